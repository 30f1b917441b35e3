"""How often a trend's 95 % interval excludes zero, with a steady response and a habituating one."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from benchmarks import single_trial_accuracy_truth as truth
from benchmarks.harness import print_table
from rtstpe.config.settings import Settings

TRIALS, SEEDS, SNR = 150, 20, 0.2
SETTINGS = Settings(methods="template,spatial")
KEYS = (("amplitude_uv_per_trial", "amplitude_ci"), ("latency_ms_per_trial", "latency_ci"))


def findings(last_size: float) -> dict[str, list[list[int]]]:
    """For each method and run, the sign of the N100's significant slopes on Cz, or 0."""
    found = defaultdict(list)
    for subject, eeg in enumerate(truth.eegmat()):
        noise, pattern = truth.scaled(eeg, truth.PAPER, SNR), truth.fronto_central(eeg.names)
        for seed in range(SEEDS):
            random = np.random.default_rng([subject, seed])
            onsets = noise.onsets(random, TRIALS, 0.88)
            sizes = random.uniform(0.7, 1.3, TRIALS) * np.linspace(1, last_size, TRIALS)
            delays = random.uniform(0, 25, TRIALS)
            each = (np.column_stack([values, values]) for values in (sizes, delays))
            wave = truth.PAPER.trace(noise, onsets, *each)
            mixed = replace(noise, samples=noise.samples + np.outer(pattern, wave))
            _, summary = truth.process(mixed, onsets, SETTINGS)
            for method, figures in summary["metrics"]["1"]["methods"].items():
                at = 0 if method == "spatial" else eeg.names.index("Cz")
                trend = figures["trend"]["N100"]
                pairs = [(trend[slope][at], trend[margin][at]) for slope, margin in KEYS]
                found[method].append([np.sign(s) * (abs(s) > margin) for s, margin in pairs])
    return found


def main() -> None:
    steady, fading = findings(1.0), findings(0.3)
    rows = []
    for method, signs in steady.items():
        shares = (*np.abs(signs).mean(0), np.mean(np.array(fading[method])[:, 0] > 0))
        rows.append((f"`{method}`", *(f"{100 * share:.0f} %" for share in shares)))
    print_table(("", "False amplitude trend", "False latency trend", "Habituation found"), rows)


if __name__ == "__main__":
    main()
