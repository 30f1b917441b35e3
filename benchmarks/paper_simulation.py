"""Iyer and Zouridakis's (2005) simulation: an N100-P200 complex added to real resting EEG.

The EEG is PhysioNet's "EEG During Mental Arithmetic Tasks" (Zyma et al. 2019), at rest.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mne
import numpy as np
from scipy import signal

from benchmarks.harness import DATA
from rtstpe.arrays import Float32, Float64
from rtstpe.config.settings import Settings
from rtstpe.model.layout import EpochLayout

SFREQ = 250.0
N_TIMES = 175
#: The recordings are padded after this.
USABLE_SECONDS = 180


@dataclass(frozen=True)
class Simulation:
    """``trials`` and the ``truth`` in them are trials x channels x samples, in microvolts."""

    trials: Float32
    truth: Float32
    amplitudes: Float64
    delays_ms: Float64


def epoch_layout(channels: tuple[str, ...] = ("Cz",)) -> EpochLayout:
    """700 ms at 250 Hz, of which 200 ms precede the stimulus."""
    return EpochLayout(channels, SFREQ, -0.2, N_TIMES, Settings().component)


def subjects(data: Path = DATA) -> list[Path]:
    files = sorted((data / "resting" / "eegmat").glob("*.edf"))
    if not files:
        raise SystemExit(f"No recordings in {data / 'resting' / 'eegmat'}. Set RTSTPE_DATA.")
    return files


@cache
def read_resting(path: Path) -> tuple[tuple[str, ...], float, Float64]:
    """The 19 scalp channels' names, the rate, and unfiltered channels x samples in microvolts."""
    raw = mne.io.read_raw_edf(path, verbose="error")
    picks = [name for name in raw.ch_names if name.startswith("EEG") and "-" not in name]
    sfreq = float(raw.info["sfreq"])
    samples = raw.get_data(picks, stop=int(USABLE_SECONDS * sfreq), units="uV")
    return tuple(name.removeprefix("EEG ") for name in picks), sfreq, samples


@cache
def background(path: Path, channels: tuple[str, ...] | None = ("Cz",)) -> Float64:
    """Channels x samples at 250 Hz, band-passed from 1 to 20 Hz. None gives all 19 channels."""
    names, sfreq, samples = read_resting(path)
    picked = samples if channels is None else samples[[names.index(name) for name in channels]]
    filtered = signal.sosfiltfilt(signal.butter(2, (1, 20), "band", fs=sfreq, output="sos"), picked)
    thinned: Float64 = filtered[:, :: round(sfreq / SFREQ)]
    return thinned


def evoked_response(times: Float64) -> Float64:
    """Half-waves of 8.25 and 6.25 Hz, 12 uV from peak to peak, the first peaking at 100 ms."""
    start = 0.1 - 0.25 / 8.25
    first, second = 8.25 * (times - start), 6.25 * (times - start - 0.5 / 8.25)
    negative, positive = (np.sin(2 * np.pi * np.clip(cycles, 0, 0.5)) for cycles in (first, second))
    response: Float64 = 6 * (positive - negative)
    return response


def simulate(
    eeg: Float64,
    snr: float,
    rng: np.random.Generator,
    *,
    n_trials: int = 200,
    max_delay_ms: float = 25.0,
    amplitudes: Float64 | None = None,
) -> Simulation:
    """The same response on each channel of separate stretches of a `background`.

    The EEG is scaled to the paper's SNR: the mean over trials of the response's variance over the
    stretch's. ``amplitudes`` then scales each trial's response. Baselines are subtracted.
    """
    layout = epoch_layout()
    spare = eeg.shape[1] % N_TIMES
    stretches = eeg[:, rng.integers(spare + 1) :][:, : eeg.shape[1] - spare]
    stretches = stretches.reshape(len(eeg), -1, N_TIMES).swapaxes(0, 1)
    noise = stretches[rng.choice(len(stretches), n_trials, replace=False)]
    natural_snr = np.mean(evoked_response(layout.times).var() / noise.var(axis=2), axis=0)
    noise = noise * np.sqrt(natural_snr / snr)[:, None]
    noise -= noise[..., layout.times < 0].mean(axis=2, keepdims=True)

    delays_ms = rng.uniform(0, max_delay_ms, n_trials)
    amplitudes = np.ones(n_trials) if amplitudes is None else amplitudes
    responses = amplitudes[:, None] * evoked_response(layout.times - delays_ms[:, None] / 1000)
    truth = np.broadcast_to(responses[:, None], noise.shape)
    trials, truth = (np.ascontiguousarray(part, np.float32) for part in (truth + noise, truth))
    return Simulation(trials, truth, amplitudes, delays_ms)
