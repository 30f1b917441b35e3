"""Trials whose responses are known, for the offline analyses."""

import mne
import numpy as np
from scipy import signal

SFREQ = 250.0
TIMES = -0.2 + np.arange(175) / SFREQ


def bump(latency_ms, width_ms=15.0):
    """Gaussians of height 1: one row for each latency."""
    return np.exp(-0.5 * ((TIMES * 1000 - np.asarray(latency_ms)[..., None]) / width_ms) ** 2)


def background(trials, channels, sd_uv=3.0, seed=0):
    """Noise from 1 to 20 Hz with its baseline subtracted: trials x channels x samples."""
    white = np.random.default_rng(seed).normal(size=(trials, channels, 3 * len(TIMES)))
    noise = signal.sosfiltfilt(signal.butter(2, (1, 20), "band", fs=SFREQ, output="sos"), white)
    noise = noise[..., len(TIMES) : -len(TIMES)] * sd_uv / noise.std()
    return noise - noise[..., TIMES < 0].mean(axis=2, keepdims=True)


def epochs_of(microvolts, names=("Cz",), conditions=None):
    conditions = conditions or ["tone"] * len(microvolts)
    codes = {name: code for code, name in enumerate(dict.fromkeys(conditions), 1)}
    events = [[1000 * (row + 1), 0, codes[name]] for row, name in enumerate(conditions)]
    info = mne.create_info(list(names), SFREQ, "eeg")
    return mne.EpochsArray(
        microvolts * 1e-6, info, np.array(events), TIMES[0], codes, verbose="error"
    )


def findings(epochs, name, **options):
    """One analysis of the condition "tone"."""
    import rtstpe

    return rtstpe.analyze(epochs, name, progress=False, **options)["analyses"][name]["tone"]
