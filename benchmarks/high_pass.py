"""Trials at 0.1-30 Hz, live and with --mode batch, against MNE's offline zero-phase filter."""

from collections.abc import Iterator
from typing import Any

import mne
import numpy as np

from benchmarks.conditions_recordings import ERP, recordings
from benchmarks.harness import print_table, verdict
from benchmarks.single_trial_accuracy_truth import Background, bump, process, trials_of
from rtstpe.arrays import Float64, Ints
from rtstpe.config.settings import Settings

BASE = Settings(band=(0.1, 30), tmax=0.8, methods=(), reject="off", component="P3:pos:300:600")
WAYS: dict[str, dict[str, Any]] = {
    "Live": {},
    "`--lookahead 0.5`": {"lookahead": 0.5},
    "`--lookahead 5`": {"lookahead": 5},
    "`--mode batch`": {"mode": "batch"},
}
MOST_BATCH_UV = 0.3
#: Trials beyond this in MNE's result are left out, as any analysis would.
REJECT_UV = 100
WAVES = {
    "A P3 at 400 ms (SD 90 ms)": bump(10, 400, 90),
    "An N400 (SD 60 ms)": bump(-5, 400, 60),
    "A broad wave at 500 ms (SD 150 ms)": bump(10, 500, 150),
    "A wave that outlasts the epoch (700 ms, SD 250 ms)": bump(10, 700, 250),
}


def beside_mne(eeg: Background, onsets: Ints, settings: Settings) -> tuple[Float64, Float64, Any]:
    """Our trials and MNE's, trials x channels x samples, and the samples from 300 to 600 ms."""
    # `process` stops soon after the last marker, so one more has it read to the end.
    marks = np.append(onsets, eeg.samples.shape[1] - 1)
    trials = trials_of(process(eeg, marks, settings)[0], "filtered")
    times = trials[0].tmin + np.arange(trials[0].data.shape[1]) / trials[0].sfreq
    design = {"order": settings.filter_order, "ftype": "butter"}
    samples = eeg.samples.astype(np.float64)
    whole = mne.filter.filter_data(
        samples, eeg.sfreq, *settings.band, method="iir", iir_params=design, verbose="error"
    )
    kept = onsets[[trial.trial for trial in trials]]
    theirs = whole[:, np.add.outer(kept, np.round(times * eeg.sfreq).astype(int))].swapaxes(0, 1)
    theirs -= theirs[..., times < 1e-9].mean(axis=-1, keepdims=True)
    ours = np.array([trial.data for trial in trials], np.float64)
    clean = np.abs(theirs).max(axis=(1, 2)) < REJECT_UV
    return ours[clean], theirs[clean], (times >= 0.3) & (times <= 0.6)


def real() -> Iterator[tuple[str, Background, Ints]]:
    """One channel of each recording, with the stimuli that evoke its largest response."""
    for each in recordings():
        names = each.eeg.names
        channel = next((name for name in ("Pz", "TP10", "Channel 7") if name in names), names[0])
        chosen = each.labels == "target" if "target" in each.labels else slice(None)
        yield each.name, each.eeg.only(channel), each.onsets[chosen]
    raw = mne.io.read_raw(ERP / "guess_the_number/blatnice20141023_11.vhdr", verbose="error")
    onsets = mne.events_from_annotations(raw, regexp="Stimulus", verbose="error")[0][:, 0]
    eeg = Background(("Pz",), raw.info["sfreq"], raw.get_data("Pz", units="uV"))
    yield "guess_the_number (DC-coupled)", eeg, onsets


def main() -> None:
    single, averages, worst = [], [], 0.0
    for name, eeg, onsets in real():
        pairs = [beside_mne(eeg, onsets, BASE.replace(**way)) for way in WAYS.values()]
        gaps = [float(np.sqrt(np.mean((ours - theirs) ** 2))) for ours, theirs, _ in pairs]
        single.append((name, f"{pairs[0][1].std():.0f}", *(f"{gap:.2g}" for gap in gaps)))
        worst = max(worst, gaps[-1])
        ours, theirs = (each[..., pairs[0][2]].mean(axis=(1, 2)) for each in pairs[0][:2])
        errors = [each.std(ddof=1) / np.sqrt(len(each)) for each in (ours, theirs)]
        values = ours.mean(), theirs.mean(), *errors
        averages.append((name, len(ours), *(f"{value:.2f}" for value in values)))
    print("Single trials from -200 to 800 ms: the RMS difference from MNE, in uV.\n")
    print_table(("Recording", "The EEG's RMS", *WAYS), single)
    print(f"--mode batch: at most {worst:.1g} uV ({verdict(worst < MOST_BATCH_UV)}).\n")
    print("The mean amplitude from 300 to 600 ms, in uV.\n")
    print_table(("Recording", "Trials", "Live", "MNE", "SE, live", "SE, MNE"), averages)

    rows, times = [], np.arange(-7500, 7500) / 250
    for name, wave in WAVES.items():
        eeg, shares = Background(("Pz",), 250.0, wave(times)[None]), []
        for way in WAYS.values():
            ours, theirs, window = beside_mne(eeg, np.array([7500]), BASE.replace(**way))
            shares.append(f"{100 * ours[..., window].mean() / theirs[..., window].mean():.1f} %")
        rows.append((name, *shares))
    print_table(("Mean amplitude without noise, as a share of MNE's", *WAYS), rows)


if __name__ == "__main__":
    main()
