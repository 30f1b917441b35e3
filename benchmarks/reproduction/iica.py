"""Iyer and Zouridakis's (2005) grid of 5 SNRs by 5 delays: 20 runs of 200 trials in each cell."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.stats import ttest_rel

from benchmarks import paper_simulation as paper
from benchmarks.harness import print_table
from rtstpe.analysis.waveforms import correlation, noise_reduction
from rtstpe.config.settings import Settings
from rtstpe.methods.iica.batch import batch_iica
from rtstpe.methods.iica.options import STOP_CHANGE
from rtstpe.methods.wavelet.denoiser import batch_wavelet

SNRS = (0.2, 0.4, 0.6, 0.8, 1.0)
DELAYS_MS = (5, 10, 15, 20, 25)
PUBLISHED_R_MEAN = {"unprocessed": "0.35-0.65", "wavelet": "0.5-0.8", "iICA": "0.73-0.98"}
COPY = "the average, for every trial"


def score_cell(snr: float, delay_ms: int, runs: int) -> pd.DataFrame:
    """A row for each run and estimate. The runs take the subjects in turn."""
    rng = np.random.default_rng([round(10 * snr), delay_ms])
    subjects = paper.subjects()
    simulations = [
        paper.simulate(
            paper.background(subjects[run % len(subjects)]), snr, rng, max_delay_ms=delay_ms
        )
        for run in range(runs)
    ]
    # The methods treat channels separately, so each run goes through them as one channel.
    trials = np.concatenate([simulation.trials for simulation in simulations], axis=1)
    layout = paper.epoch_layout(tuple(map(str, range(runs))))
    iica = batch_iica(trials, layout, Settings(), stop_change=STOP_CHANGE)
    estimates = {
        "unprocessed": trials,
        "wavelet": batch_wavelet(trials, layout, Settings()),
        "iICA": iica.data,
        COPY: np.broadcast_to(trials.mean(axis=0), trials.shape),
    }
    response, rows = paper.evoked_response(layout.times), []
    for (name, estimate), run in product(estimates.items(), range(runs)):
        before, after = trials[:, run].astype(float), estimate[:, run].astype(float)
        truth = simulations[run].truth[:, 0].mean(axis=0)
        rows.append(
            {
                "snr": snr,
                "delay": delay_ms,
                "estimate": name,
                "r_mean": correlation(after, response).mean(),
                "r_own": correlation(after, after.mean(axis=0)).mean(),
                "nrf": noise_reduction(before, after, response),
                "size": after.mean(axis=0) @ truth / (truth @ truth),
                "average_error": np.sqrt(np.mean((after.mean(axis=0) - truth) ** 2)),
                "converged": iica.converged[run],
            }
        )
    return pd.DataFrame(rows)


def run(quick: bool) -> None:
    snrs, delays, runs = (SNRS[::4], DELAYS_MS[::4], 3) if quick else (SNRS, DELAYS_MS, 20)
    scores = pd.concat(score_cell(snr, delay, runs) for snr, delay in product(snrs, delays))
    cells = scores.groupby(["estimate", "snr", "delay"]).mean()

    def span(name: str, column: str) -> str:
        return f"{cells.loc[name, column].min():.2f}-{cells.loc[name, column].max():.2f}"

    columns = {
        "r_mean": "r_mean with the true EP",
        "r_own": "r_mean with the own average",
        "nrf": "NRF",
        "size": "Size of the average",
        "average_error": "RMS error of the average, µV",
    }
    print_table(
        ["Estimate", "r_mean, published", *columns.values()],
        [
            [name, PUBLISHED_R_MEAN.get(name, ""), *(span(name, column) for column in columns)]
            for name in (*PUBLISHED_R_MEAN, COPY)
        ],
    )

    def cell(snr: float, delay: int) -> str:
        return " / ".join(f"{cells['r_mean'][name, snr, delay]:.2f}" for name in PUBLISHED_R_MEAN)

    print("r_mean with the true EP: unprocessed / wavelet / iICA\n")
    print_table(
        ["SNR", *(f"0-{delay} ms" for delay in delays)],
        [[snr, *(cell(snr, delay) for delay in delays)] for snr in snrs],
    )
    for column, other, side in (
        ("r_mean", "wavelet", "greater"),
        ("nrf", "wavelet", "greater"),
        ("average_error", "unprocessed", "less"),
    ):
        wins = 0
        for _, runs_of_cell in scores.groupby(["snr", "delay"]):
            values = runs_of_cell.set_index("estimate")[column]
            wins += ttest_rel(values["iICA"], values[other], alternative=side).pvalue < 0.01
        print(
            f"iICA beats {other} in {columns[column]} (p < 0.01): {wins} of "
            f"{len(snrs) * len(delays)} cells."
        )
    stopped = scores.loc[scores["estimate"] == "iICA", "converged"]
    print(f"The stopping rule ended {stopped.sum()} of {len(stopped)} runs before the cap.\n")
