"""Trials with known amplitudes and latencies, for the tests of the measures."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from rtstpe.config.settings import Settings
from rtstpe.model.layout import EpochLayout

#: Microvolts, and milliseconds to the peak and of spread.
N100, P200 = (-6.0, 100.0, 16.0), (5.0, 190.0, 22.0)


def layout_of(channels=1, sfreq=250.0, settings=None):
    settings = settings or Settings()
    samples = round((settings.tmax - settings.tmin) * sfreq) + 1
    names = tuple(f"E{number}" for number in range(channels))
    return EpochLayout(names, sfreq, settings.tmin, samples, settings.component)


def coloured_noise(rng, layout, trials):
    """Stationary noise of 1 uV, falling off above 15 Hz."""
    low_pass = signal.butter(1, 15, fs=layout.sfreq, output="sos")
    white = rng.normal(size=(trials, len(layout.channels), layout.n_times + 100))
    noise = signal.sosfilt(np.vstack([low_pass] * 2), white)[..., 100:]
    return noise / noise.std()


def wave(layout, shape, delays_ms=0.0):
    height, peak_ms, spread_ms = shape
    times = 1000 * layout.times - peak_ms - np.asarray(delays_ms)[..., None]
    return height * np.exp(-0.5 * (times / spread_ms) ** 2)


@dataclass
class Known:
    """``amplitude_uv`` and ``latency_ms`` are trials x components, where the pattern is 1."""

    trials: np.ndarray
    clean: np.ndarray
    amplitude_uv: np.ndarray
    latency_ms: np.ndarray


def known_trials(
    layout, count, noise_uv, *, shapes=(N100, P200), pattern=1.0, jitter_ms=7.0, apart=False, seed=0
):
    """The components vary together from trial to trial, or ``apart``."""
    rng = np.random.default_rng(seed)
    draws = count, len(shapes) if apart else 1
    sizes = rng.normal(1, 0.4, draws) * np.ones(len(shapes))
    delays = rng.normal(0, jitter_ms, draws) * np.ones(len(shapes))
    clean = sum(
        size[:, None] * wave(layout, shape, delay)
        for shape, size, delay in zip(shapes, sizes.T, delays.T, strict=True)
    )
    clean = clean[:, None] * (np.ones(len(layout.channels)) * pattern)[:, None]
    trials = (clean + noise_uv * coloured_noise(rng, layout, count)).astype(np.float32)
    heights, peaks, _ = np.transpose(shapes)
    return Known(trials, clean, sizes * heights, delays + peaks)


def run_method(method, trials, good=None):
    """The estimate of each trial. ``good`` is trials x channels."""
    estimates = []
    good = np.ones(trials.shape[:2], bool) if good is None else good
    for trial, usable in zip(trials, good, strict=True):
        estimates.append(method.apply(trial, usable))
        method.learn(trial, usable)
    return estimates


def stacked(estimates, field):
    """One field of the measures: trials x components x channels."""
    return np.stack([getattr(estimate.measures, field) for estimate in estimates])


def correlation(first, second):
    return np.corrcoef(first, second)[0, 1]
