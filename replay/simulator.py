"""``sim://``: a seeded auditory oddball experiment whose every response is known."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pydantic import Field

from rtstpe.arrays import Float32, Float64
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.model.items import Channel, Chunk, Item, StreamInfo
from rtstpe.stream.source import Address, Source
from rtstpe.text.forms import Integer, Number
from rtstpe.text.validation import Strict

from .simulated_head import MAX_CHANNELS, Background, Cap

STANDARD, TARGET = 1, 2
TRIGGER_CHANNEL = "Trigger"

_FIRST_ONSET_S = 1.0
_RESPONSE_S = 1.0
_TAIL_S = 2.0
_PULSE_S = 0.01
_HABITUATION_TRIALS = 40
_BLINK_S = 0.35
_BLINK_UV = 160.0


class _Wave(NamedTuple):
    """A Gaussian ERP component. Its peaks at ``centre`` are multiples of ``amplitude``."""

    latency_ms: float
    width_ms: float
    standard: float
    target: float
    centre: str
    spread_m: float


WAVES = {
    "N100": _Wave(100, 20, -1.0, -1.0, "Cz", 0.07),
    "P200": _Wave(190, 28, 0.8, 0.8, "Cz", 0.06),
    "P300": _Wave(340, 55, 0.0, 1.4, "Pz", 0.07),
}


class SimulatorOptions(Strict):
    """The query of ``sim://``. docs/simulator.md gives the units."""

    channels: Integer = Field(32, ge=1, le=MAX_CHANNELS)
    rate: Number = Field(512.0, ge=64, le=16384)
    interval: Number = Field(0.9, ge=0.05, le=3600)
    seed: Integer | None = Field(None, ge=0, lt=2**32)
    duration: Number | None = Field(None, gt=0, le=1e7)
    trials: Integer | None = Field(None, ge=1, le=10**9)
    oddball: Number = Field(0.2, ge=0, le=1)
    amplitude: Number = Field(10.0, ge=0, le=1000)
    variability: Number = Field(0.2, ge=0, le=1)
    jitter: Number = Field(8.0, ge=0, le=50)
    habituation: Number = Field(0.25, ge=0, le=1)
    noise: Number = Field(9.0, ge=0, le=1000)
    blinks: Number = Field(3.0, ge=0, le=60)


@dataclass(frozen=True)
class TrueTrial:
    """What a trial holds. Each wave's amplitude is signed, and is that at its pattern's centre."""

    code: int
    sample: int
    amplitude_uv: dict[str, float]
    latency_ms: dict[str, float]


