"""Quian Quiroga and Garcia's (2003) simulation and Table 1, with `template` as a fourth method."""

from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
from scipy import signal, stats

from benchmarks import paper_simulation as paper
from benchmarks.harness import print_table
from rtstpe.analysis.denoised import fixed_windows
from rtstpe.analysis.surrogates import iaaft
from rtstpe.analysis.waveforms import peaks_of
from rtstpe.arrays import Float32, Float64
from rtstpe.config.settings import Settings
from rtstpe.methods.template.estimator import TemplateEstimator
from rtstpe.methods.wavelet.denoiser import batch_wavelet
from rtstpe.methods.wiener.filter import batch_wiener
from rtstpe.model.layout import EpochLayout

SNRS = (0.5, 1, 1.5, 2, 2.5, 3)
TRIALS = 100
SETTINGS = Settings(
    tmin=-1, tmax=1, band=(0.1, 70), component=("P1:pos:55:170", "N2:neg:95:210", "P3:pos:330:680")
)
LAYOUT = EpochLayout(("O1",), 256.0, -1.0, 512, SETTINGS.component)
RESPONSE = LAYOUT.window(0, 850)

#: The best of D (denoised), W (Wiener) and O (original) at each SNR.
PUBLISHED = {
    "RMS": ("W", "D", "D", "D", "D", "DO"),
    "P1 amplitude": ("D", "D", "D", "DO", "DO", "DO"),
    "P1 latency": ("-", "-", "-", "-", "-", "DO"),
    "N2 amplitude": ("DO",) * 6,
    "N2 latency": ("-", "-", "-", "-", "-", "DO"),
    "P3 amplitude": ("DW", "D", "D", "D", "D", "D"),
    "P3 latency": ("-", "-", "D", "D", "D", "D"),
}


def clean_trials(rng: np.random.Generator) -> Float64:
    """Three Gaussians of 10 µV. P1 and N2 move together, which keeps their amplitudes constant."""
    early, late = rng.uniform(90, 125, (TRIALS, 1)), rng.uniform(400, 650, (TRIALS, 1))

    def bump(latency_ms: Float64, width_ms: float) -> Float64:
        return 10 * np.exp(-0.5 * ((LAYOUT.times * 1000 - latency_ms) / width_ms) ** 2)

    return bump(early, 15) - bump(early + 30, 15) + bump(late, 70)


def ongoing_eeg(subject: Path, rng: np.random.Generator) -> Float64:
    """Surrogates of one 2 s stretch at O1."""
    names, sfreq, samples = paper.read_resting(subject)
    eeg = signal.resample_poly(samples[names.index("O1")], round(LAYOUT.sfreq), round(sfreq))
    stretch = eeg[rng.integers(len(eeg) - LAYOUT.n_times) :][: LAYOUT.n_times]
    return iaaft(np.tile(stretch - stretch.mean(), (TRIALS, 1)), rng)


def template_estimates(trials: Float32) -> tuple[Float64, Float64, Float64]:
    """Waveforms, amplitudes and latencies. Like the Wiener filter, it first learns all trials."""
    method, good = TemplateEstimator(LAYOUT, SETTINGS), np.ones(1, bool)
    for trial in trials:
        method.learn(trial, good)
    estimates = [method.apply(trial, good) for trial in trials]
    return (
        np.vstack([estimate.data for estimate in estimates]),
        np.hstack([estimate.measures.amplitude_uv for estimate in estimates]),
        np.hstack([estimate.measures.latency_ms for estimate in estimates]),
    )


def errors_of(clean: Float64, eeg: Float64, snr: float) -> dict[str, dict[str, Float64]]:
    """Measure -> method -> each trial's error."""
    scale = clean[:, RESPONSE].std(axis=1).mean() / eeg[:, RESPONSE].std(axis=1).mean() / snr
    trials = (clean + scale * eeg).astype(np.float32)[:, None]
    fixed = SETTINGS.replace(wavelet_rule="windows", wavelet_window=fixed_windows(LAYOUT, SETTINGS))
    waveforms = {
        "D": batch_wavelet(trials, LAYOUT, fixed)[:, 0],
        "W": batch_wiener(trials, LAYOUT, SETTINGS)[:, 0],
        "O": trials[:, 0],
    }
    estimates = {name: (rows, *peaks_of(rows, LAYOUT)) for name, rows in waveforms.items()}
    estimates["T"] = template_estimates(trials)
    true_amplitudes, true_latencies = peaks_of(clean, LAYOUT)
    errors: dict[str, dict[str, Float64]] = {measure: {} for measure in PUBLISHED}
    for name, (rows, amplitudes, latencies) in estimates.items():
        errors["RMS"][name] = np.sqrt(((rows - clean)[:, RESPONSE] ** 2).mean(axis=1))
        for index, peak in enumerate(SETTINGS.component):
            errors[f"{peak.name} amplitude"][name] = np.abs(amplitudes - true_amplitudes)[index]
            errors[f"{peak.name} latency"][name] = np.abs(latencies - true_latencies)[index]
    return errors


def best_methods(errors: dict[str, Float64], level: float) -> str:
    """The fewest methods that are each better than all the rest by Scheffé's test, or "-"."""
    groups, freedom = len(errors), len(errors) * (TRIALS - 1)
    within = np.mean([values.var(ddof=1) for values in errors.values()])
    margin = np.sqrt((groups - 1) * stats.f.isf(level, groups - 1, freedom) * within * 2 / TRIALS)
    ranked = sorted(errors, key=lambda name: errors[name].mean())
    for count in range(1, groups):
        if errors[ranked[count]].mean() - errors[ranked[count - 1]].mean() > margin:
            return "".join(name for name in errors if name in ranked[:count])
    return "-"


def run(quick: bool) -> None:
    subjects = paper.subjects()[: 1 if quick else None]
    repeats = {snr: [] for snr in SNRS}
    for (number, subject), snr in product(enumerate(subjects), SNRS):
        rng = np.random.default_rng([number, round(10 * snr)])
        repeats[snr].append(errors_of(clean_trials(rng), ongoing_eeg(subject, rng), snr))

    def verdict(measure: str, snr: float, methods: str) -> str:
        level = 0.001 if measure == "RMS" else 0.05
        verdicts = (
            best_methods({name: errors[measure][name] for name in methods}, level)
            for errors in repeats[snr]
        )
        return Counter(verdicts).most_common(1)[0][0]

    def mean_errors(measure: str, snr: float) -> str:
        means = (np.mean([errors[measure][name] for errors in repeats[snr]]) for name in "DWOT")
        return " / ".join(
            f"{mean:.0f}" if "latency" in measure else f"{mean:.1f}" for mean in means
        )

    header = ["Error in", *(f"SNR {snr}" for snr in SNRS)]
    ours = {measure: [verdict(measure, snr, "DWO") for snr in SNRS] for measure in PUBLISHED}
    print("The best methods: published / ours / ours with template\n")
    print_table(
        header,
        [
            [measure]
            + [
                f"{theirs} / {own} / {verdict(measure, snr, 'DWOT')}"
                for snr, theirs, own in zip(SNRS, published, ours[measure], strict=True)
            ]
            for measure, published in PUBLISHED.items()
        ],
    )
    same = np.equal(list(ours.values()), list(PUBLISHED.values()))
    print(f"{same.sum()} of {same.size} cells are as published.\n")
    print("Mean errors in µV or ms: D / W / O / template\n")
    print_table(header, [[name, *(mean_errors(name, snr) for snr in SNRS)] for name in PUBLISHED])
