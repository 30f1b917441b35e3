"""Zouridakis and Iyer's localisation, on 13 simulated subjects with known auditory sources."""

import numpy as np
import pandas as pd
from scipy.stats import wilcoxon

from benchmarks import paper_simulation as paper
from benchmarks.harness import print_table, verdict
from benchmarks.reproduction.epochs import findings_of
from benchmarks.reproduction.sphere_series import scalp_maps
from rtstpe.analysis.head_model import RADII_M, fit_sphere
from rtstpe.analysis.mirrored_pair import MIRROR
from rtstpe.arrays import Float64
from rtstpe.channels.caps import cap_positions

#: At the vertex: Iyer and Zouridakis's lowest, and one at which the plain average fails at times.
SNRS = (0.2, 0.02)
AUDITORY_CORTEX_M = (0.05, 0.0, 0.01)
BACKGROUND_DIPOLES = 200
SENSOR_NOISE = 0.2
NOISE_FREE_LIMIT_MM = 2.0
NEAR_MM = 10.0


def cap(name: str) -> dict[str, Float64]:
    """The cap's sites as unit directions."""
    sites = cap_positions(name)
    ways = np.array(list(sites.values()))
    ways -= fit_sphere(ways)[0]
    return dict(zip(sites, ways / np.linalg.norm(ways, axis=1, keepdims=True), strict=True))


def resting_courses(count: int, n_trials: int, rng: np.random.Generator) -> Float64:
    """trials x count x samples: unrelated stretches of real EEG, of unit variance."""
    eeg = np.vstack([paper.background(subject, None) for subject in paper.subjects()])
    eeg /= eeg.std(axis=1, keepdims=True)
    stretches = np.lib.stride_tricks.sliding_window_view(eeg, paper.N_TIMES, axis=1)
    rows = rng.integers(len(eeg), size=count)
    return stretches[rows, rng.integers(stretches.shape[1], size=(n_trials, count))]


def subject(
    directions: Float64, n_trials: int, snr: float, rng: np.random.Generator
) -> tuple[Float64, Float64, Float64]:
    """The right source, and the responses and noise: trials x electrodes x samples."""
    times = paper.epoch_layout().times
    source = AUDITORY_CORTEX_M + rng.normal(0, 0.004, 3)
    moments = rng.normal((0.0, 0.4, 1.0), 0.15, (2, 3))
    pattern = scalp_maps(directions, np.array([source, source * MIRROR]), moments).sum(axis=0)

    places = rng.normal(size=(BACKGROUND_DIPOLES, 3))
    places *= rng.uniform(0.03, 0.065, (len(places), 1)) / np.linalg.norm(places, axis=1)[:, None]
    mixing = scalp_maps(directions, places, rng.normal(size=places.shape)).T
    noise = mixing @ resting_courses(len(places), n_trials, rng)
    noise += SENSOR_NOISE * noise.std() * resting_courses(len(directions), n_trials, rng)

    mastoids = (directions @ np.array([[0.85, -0.3, -0.45], [-0.85, -0.3, -0.45]]).T).argmax(axis=0)
    pattern -= pattern[mastoids].mean()
    noise -= noise[:, mastoids].mean(axis=1, keepdims=True)
    vertex = directions[:, 2].argmax()
    noise *= np.sqrt(
        np.mean(paper.evoked_response(times).var() / noise[:, vertex].var(axis=1)) / snr
    )
    noise -= noise[..., times < 0].mean(axis=2, keepdims=True)
    courses = paper.evoked_response(times - rng.uniform(0, 0.025, (n_trials, 1)))
    return source, (pattern / pattern[vertex])[:, None] * courses[:, None], noise


def errors(number: int, sites: dict[str, Float64], n_trials: int, snr: float) -> pd.DataFrame:
    rng = np.random.default_rng(number)
    source, responses, noise = subject(np.array(list(sites.values())), n_trials, snr, rng)
    scalp = {name: direction * RADII_M[-1] for name, direction in sites.items()}
    clean = findings_of("dipoles", responses.mean(axis=0, keepdims=True), scalp)["summary"]
    noisy = findings_of("dipoles", responses + noise, scalp)["summary"]
    fits = pd.concat([clean.assign(average="without noise"), noisy])
    distances = np.linalg.norm(fits[["x_mm", "y_mm", "z_mm"]] - source * 1000, axis=1)
    return fits.assign(subject=number, error=distances)


def run(quick: bool) -> None:
    name, subjects, n_trials = ("biosemi32", 2, 40) if quick else ("biosemi256", 13, 200)
    for snr in SNRS[: 1 if quick else None]:
        print(f"SNR {snr}\n")
        _print(pd.concat(errors(number, cap(name), n_trials, snr) for number in range(subjects)))


def _print(fits: pd.DataFrame) -> None:
    print_table(
        ["Average", "Median error, mm", "Range, mm", f"Within {NEAR_MM:g} mm", "Median goodness"],
        [
            [
                average,
                f"{own['error'].median():.2f}",
                f"{own['error'].min():.2f}-{own['error'].max():.2f}",
                f"{(own['error'] < NEAR_MM).sum()} of {len(own)}",
                f"{own['goodness'].median():.1%}",
            ]
            for average, own in fits.groupby("average", sort=False)
        ],
    )
    table = fits.pivot(index="subject", columns="average", values="error")
    change = table["iica"] - table["filtered"]
    print(
        f"iICA lowered the error in {(change < 0).sum()} of {len(table)} subjects "
        f"(Wilcoxon p = {wilcoxon(change).pvalue:.2g})."
    )
    best = table.drop(columns="without noise").idxmin(axis=1).value_counts()
    print("The best average:", ", ".join(f"{name} in {count}" for name, count in best.items()))
    reached = table["without noise"].max() < NOISE_FREE_LIMIT_MM
    print(f"Without noise, every fit within {NOISE_FREE_LIMIT_MM:g} mm: {verdict(reached)}.\n")