class Simulator(Source):
    """The EEG channels, then the trigger channel. ``n_trials`` is None if it is endless."""

    def __init__(self, options: SimulatorOptions) -> None:
        self.options = options
        self._seed = options.seed or 0
        cap = Cap(options.channels)
        self._background = Background(cap, options.rate, options.noise, self._seed)
        self._patterns = np.column_stack(
            [cap.pattern(wave.centre, wave.spread_m) for wave in WAVES.values()]
        )
        self._sources = np.column_stack([self._patterns, cap.pattern("Fpz", 0.05)]).astype("f4")
        self.n_trials, n_samples = self._extent()
        self.endless = n_samples is None
        self.info = StreamInfo(
            sfreq=options.rate,
            channels=(*cap.channels, Channel(TRIGGER_CHANNEL, "trigger")),
            name="Simulator",
            trigger_channel=TRIGGER_CHANNEL,
            exact_stamps=True,
            n_samples=n_samples,
        )
        self._next_block = 0

    def read(self, timeout: float) -> list[Item] | None:
        size = self._background.block_size
        first = self._next_block * size
        count = size if self.info.n_samples is None else min(size, self.info.n_samples - first)
        if count <= 0:
            return None
        data = self._block(self._next_block)[:count]
        self._next_block += 1
        return [Chunk(data, np.arange(first, first + count) / self.options.rate)]

    def truth(self, trial: int) -> TrueTrial:
        """The trial of that number, from 0, whether or not it has been read yet."""
        options = self.options
        generator = np.random.default_rng([self._seed, 1, trial])
        code = TARGET if generator.random() < options.oddball else STANDARD
        size, shift = np.clip(generator.standard_normal(2), -3, 3).tolist()
        gain = options.amplitude * max(0.0, 1 + options.variability * size)
        gain *= 1 + options.habituation * math.expm1(-trial / _HABITUATION_TRIALS)
        return TrueTrial(
            code,
            self._onset(trial),
            {
                name: gain * (w.target if code == TARGET else w.standard)
                for name, w in WAVES.items()
            },
            {name: wave.latency_ms + options.jitter * shift for name, wave in WAVES.items()},
        )

    def response(self, trial: int, times: Float64) -> Float64:
        """That trial's response alone, unfiltered: EEG channels x ``times`` (s), in microvolts."""
        return self._patterns @ _time_courses(self.truth(trial), times)

    def blink_onset(self, block: int) -> int | None:
        """The sample at which a blink starts in that block of about a second, if one does."""
        chance, place = np.random.default_rng([self._seed, 2, block]).random(2)
        onset = int((block + place) * self._background.block_size)
        return onset if chance < self.options.blinks / 60 else None

    def _onset(self, trial: int) -> int:
        return round((_FIRST_ONSET_S + trial * self.options.interval) * self.options.rate)

    def _extent(self) -> tuple[int | None, int | None]:
        """How many trials and samples there are. No response is cut off by the end."""
        options = self.options
        trials, ends = [], []
        if options.trials is not None:
            trials.append(options.trials)
            ends.append(self._onset(options.trials - 1) + round(_TAIL_S * options.rate))
        if options.duration is not None:
            room = options.duration - _FIRST_ONSET_S - _RESPONSE_S
            trials.append(max(0, math.floor(room / options.interval + 1e-9) + 1))
            ends.append(max(1, round(options.duration * options.rate)))
        return min(trials, default=None), min(ends, default=None)

    def _block(self, number: int) -> Float32:
        rate, size = self.options.rate, self._background.block_size
        samples = np.arange(number * size, (number + 1) * size)
        courses = np.zeros((len(WAVES) + 1, size), np.float32)
        data = np.zeros((size, self.options.channels + 1), np.float32)
        for trial in self._trials_near(samples[0] / rate, samples[-1] / rate):
            truth = self.truth(trial)
            since = samples - truth.sample
            courses[:-1] += _time_courses(truth, since / rate)
            data[(since >= 0) & (since < max(2, round(_PULSE_S * rate))), -1] = truth.code
        for block in range(max(0, number - 1), number + 1):
            if (onset := self.blink_onset(block)) is not None:
                phase = np.clip((samples - onset) / rate / _BLINK_S, 0, 1)
                # The lid closes faster than it opens.
                courses[-1] += _BLINK_UV * np.sin(np.pi * phase**0.7) ** 2
        signal = self._background.block(number)
        signal += self._sources @ courses
        data[:, :-1] = signal.T
        return data

    def _trials_near(self, from_s: float, to_s: float) -> range:
        interval = self.options.interval
        first = max(0, math.floor((from_s - _FIRST_ONSET_S - _RESPONSE_S) / interval))
        stop = math.ceil((to_s - _FIRST_ONSET_S) / interval) + 1
        return range(first, stop if self.n_trials is None else min(stop, self.n_trials))


def _time_courses(truth: TrueTrial, times: Float64) -> Float64:
    """Each component's Gaussian in microvolts, (n_waves, n_times). ``times`` are seconds."""
    bumps = [
        truth.amplitude_uv[name]
        * np.exp(-0.5 * ((1000 * times - truth.latency_ms[name]) / wave.width_ms) ** 2)
        for name, wave in WAVES.items()
    ]
    return np.where((times >= 0) & (times < _RESPONSE_S), bumps, 0.0)


def open_simulator(address: Address, settings: Settings) -> Simulator:
    """The opener of ``sim://``. The seed defaults to the settings' own."""
    if address.target.strip("/"):
        raise InputError(f"Options follow a question mark, as in sim://?{address.target}")
    options = address.options(SimulatorOptions)
    if options.seed is None:
        options = options.model_copy(update={"seed": settings.seed})
    return Simulator(options)
