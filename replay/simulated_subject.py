"""What the simulated subject sees, does and produces in each trial."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rtstpe.arrays import Float64

from .simulated_tasks import Stimulus
from .simulator_options import SimulatorOptions

STANDARD, TARGET = 1, 2
FIRST_ONSET_S = 1.0

_HABITUATION_TRIALS = 40
_MISS_RATE, _GUESS_RATE, _LAPSE_RATE = 0.02, 0.01, 0.02
_FASTEST_S, _SLOWEST_S = 0.1, 1.8
#: A response that would come closer than this to the next trial is not made.
_CLEAR_S = 0.05


@dataclass(frozen=True)
class TrueTrial:
    """What a trial holds. Each wave's amplitude is signed, and is that at its pattern's centre."""

    #: The stimulus's code, and the sample at which that is sent.
    code: int
    sample: int
    amplitude_uv: dict[str, float]
    #: From the code's sample, so with the display's delay.
    latency_ms: dict[str, float]
    #: Such as "rare", "left", and "correct", "error" or "miss".
    traits: tuple[str, ...]
    #: The sample and the code of its prime, of its stimulus and of its response, if it has them.
    events: dict[str, tuple[int, int]]


class Subject:
    """The seed decides all. A trial depends on its number alone, so any can be asked for."""

    def __init__(self, options: SimulatorOptions) -> None:
        self._options, self._task, self._seed = options, options.task, options.seed or 0
        draws = np.random.default_rng([self._seed, 4]).standard_normal(8)
        own = options.individuality * np.clip(draws, -2, 2)
        self._size, self._effect_size, self._pace, self._rt_factor, self._error_factor = np.exp(
            own[:5] * [0.15, 0.2, 0.04, 0.08, 0.3]
        ).tolist()
        #: How far this head's sources lie from the usual places, in metres.
        self.displacement: Float64 = 0.005 * own[5:]
        #: Conditions differ in speed and in accuracy too, unless there is to be no effect.
        self._contrast = min(options.effect, 1.0)
        self.lead_s = self._task.prime_lead * options.interval
        self.trial = lru_cache(maxsize=64)(self._trial)

    def start(self, trial: int) -> int:
        """The sample of the trial's first code."""
        place: float = trial
        if self._task.unsteadiness:
            place += (
                self._task.unsteadiness * np.random.default_rng([self._seed, 5, trial]).random()
            )
        return round((FIRST_ONSET_S + place * self._options.interval) * self._options.rate)

    def _trial(self, trial: int) -> TrueTrial:
        options, task = self._options, self._task
        generator = np.random.default_rng([self._seed, 1, trial])
        odd = generator.random() < options.oddball
        size, shift = np.clip(generator.standard_normal(2), -3, 3).tolist()
        gain = options.amplitude * max(0.0, 1 + options.variability * size) * self._size
        gain *= 1 + options.habituation * math.expm1(-trial / _HABITUATION_TRIALS)
        if task.block:
            stimulus = task.stimulus(self._seed, trial)
        else:
            stimulus = Stimulus(TARGET, ("target",)) if odd else Stimulus(STANDARD, ("standard",))

        start = self.start(trial)
        sample = start + round(self.lead_s * options.rate)
        events = {} if stimulus.prime is None else {"prime": (start, stimulus.prime)}
        events["stimulus"] = sample, stimulus.code
        traits, late_s = stimulus.traits, 0.0
        if task.performance and (response := self._respond(generator, stimulus, trial, sample)):
            events["response"], more, late_s = response
            traits += more
        elif task.performance:
            traits += ("miss",)

        amplitudes, latencies = {}, {}
        for name, wave in task.waves.items():
            present = wave.after in events and wave.trait in ("", *traits)
            scale = options.effect * self._effect_size if wave.trait else 1.0
            amplitudes[name] = gain * wave.size * scale if present else 0.0
            origin_s = (events.get(wave.after, (sample,))[0] - sample) / options.rate
            origin_s += task.delay_s * (wave.after != "response") + wave.follows_rt * late_s
            latencies[name] = (
                1000 * origin_s
                + wave.latency_ms * self._pace
                + options.jitter * wave.jitter * shift
            )
        return TrueTrial(stimulus.code, sample, amplitudes, latencies, traits, events)

    def _respond(
        self, generator: np.random.Generator, stimulus: Stimulus, trial: int, sample: int
    ) -> tuple[tuple[int, int], tuple[str, ...], float] | None:
        """The response's sample and code, its traits, and by how much it is later than usual."""
        performance, rate = self._task.performance, self._options.rate
        assert performance is not None
        slip, mishap = generator.random(2)
        harder = sum(performance.harder.get(trait, 0.0) for trait in stimulus.traits)
        correct = slip >= (performance.error_rate + self._contrast * harder) * self._error_factor
        verdict = "correct" if correct else "error"
        slower_s = sum(performance.slower_s.get(t, 0.0) for t in (*stimulus.traits, verdict))
        usual_s = performance.mean_rt_s * self._rt_factor + self._contrast * slower_s
        rt_s = usual_s * (0.84 + 0.09 * generator.standard_normal() + generator.exponential(0.16))
        late_s = rt_s - usual_s
        if mishap < _GUESS_RATE:
            rt_s = generator.uniform(_FASTEST_S, 0.2)
        elif mishap < _GUESS_RATE + _LAPSE_RATE:
            rt_s += generator.uniform(0.3, 1.0)
        at = sample + round((self._task.delay_s + min(max(rt_s, _FASTEST_S), _SLOWEST_S)) * rate)
        if mishap > 1 - _MISS_RATE or at > self.start(trial + 1) - _CLEAR_S * rate:
            return None
        code, traits = performance.press(stimulus, bool(correct))
        return (at, code), (*traits, verdict), min(late_s, 0.3)
