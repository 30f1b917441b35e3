"""Small recordings and their result folders."""

import mne
import numpy as np
from scipy import signal

from rtstpe import Settings
from rtstpe.run.offline import process_recording
from tests.support.known_trials import SFREQ, TIMES, bump

HOSTILE = (
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(1)>',
    "=cmd|' /C calc'!A0",
    r"$\frac{$ x^^$",
    "../../escape",
    "é \x1b[31m[/bold]",
)


def write_recording(path, labels, names=("Cz",), interval=1.0, lead_s=1.0, noise_uv=8.0, seed=0):
    """A FIF file with a 10 µV N100 after each label, on every channel."""
    onsets = lead_s + interval * np.arange(len(labels))
    length = round((lead_s + interval * len(labels) + 1) * SFREQ)
    white = np.random.default_rng(seed).normal(0, noise_uv, (len(names), length))
    data = signal.lfilter([0.5], [1, -0.7], white)
    for onset in onsets:
        start = round((onset + TIMES[0]) * SFREQ)
        data[:, start : start + len(TIMES)] -= 10 * bump(100)
    raw = mne.io.RawArray(data * 1e-6, mne.create_info(list(names), SFREQ, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(onsets, 0, list(labels)))
    raw.save(path, verbose="error")
    return path


def saved_run(folder, source, **settings):
    process_recording(source, Settings(out=folder, **settings))
    return folder
