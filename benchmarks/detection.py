"""Response detection: false alarms on real EEG with no response, and the trials a response takes.

python -m benchmarks.detection
"""

from dataclasses import replace

import numpy as np

from benchmarks import single_trial_accuracy_truth as truth
from benchmarks.harness import print_table, verdict
from benchmarks.paper_simulation import epoch_layout
from benchmarks.single_trial_accuracy_truth import Background, Response
from rtstpe.arrays import Float32
from rtstpe.config.settings import Settings
from rtstpe.statistics.detection import ResponseDetector

NULL_TRIALS = 300
NULL_RUNS = 300
SEEDS = 12
#: Markers for the runs with no response are picked from a grid of about this step.
GRID_S = 0.024
#: A name, the channel or None for all, the interval in seconds, and its jitter as a share.
NULL_CASES = [
    ("Cz, every 0.9 s ± 10 %", "Cz", 0.9, 0.1),
    ("All channels, every 0.9 s ± 10 %", None, 0.9, 0.1),
    ("O2 (alpha), exactly every 0.7 s", "O2", 0.7, 0.0),
    ("O2 (alpha), exactly every 0.1 s", "O2", 0.096, 0.0),
]


def false_alarms(backgrounds: list[Background]) -> list[float]:
    """For each case, the share of runs that detect something at any time.

    The processor cuts an epoch at every point of the grid, once. Each run then gives a detector
    its own choice of them, going round the recording again if that is too short.
    """
    rng = np.random.default_rng(0)
    alarms = np.zeros(len(NULL_CASES))
    runs = NULL_RUNS // len(backgrounds)
    for eeg in backgrounds:
        step = round(GRID_S * eeg.sfreq)
        onsets = np.arange(2 * eeg.sfreq, eeg.samples.shape[1] - 2 * eeg.sfreq, step, dtype=int)
        results, _ = truth.process(eeg, onsets, Settings(methods=(), reject="off"))
        trials = truth.trials_of(results, "filtered")
        del results
        layout = replace(epoch_layout(), sfreq=trials[0].sfreq, n_times=trials[0].data.shape[1])
        for case, (_, channel, interval_s, jitter) in enumerate(NULL_CASES):
            rows = slice(None) if channel is None else [eeg.names.index(channel)]
            layout = replace(layout, channels=tuple(np.array(eeg.names)[rows]))
            good = np.ones(len(layout.channels), np.bool_)
            for _ in range(runs):
                gaps = interval_s * (1 + jitter * rng.uniform(-1, 1, NULL_TRIALS))
                places = np.cumsum(np.round(gaps * eeg.sfreq / step).astype(int))
                detector, start = ResponseDetector(layout), rng.integers(len(trials))
                for place in places:
                    epoch: Float32 = trials[(start + place) % len(trials)].data[rows]
                    if np.abs(epoch).max() < 75:
                        detector.add(epoch, good, place * step / eeg.sfreq)
                alarms[case] += detector.detected_at is not None
    return list(alarms / (runs * len(backgrounds)))


def trials_to_detection(
    response: Response, snr: float, *, varied: bool, sign: int = 1, alone: bool = True
) -> list[float]:
    """From the processor's summary; infinite where 100 trials were not enough."""
    settings = Settings(
        methods=(), event="tone=1", component=response.components, tmax=response.tmax
    )
    needed = []
    for subject, eeg in enumerate(truth.eegmat()):
        pattern = np.ones(1) if alone else truth.fronto_central(eeg.names)
        eeg = truth.scaled(eeg.only("Cz") if alone else eeg, response, snr)
        for seed in range(SEEDS):
            rng = np.random.default_rng([subject, seed])
            part = replace(eeg, samples=eeg.samples[:, round(7 * seed * eeg.sfreq) :])
            onsets = part.onsets(rng, 100, 0.88)
            sizes, delays_ms = response.draw(rng, len(onsets))
            sizes = sign * (sizes if varied else np.ones_like(sizes))
            added = pattern[:, None] * response.trace(part, onsets, sizes, delays_ms)
            _, summary = truth.process(
                replace(part, samples=part.samples + added), onsets, settings
            )
            needed.append(summary["detected"]["tone"] or np.inf)
    return needed


def main() -> None:
    cleaned, raw = false_alarms(truth.eegmat()), false_alarms([truth.eeglab_visual()])
    print(f"False detections in {NULL_RUNS} runs of {NULL_TRIALS} trials with no response\n")
    print_table(
        ["Stimuli", "eegmat", "eeglab_visual", "At most 5 %"],
        [
            [case[0], *(f"{100 * share:.1f} %" for share in shares), verdict(max(shares) <= 0.05)]
            for case, *shares in zip(NULL_CASES, cleaned, raw, strict=True)
        ],
    )
    cases = {
        "N100-P200 on Cz": trials_to_detection(truth.PAPER, 0.2, varied=False),
        "Varying, and absent in a quarter": trials_to_detection(truth.PAPER, 0.2, varied=True),
        "Of the opposite polarity": trials_to_detection(truth.PAPER, 0.2, varied=False, sign=-1),
        "On 19 channels": trials_to_detection(truth.PAPER, 0.2, varied=False, alone=False),
        "P300 on Cz": trials_to_detection(truth.P300, 0.2, varied=False),
    }
    print("Trials to detection at SNR 0.2 (the first must be at most 20; the aim is 12)\n")
    print_table(
        ["Response", "Median", "90th percentile"],
        [
            [name, *(f"{n:g}" for n in np.percentile(needed, [50, 90], method="higher"))]
            for name, needed in cases.items()
        ],
    )


if __name__ == "__main__":
    main()
