"""How far trials filtered without look-ahead are from SciPy's offline zero-phase filtering."""

import mne
import numpy as np

from benchmarks.harness import DATA, print_table
from tests.support.synthetic import stream
from tests.support.zero_phase import trials_and_truth

TIMES_MS = (100, 200, 300, 400, 500)


def main() -> None:
    ratios = []
    for path in sorted((DATA / "resting" / "eegmat").glob("*.edf")):
        raw = mne.io.read_raw_edf(path, verbose="error")
        data = raw.get_data(range(19), tmax=180).T * 1e6
        info = stream(19, raw.info["sfreq"], exact_stamps=True)
        ours, truth, times = trials_and_truth(info, data, np.arange(3000, len(data) - 3000, 450))
        ratios.append(np.sqrt(((ours - truth) ** 2).mean((0, 1)) / (truth**2).mean()))
    shares = np.interp(TIMES_MS, times * 1000, np.mean(ratios, axis=0))
    print_table(
        ("Time after the stimulus", *(f"{ms} ms" for ms in TIMES_MS)),
        [("RMS difference, as a share of the EEG", *(f"{100 * share:.0f} %" for share in shares))],
    )
    wave = 10 * np.exp(-0.5 * ((np.arange(10_000) - 5360) / 50) ** 2)[:, None]
    ours, truth, times = trials_and_truth(stream(1, exact_stamps=True), wave, [5000])
    shift_ms = 1000 * (times[ours.argmax()] - times[truth.argmax()])
    print(f"A wave at 360 ms keeps {ours.max() / truth.max():.0%} and moves {shift_ms:.0f} ms.\n")

    raw = mne.io.read_raw_eeglab(DATA / "erp/eeglab_visual/eeglab_data.set", verbose="error")
    onsets = mne.events_from_annotations(raw, {"square": 1}, verbose="error")[0][:, 0]
    info, cz = stream(1, raw.info["sfreq"], exact_stamps=True), raw.get_data("Cz").T * 1e6
    rows = []
    for lookahead in (0, 0.1, 0.3, 0.5):
        ours, truth, _ = trials_and_truth(info, cz, onsets, lookahead=lookahead)
        rows.append((lookahead, *(f"{each.mean(0).max():.1f}" for each in (ours, truth))))
    print_table(("Look-ahead, s", "A real P300 at 414 ms, µV", "Offline"), rows)


if __name__ == "__main__":
    main()
