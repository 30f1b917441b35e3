"""``sim://``: seeded ERP experiments whose every response is known."""

import math

import numpy as np

from rtstpe.arrays import Float32, Float64, Ints
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.model.items import Channel, Chunk, Item, StreamInfo
from rtstpe.stream.source import Address, Source

from .simulated_eyes import Eyes
from .simulated_head import ERP_CORE_SITES, Background, Cap, Drift, first_sites
from .simulated_subject import FIRST_ONSET_S, Subject, TrueTrial
from .simulator_options import SimulatorOptions

TRIGGER_CHANNEL = "Trigger"

_CHANNELS = 32
#: The signal goes on for this long after the last trial's waves.
_TAIL_S = 1.0
_PULSE_S = 0.01


class Simulator(Source):
    """EEG, any EOG, then the trigger channel. ``n_trials`` is None if it is endless."""

    def __init__(self, options: SimulatorOptions) -> None:
        self.options, self._task = options, options.task
        seed, standard = options.seed or 0, self._task.block is not None
        own_cap = standard and options.channels is None
        cap = Cap(
            ERP_CORE_SITES if own_cap else first_sites(options.channels or _CHANNELS), options.eog
        )
        self._subject = Subject(options)
        self.eyes = Eyes(cap, options, lifelike=standard or options.eog)
        self._background = Background(cap, options.rate, options.noise, seed)
        self._drift = Drift(len(cap.channels), options.drift, seed)
        self._patterns: Float64 = np.column_stack(
            [
                sum(
                    height * cap.pattern(centre, spread_m, self._subject.displacement)
                    for centre, height, spread_m in wave.topography
                )
                for wave in self._task.waves.values()
            ]
        )
        self._widths_ms = np.array([[wave.width_ms] for wave in self._task.waves.values()])
        self._sources = np.column_stack([self._patterns, self.eyes.patterns]).astype("f4")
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
        return self._subject.trial(trial)

    def response(self, trial: int, times: Float64) -> Float64:
        """That trial's waves alone, unfiltered: channels x ``times`` (s from its code), in µV."""
        return self._patterns @ self._time_courses(self.truth(trial), times)

    def brain(self, samples: Ints) -> Float64:
        """All trials' waves, without noise or eyes: channels x ``samples`` (ascending), in µV."""
        courses = np.zeros((len(self._widths_ms), len(samples)))
        for truth in self._trials_near(samples):
            courses += self._time_courses(truth, (samples - truth.sample) / self.options.rate)
        return self._patterns @ courses

    def _extent(self) -> tuple[int | None, int | None]:
        """How many trials and samples there are. No response is cut off by the end."""
        options, lead_s = self.options, self._subject.lead_s
        length_s = lead_s + self._task.length_s
        trials, ends = [], []
        if options.trials is not None:
            trials.append(options.trials)
            last = self._subject.start(options.trials - 1)
            ends.append(last + round((length_s + _TAIL_S) * options.rate))
        if options.duration is not None:
            room = (options.duration - FIRST_ONSET_S - length_s) / options.interval
            trials.append(max(0, math.floor(room - self._task.unsteadiness + 1e-9) + 1))
            ends.append(max(1, round(options.duration * options.rate)))
        return min(trials, default=None), min(ends, default=None)

    def _block(self, number: int) -> Float32:
        rate, size = self.options.rate, self._background.block_size
        samples = np.arange(number * size, (number + 1) * size)
        courses = np.zeros((self._sources.shape[1], size), np.float32)
        data = np.zeros((size, len(self.info.channels)), np.float32)
        trials, n_waves = self._trials_near(samples), len(self._task.waves)
        for truth in trials:
            courses[:n_waves] += self._time_courses(truth, (samples - truth.sample) / rate)
            for at, code in truth.events.values():
                data[(samples >= at) & (samples < at + max(2, round(_PULSE_S * rate))), -1] = code
        courses[n_waves:] = self.eyes.courses(number, samples, trials)
        signal = self._background.block(number)
        signal += self._sources @ courses
        if self.options.drift:
            signal += self._drift.at(samples / rate)
        # A few rows at a time, as rows that are a power of two apart evict each other from caches.
        for first in range(0, len(signal), 8):
            data[:, :-1][:, first : first + 8] = signal[first : first + 8].T
        return data

    def _trials_near(self, samples: Ints) -> list[TrueTrial]:
        interval, task = self.options.interval, self._task
        from_s, to_s = samples[[0, -1]] / self.options.rate - FIRST_ONSET_S
        from_s -= self._subject.lead_s + task.length_s
        first = max(0, math.floor(from_s / interval - task.unsteadiness))
        stop = math.ceil(to_s / interval) + 1
        stop = stop if self.n_trials is None else min(stop, self.n_trials)
        return [self.truth(trial) for trial in range(first, stop)]

    def _time_courses(self, truth: TrueTrial, times: Float64) -> Float64:
        """Each wave's Gaussian in microvolts, (n_waves, n_times). ``times`` are seconds."""
        amplitudes, latencies = (
            np.array(list(values.values()))[:, None]
            for values in (truth.amplitude_uv, truth.latency_ms)
        )
        within = (times >= -self._subject.lead_s) & (times < self._task.length_s)
        courses = np.zeros((len(amplitudes), len(times)))
        distances = (1000 * times[within] - latencies) / self._widths_ms
        courses[:, within] = amplitudes * np.exp(-0.5 * distances**2)
        return courses


def open_simulator(address: Address, settings: Settings) -> Simulator:
    """The opener of ``sim://``. The seed defaults to the settings' own.

    A standard experiment ends after one session, unless the address or the settings say when.
    """
    if address.target.strip("/"):
        raise InputError(f"Options follow a question mark, as in sim://?{address.target}")
    options = address.options(SimulatorOptions)
    if options.seed is None:
        options = options.model_copy(update={"seed": settings.seed})
    if not (options.trials or options.duration or settings.trials or settings.duration):
        options = options.model_copy(update={"trials": options.task.session})
    return Simulator(options)
