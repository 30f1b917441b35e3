"""Recordings with known single-trial responses, and their way through the whole processor."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy import signal

from benchmarks.harness import DATA
from benchmarks.paper_simulation import evoked_response, read_resting, subjects
from rtstpe.arrays import Float32, Float64, Ints
from rtstpe.channels.montage import apply_montage
from rtstpe.config.settings import Settings
from rtstpe.core.processor import Processor
from rtstpe.model.items import Channel, Chunk, Marker, StreamInfo
from rtstpe.model.results import Result, Trial

N_TRIALS = 200
Waveform = Callable[[Float64], Float64]


@dataclass(frozen=True, eq=False)
class Background:
    """Unfiltered EEG, channels x samples in microvolts, that holds no response to our markers."""

    names: tuple[str, ...]
    sfreq: float
    samples: Float64

    def only(self, name: str) -> "Background":
        return Background((name,), self.sfreq, self.samples[[self.names.index(name)]])

    def onsets(self, rng: np.random.Generator, count: int, interval_s: float) -> Ints:
        """Sample numbers, each interval within a tenth of ``interval_s``."""
        times = rng.uniform(1, 1.5) + np.cumsum(interval_s * rng.uniform(0.9, 1.1, count))
        onsets: Ints = np.round(times * self.sfreq).astype(np.int64)
        return onsets[onsets < self.samples.shape[1] - 1.5 * self.sfreq]


@dataclass(frozen=True)
class Response:
    """One waveform for each component. Trials vary them together, or else ``independently``."""

    parts: tuple[Waveform, ...]
    components: tuple[str, ...]
    max_delay_ms: float = 25.0
    independently: bool = False
    tmax: float = 0.5

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Float64, Float64]:
        """Sizes (0.5 to 1.5, or 0 in a quarter of the trials) and delays: trials x components."""
        shape = count, len(self.parts) if self.independently else 1
        sizes = rng.uniform(0.5, 1.5, shape) * (rng.random(shape) >= 0.25)
        delays_ms = rng.uniform(0, self.max_delay_ms, shape)
        return sizes * np.ones(len(self.parts)), delays_ms * np.ones(len(self.parts))

    def trace(self, eeg: Background, onsets: Ints, sizes: Float64, delays_ms: Float64) -> Float64:
        """The responses alone, as one channel as long as the background."""
        trace = np.zeros(eeg.samples.shape[1])
        offsets = np.arange(round(self.tmax * 1.2 * eeg.sfreq))
        for part, size, delay in zip(self.parts, sizes.T, delays_ms.T, strict=True):
            waves = size[:, None] * part(offsets / eeg.sfreq - delay[:, None] / 1000)
            np.add.at(trace, onsets[:, None] + offsets, waves)
        return trace


def bump(height: float, peak_ms: float, spread_ms: float) -> Waveform:
    return lambda times: height * np.exp(-0.5 * ((1000 * times - peak_ms) / spread_ms) ** 2)


PAPER = Response(
    (lambda t: np.minimum(evoked_response(t), 0), lambda t: np.maximum(evoked_response(t), 0)),
    ("N100:neg:50:150", "P200:pos:150:250"),
)
SMOOTH = replace(PAPER, parts=(bump(-7, 95, 16), bump(5, 185, 26)))
UNCOUPLED = replace(SMOOTH, independently=True)
P300 = Response((bump(10, 330, 55),), ("P300:pos:250:500",), max_delay_ms=80, tmax=0.7)


@cache
def resting(path: Path) -> Background:
    return Background(*read_resting(path))


def eegmat() -> list[Background]:
    return [resting(path) for path in subjects()]


@cache
def eeglab_visual() -> Background:
    """Uncleaned EEG at 128 Hz from a visual task, whose own stimuli our markers do not follow."""
    raw = mne.io.read_raw_eeglab(DATA / "erp/eeglab_visual/eeglab_data.set", verbose="error")
    names = [name for name in raw.ch_names if not name.startswith("EOG")]
    return Background(tuple(names), raw.info["sfreq"], raw.get_data(names, units="uV"))


def fronto_central(names: Sequence[str]) -> Float64:
    """A broad scalp pattern: 1 at Cz, and falling by 40 % within 7 cm of a point in front of it."""
    info = StreamInfo(sfreq=1, channels=tuple(Channel(name) for name in names))
    places = np.array([channel.position for channel in apply_montage(info, None).channels])
    centre = 0.7 * places[names.index("Cz")] + 0.3 * places[names.index("Fz")]
    distances = np.linalg.norm(places - centre, axis=1)
    pattern: Float64 = np.exp(-0.5 * (distances / 0.07) ** 2)
    return pattern / float(pattern[names.index("Cz")])


def scaled(eeg: Background, response: Response, snr: float) -> Background:
    """The background at the paper's SNR on Cz: the mean over 700 ms stretches of the response's
    variance over that of the stretch, band-passed from 1 to 20 Hz.
    """
    band = signal.butter(2, (1, 20), "band", fs=eeg.sfreq, output="sos")
    noise = signal.sosfiltfilt(band, eeg.only("Cz").samples[0])
    length = round(0.7 * eeg.sfreq)
    stretches = noise[: len(noise) // length * length].reshape(-1, length)
    waveform = np.sum([part(np.arange(length) / eeg.sfreq) for part in response.parts], axis=0)
    natural = np.mean(waveform.var() / stretches.var(axis=1))
    return replace(eeg, samples=eeg.samples * np.sqrt(natural / snr))


def process(
    eeg: Background, onsets: Ints, settings: Settings, labels: Sequence[str] | None = None
) -> tuple[list[Result], dict[str, Any]]:
    """Every result of a recording with markers at these samples, and the summary."""
    channels = tuple(Channel(name) for name in eeg.names)
    info = StreamInfo(sfreq=eeg.sfreq, channels=channels, marker_stream="m", exact_stamps=True)
    processor = Processor(info, settings)
    data = np.ascontiguousarray(eeg.samples.T, np.float32)
    results: list[Result] = []
    step = round(eeg.sfreq)
    for start in range(0, min(len(data), onsets[-1] + 3 * step), step):
        for index in range(*np.searchsorted(onsets, [start, start + step])):
            label = labels[index] if labels else "1"
            results += processor.push(Marker(onsets[index] / eeg.sfreq, label))
        chunk = data[start : start + step]
        results += processor.push(Chunk(chunk, (start + np.arange(len(chunk))) / eeg.sfreq))
    return results + processor.finish(), processor.summary()


def trials_of(results: Sequence[Result], method: str) -> list[Trial]:
    return [each for each in results if isinstance(each, Trial) and each.method == method]


def filtered_epochs(eeg: Background, onsets: Ints, settings: Settings) -> Float32:
    """Trials x channels x samples, none rejected."""
    results, _ = process(eeg, onsets, settings.replace(methods=(), reject="off"))
    return np.stack([trial.data for trial in trials_of(results, "filtered")])
