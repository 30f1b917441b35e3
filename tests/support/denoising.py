"""Small data sets for the denoisers' tests."""

import numpy as np
from scipy import signal

from benchmarks.paper_simulation import evoked_response
from rtstpe.config.settings import Settings
from rtstpe.model.layout import EpochLayout


def make_layout(channels=1, sfreq=250.0, n_times=175, tmin=-0.2):
    names = tuple(f"E{index}" for index in range(channels))
    return EpochLayout(names, sfreq, tmin, n_times, Settings().component)


def make_trials(layout, count, noise=3.0, seed=0):
    """The N100-P200 complex on noise below 20 Hz, with a mean of zero before the stimulus."""
    white = np.random.default_rng(seed).normal(
        size=(count, len(layout.channels), layout.n_times + 200)
    )
    slow = signal.sosfilt(signal.butter(4, 20, fs=layout.sfreq, output="sos"), white)[..., 200:]
    trials = evoked_response(layout.times) + noise * slow / slow.std()
    return np.float32(trials - trials[..., layout.times < -1e-9].mean(axis=-1, keepdims=True))


def all_good(trial):
    return np.ones(len(trial), bool)


def taught(method, trials, good=None):
    for trial in trials:
        method.learn(trial, all_good(trial) if good is None else good)
    return method


def troubled(trials):
    """Channels 1 to 6 become zero, flat, the same in each trial, of rank 2, tiny and huge."""
    trials = trials.copy()
    trials[:, 1], trials[:, 2], trials[:, 3] = 0.0, 20_000.1, trials[0, 3]
    trials[:, 4] = np.random.default_rng(0).normal(size=(len(trials), 2)) @ trials[:2, 4]
    trials[:, 5] *= 1e-25
    trials[:, 6] *= 1e25
    return trials
