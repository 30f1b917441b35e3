"""The seven standard experiments on the simulator: against MNE, and against the truth."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click
import mne
import numpy as np
import pandas as pd

from benchmarks import paradigms_mne
from benchmarks.harness import ROOT, print_table, verdict
from benchmarks.paradigms_mne import Score
from rtstpe.config.flags import settings_from
from rtstpe.run.offline import process_recording
from rtstpe.run.opening import open_source
from tests.support.erp_core import EXPERIMENTS, true_effect

#: What the script in MNE does too. It has no blink correction, so blinks are rejected by size.
AS_IN_MNE = {"mode": "batch", "blinks": "keep", "reject": 100}


def example(paradigm: str) -> Path:
    return ROOT / "examples" / "erp_core" / f"{paradigm}.toml"


def save_as_fif(source: str, path: Path) -> None:
    simulator = open_source(source)
    data = np.concatenate([chunk.data for chunk in simulator], dtype=float).T
    data[:-1] *= 1e-6
    kinds = [channel.kind.replace("trigger", "stim") for channel in simulator.info.channels]
    info = mne.create_info(list(simulator.info.names), simulator.info.sfreq, kinds)
    mne.io.RawArray(data, info, verbose="error").save(path, overwrite=True, verbose="error")


def scores(source: str, paradigm: str, out: Path, **flags: Any) -> dict[str, Score]:
    flags = {"config": example(paradigm), "out": out, "overwrite": True, **flags}
    process_recording(source, settings_from(flags))
    return stored_scores(out, paradigm)


def stored_scores(out: Path, paradigm: str) -> dict[str, Score]:
    """The rows of averages.csv at the site, as `paradigms_mne.scores` gives them."""
    averages = pd.read_csv(out / "averages.csv")
    title, sites = averages.component[0], EXPERIMENTS[paradigm].sites
    rows = averages[averages.channel == (sites[0] if len(sites) == 1 else title)]
    found = {row.condition: Score(row.trials, row.mean_uv, row.sme_uv) for row in rows.itertuples()}
    found["effect"] = found.pop(title)
    return found


def deviation(ours: float, theirs: float) -> float:
    """As a share of what is allowed: 1 % or 0.05 uV, whichever is more."""
    return abs(ours - theirs) / max(0.01 * abs(theirs), 0.05)


def against_mne(paradigm: str, seeds: int, rate: int, decim: int, folder: Path) -> list[object]:
    pairs = []
    for seed in range(seeds):
        path = folder / "simulated_raw.fif"
        save_as_fif(f"sim://?paradigm={paradigm}&seed={seed}&rate={rate}", path)
        ours = scores(str(path), paradigm, folder / "out", methods="filtered", **AS_IN_MNE)
        theirs = paradigms_mne.scores(str(path), paradigm, AS_IN_MNE["reject"], decim)
        pairs += [(ours[name], theirs[name]) for name in theirs]
    ours, theirs = np.array(pairs).transpose(1, 2, 0)
    worst = max(map(deviation, ours[1:].ravel(), theirs[1:].ravel()))
    equal = ours[0] == theirs[0]
    return [
        f"`{paradigm}`",
        f"{equal.sum()} of {len(equal)}",
        *(f"{value:.3f}" for value in np.abs(ours - theirs)[1:].max(axis=1)),
        verdict(equal.all() and worst <= 1),
    ]


def against_truth(paradigm: str, seeds: int, rate: int, folder: Path) -> list[object]:
    """The truth is that of the trials which the run accepted."""
    runs: dict[str, list[tuple[float, ...]]] = {"live": [], "batch": []}
    for seed in range(seeds):
        source = f"sim://?paradigm={paradigm}&seed={seed}&rate={rate}"
        for mode, results in runs.items():
            found = scores(source, paradigm, folder / "out", methods="filtered", mode=mode)
            trials = pd.read_csv(folder / "out" / "trials.csv").query("outcome != 'unmatched'")
            accepted = trials[trials.outcome == "accepted"]
            experiment = EXPERIMENTS[paradigm]
            samples = np.rint((accepted.onset_s - experiment.delay_s) * rate).astype(int)
            markers = [samples[accepted.condition == name] for name in experiment.traits]
            truth = true_effect(open_source(source), markers)
            results.append((truth, *found["effect"][1:], len(accepted) / len(trials)))
    row: list[object] = [f"`{paradigm}`", f"{np.mean(runs['batch'], axis=0)[0]:.2f}"]
    for results in runs.values():
        truths, effects, smes, kept = np.transpose(results)
        errors = effects - truths
        row += [
            f"{errors.mean():+.2f} ± {errors.std(ddof=1) / np.sqrt(seeds):.2f}",
            f"{np.sqrt(np.mean(errors**2)):.2f}; {smes.mean():.2f}",
            f"{100 * kept.mean():.0f} %",
        ]
    return row


@click.command()
@click.argument("paradigms", nargs=-1, type=click.Choice(list(EXPERIMENTS)))
@click.option("--seeds", default=5, help="Subjects in the comparison with the truth.")
@click.option("--mne-seeds", default=2, help="Subjects in the comparison with MNE.")
@click.option("--rate", default=256, help="The simulator's. rtstpe decimates to 250 Hz or more.")
@click.option("--decim", default=1, help="MNE's decimation.")
def main(paradigms: tuple[str, ...], seeds: int, mne_seeds: int, rate: int, decim: int) -> None:
    paradigms = paradigms or tuple(EXPERIMENTS)
    with TemporaryDirectory() as scratch:
        if mne_seeds:
            print_table(
                ("", "Equal counts", "Largest difference in mean, uV", "In SME, uV", "Target"),
                [against_mne(name, mne_seeds, rate, decim, Path(scratch)) for name in paradigms],
            )
        if seeds:
            columns = ("bias", "RMS error; SME", "trials kept")
            print_table(
                ("", "Truth, uV", *(f"{mode}: {c}" for mode in ("Live", "Batch") for c in columns)),
                [against_truth(name, seeds, rate, Path(scratch)) for name in paradigms],
            )


if __name__ == "__main__":
    main()
