"""How often a trend's 95 % interval excludes zero, with a steady response and a habituating one.

python -m benchmarks.trend [live|batch]
"""

import sys
from collections import defaultdict
from dataclasses import replace

import numpy as np

from benchmarks import single_trial_accuracy_truth as truth
from benchmarks.conditions_runs import with_montage
from benchmarks.harness import print_table, verdict
from rtstpe.arrays import Float64
from rtstpe.config.settings import Settings

TRIALS, SNR = 150, 0.2
STEADY_SEEDS, FADING_SEEDS = 20, 4
MOST_FALSE = 0.075
KEYS = (("amplitude_uv_per_trial", "amplitude_ci"), ("latency_ms_per_trial", "latency_ci"))


def findings(last_size: float, seeds: int, mode: str) -> dict[str, list[Float64]]:
    """Method -> runs x components x measures: the sign of a significant slope on Cz, or 0."""
    found, settings = defaultdict(list), Settings(methods="template,spatial", mode=mode)
    for subject, eeg in enumerate(map(with_montage, truth.eegmat())):
        noise, pattern = truth.scaled(eeg, truth.PAPER, SNR), truth.fronto_central(eeg.names)
        for seed in range(seeds):
            random = np.random.default_rng([subject, seed])
            onsets = noise.onsets(random, TRIALS, 0.88)
            # The stretch of EEG and its direction vary, or all runs would share its slow changes.
            onsets += random.integers(noise.samples.shape[1] - onsets[-1] - round(2 * eeg.sfreq))
            background = noise.samples[:, :: (-1) ** seed]
            sizes = random.uniform(0.7, 1.3, TRIALS) * np.linspace(1, last_size, TRIALS)
            delays = random.uniform(0, 25, TRIALS)
            each = (np.column_stack([values, values]) for values in (sizes, delays))
            wave = truth.PAPER.trace(noise, onsets, *each)
            mixed = replace(noise, samples=background + np.outer(pattern, wave))
            _, summary = truth.process(mixed, onsets, settings)
            for method, figures in summary["metrics"]["1"]["methods"].items():
                at = 0 if method == "spatial" else eeg.names.index("Cz")
                trends = [
                    [[t[key][at] for key in k] for k in KEYS] for t in figures["trend"].values()
                ]
                slopes, margins = np.moveaxis(np.array(trends, float), 2, 0)
                found[method].append(
                    np.where(np.abs(slopes) > margins, np.sign(slopes), 0 * margins)
                )
    return found


def main() -> None:
    for mode in sys.argv[1:] or ("live", "batch"):
        steady, fading = findings(1.0, STEADY_SEEDS, mode), findings(0.3, FADING_SEEDS, mode)
        rows = []
        for method, signs in steady.items():
            false = np.nanmean(np.abs(signs), axis=(0, 1))
            shares = (*false, np.mean(np.array(fading[method])[:, 0, 0] > 0))
            cells = (f"{100 * share:.1f} %" for share in shares)
            rows.append((f"`{method}`, {mode}", *cells, verdict(all(false <= MOST_FALSE))))
        header = "False amplitude trend", "False latency trend", "Habituation found"
        print_table(("", *header, "At most 7.5 %"), rows)


if __name__ == "__main__":
    main()
