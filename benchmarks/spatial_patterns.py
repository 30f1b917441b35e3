"""`spatial` with a fronto-central N100 and a parietal P300, in the EEG of a visual task.

The two waves (-14 and 17 uV before filtering) vary independently.
Each is measured together with the other, and in a run that has only its own component. Last, some
channels are flat for the first half of the run.
"""

from dataclasses import replace

import numpy as np

from benchmarks import single_trial_accuracy_truth as truth
from benchmarks.harness import print_table, verdict
from rtstpe.arrays import Float64, Ints
from rtstpe.channels.montage import apply_montage
from rtstpe.config.settings import Settings
from rtstpe.model.items import Channel, StreamInfo

SEEDS, N_TRIALS, FIRST_SCORED = 4, 200, 40
MOST_LOSS = 0.03
COMPONENTS = "N100:neg:50:150", "P300:pos:250:500"
RESPONSE = truth.Response(
    (truth.bump(-14, 95, 18), truth.bump(17, 340, 55)), COMPONENTS, independently=True, tmax=0.7
)
#: Each pattern is centred between these channels.
CENTRES = ("Fz", "Cz"), ("Pz",)
LATE_CHANNELS = "F3", "CP2", "O1"


def patterns(names: tuple[str, ...]) -> Float64:
    """Components x channels: Gaussians with an SD of 6 cm, each 1 at its strongest channel."""
    info = StreamInfo(sfreq=1, channels=tuple(map(Channel, names)))
    places = np.array([channel.position for channel in apply_montage(info, None).channels])
    centres = np.array([places[np.isin(names, each)].mean(axis=0) for each in CENTRES])
    values: Float64 = np.exp(-0.5 * ((places - centres[:, None]) ** 2).sum(axis=2) / 0.06**2)
    return values / values.max(axis=1, keepdims=True)


def simulate(seed: int) -> tuple[truth.Background, Ints, Float64]:
    """The EEG with the responses in it, their onsets, and their sizes (trials x components)."""
    eeg, rng = truth.eeglab_visual(), np.random.default_rng([12, seed])
    onsets = eeg.onsets(rng, N_TRIALS, 1.1)
    sizes, delays_ms = RESPONSE.draw(rng, len(onsets))
    traces = [RESPONSE.trace(eeg, onsets, sizes * only, delays_ms) for only in np.eye(2)]
    return replace(eeg, samples=eeg.samples + patterns(eeg.names).T @ traces), onsets, sizes


def amplitudes(eeg: truth.Background, onsets: Ints, mode: str, *components: str) -> Float64:
    """Trials x components, with NaN for a trial that is rejected or not yet scored."""
    settings = Settings(methods="spatial", mode=mode, component=components, tmax=0.7, reject=150)
    found = np.full((len(onsets), len(components)), np.nan)
    for trial in truth.trials_of(truth.process(eeg, onsets, settings)[0], "spatial"):
        found[trial.trial] = trial.measures.amplitude_uv[:, 0]
    found[:FIRST_SCORED] = np.nan
    return found


def correlation(found: Float64, true: Float64) -> float:
    known = np.isfinite(found)
    return float(np.corrcoef(found[known], true[known])[0, 1])


def main() -> None:
    rows, late_rows = [], []
    for mode in ("live", "batch"):
        r, ratios = np.empty((SEEDS, 2, 2)), np.empty((SEEDS, 2, 2))
        for seed in range(SEEDS):
            eeg, onsets, sizes = simulate(seed)
            together = amplitudes(eeg, onsets, mode, *COMPONENTS)
            for index, component in enumerate(COMPONENTS):
                both = together[:, index], amplitudes(eeg, onsets, mode, component)[:, 0]
                r[seed, index] = [
                    correlation(each, sizes[:, index] * (-1, 1)[index]) for each in both
                ]
            half = len(onsets) // 2
            eeg.samples[np.isin(eeg.names, LATE_CHANNELS), : onsets[half]] = 0
            late = amplitudes(eeg, onsets, mode, *COMPONENTS)
            for index, part in enumerate((slice(half, half + 30), slice(half + 30, None))):
                ratios[seed, :, index] = np.nanmean(late[part], 0) / np.nanmean(together[part], 0)
        for index, component in enumerate(COMPONENTS):
            (both, alone), name = r[:, index].mean(axis=0), component.split(":")[0]
            reached = verdict(both >= alone - MOST_LOSS)
            rows.append((mode, name, f"{both:.2f}", f"{alone:.2f}", reached))
            late_rows.append((mode, name, *(f"{x:.2f}" for x in ratios[:, index].mean(axis=0))))
    print(f"Amplitude r with the truth, over {SEEDS} runs of {N_TRIALS} trials.\n")
    print_table(("Mode", "Component", "Together", "Alone", f"Within {MOST_LOSS}"), rows)
    print("Mean amplitude once three flat channels become good, over that with no fault.\n")
    print_table(("Mode", "Component", "The next 30 trials", "The rest"), late_rows)


if __name__ == "__main__":
    main()
