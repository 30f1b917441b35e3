"""Jervis and others' procedure on known components in resting EEG, and on a real recording."""

from typing import Any, NamedTuple

import numpy as np
from scipy import signal

import rtstpe
from benchmarks import paper_simulation as paper
from benchmarks.harness import DATA, print_table
from benchmarks.reproduction.epochs import findings_of
from benchmarks.reproduction.sphere_series import scalp_maps
from rtstpe.analysis.waveforms import correlation
from rtstpe.arrays import Float64
from rtstpe.channels.caps import standard_positions


class Known(NamedTuple):
    """A half-sinusoid from one dipole."""

    window: str
    latency_ms: float
    length_ms: float
    sign: int
    place_m: tuple[float, float, float]
    direction: tuple[float, float, float]


KNOWN = {
    "N1": Known("N1:neg:50:150", 100, 60, -1, (0.0, 0.03, 0.035), (0, 0.3, 1)),
    "P2": Known("P2:pos:150:250", 190, 80, 1, (0.035, 0.0, 0.04), (0, 0, 1)),
    "P3": Known("P3:pos:280:420", 350, 140, 1, (0.0, -0.03, 0.035), (0, -0.3, 1)),
}
PRESENT = 0.7
JITTER_MS = 10
#: A kept component is a known one if its sign agrees, and it is this near in time and pattern.
MATCH_MS, MATCH_R = 30, 0.9


def simulation(peak_uv: float, count: int, like_paper: bool) -> list[list[object]]:
    """Table rows for components of this size at Cz, each in 70 % of the trials.

    The trials are the paper's long ones, with the EEG's whole band, or else rtstpe's default.
    """
    rng, subject = np.random.default_rng(0), paper.subjects()[0]
    names, sfreq, eeg = paper.read_resting(subject)
    if like_paper:
        times = np.arange(-146, 171) / paper.SFREQ
        eeg = signal.resample_poly(eeg, round(paper.SFREQ), round(sfreq), axis=1)
    else:
        times, eeg = paper.epoch_layout().times, paper.background(subject, None)
    case = f"{'paper' if like_paper else 'default'}, {peak_uv:g} µV"
    noise = eeg[:, : count * len(times)].reshape(len(eeg), count, -1).swapaxes(0, 1)
    sites = {name: np.array(standard_positions()[name.lower()]) for name in names}
    directions = np.array(list(sites.values())) - (0, 0.015, 0.04)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    cz, truth, drawn = names.index("Cz"), np.zeros_like(noise), {}
    for name, known in KNOWN.items():
        pattern = scalp_maps(directions, np.array([known.place_m]), np.array([known.direction]))[0]
        present = rng.random(count) < PRESENT
        latencies = known.latency_ms + rng.normal(0, JITTER_MS, count)
        phases = np.clip((times * 1000 - latencies[:, None]) / known.length_ms, -0.5, 0.5)
        courses = known.sign * peak_uv * present[:, None] * np.cos(np.pi * phases)
        truth += (pattern / pattern[cz])[:, None] * courses[:, None]
        drawn[name] = pattern, present, latencies
    trials = truth + noise - noise[..., times < 0].mean(axis=2, keepdims=True)
    found = findings_of(
        "clusters", trials, sites, times[0], component=[k.window for k in KNOWN.values()]
    )
    errors = (np.sqrt(np.mean((x - truth)[:, cz] ** 2)) for x in (trials, found["trials"]))
    print(
        f"{case}: {found['note']}",
        "RMS error at Cz: {:.1f} µV, rebuilt {:.1f} µV.".format(*errors),
    )
    return [[case, name, *_recovery(found, name, *drawn[name])] for name in KNOWN]


def _recovery(
    found: dict[str, Any], name: str, pattern: Float64, present: Float64, latencies: Float64
) -> list[str]:
    components, tally = found["components"], found["summary"].set_index("component").loc[name]
    matches = components[
        (components["fate"] == "kept")
        & (components["peak_uv"] * KNOWN[name].sign > 0)
        & ((components["latency_ms"] - latencies[components["trial"]]).abs() < MATCH_MS)
        & (correlation(found["patterns"], pattern) > MATCH_R)
    ]
    seen = np.isin(np.arange(len(present)), matches["trial"])
    peaks = matches.loc[present[matches["trial"]], "peak_uv"]
    group_r = correlation(found["group_patterns"], pattern)
    return [
        f"{seen[present].mean():.0%}",
        f"{seen[~present].mean():.0%}",
        f"{peaks.median():.1f}" if len(peaks) else "",
        f"{group_r.max():.2f} at {found['groups']['latency_ms'][group_r.argmax()]:.0f} ms",
        f"{tally['positive']:.0f} / {tally['negative']:.0f}",
    ]


def recording() -> None:
    """With the paper's epoch, nearly its band, and like it no rejection of whole trials."""
    result = rtstpe.analyze(
        DATA / "erp" / "eeglab_visual" / "eeglab_data.set",
        ["clusters", "subaverages"],
        progress=False,
        channel="Cz",
        event="square",
        tmin=-0.586,
        tmax=0.683,
        band=(0.5, 40),
        reject="off",
        component=("N1:neg:130:210", "P2:pos:210:260", "N2:neg:260:320", "P3:pos:320:450"),
    )["analyses"]
    found, subsets = result["clusters"]["square"], result["subaverages"]["square"]
    print(f"EEGLAB's visual recording, {len(found['trials'])} trials. {found['note']}\n")
    for table in (found["groups"], found["summary"], subsets["summary"]):
        print_table(list(table), table.round(2).to_numpy(object))


def run(quick: bool) -> None:
    cases = (0, True), (10, True), (40, True), (10, False), (40, False)
    count = 20 if quick else 140
    rows = [row for size, like_paper in cases for row in simulation(size, count, like_paper)]
    print()
    print_table(
        [
            "Trials, peak at Cz",
            "Component",
            "Found where present",
            "Found where absent",
            "Median peak, µV",
            "Most alike group's pattern r",
            "Positive / negative in its bin",
        ],
        rows,
    )
    recording()
