"""The simulated subject's blinks and horizontal eye movements."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Float32, Ints

from .simulated_head import Cap
from .simulated_subject import TrueTrial
from .simulator_options import SimulatorOptions

_BLINK_S, _BLINK_UV = 0.35, 160.0
#: Between the two outer corners of the eyes.
_UV_PER_DEGREE = 16.0
_SACCADE_S = 0.04


class Blink(NamedTuple):
    sample: int
    length_s: float
    #: At Fpz.
    peak_uv: float


class Glance(NamedTuple):
    """A saccade to the right, or to the left if negative, and another back."""

    sample: int
    length_s: float
    degrees: float


class Eyes:
    """Each block of about a second may start one blink and one glance, and so may each trial.

    ``patterns``, (n_channels, n_sources), are those of a blink and, if there are any, of a glance.
    With ``lifelike`` off, all blinks are alike, and have a Gaussian pattern.
    """

    def __init__(self, cap: Cap, options: SimulatorOptions, lifelike: bool) -> None:
        self._options, self._seed, self._lifelike = options, options.seed or 0, lifelike
        self._block_size = round(options.rate)
        blink = (
            cap.ocular_pattern((0.0, 0.35, 1.0), "Fpz") if lifelike else cap.pattern("Fpz", 0.05)
        )
        glance = cap.ocular_pattern((1.0, 0.0, 0.0), "HEOG_right") / 2
        self.patterns = np.column_stack([blink, glance] if options.saccades else [blink])

    def blink(self, block: int) -> Blink | None:
        generator = np.random.default_rng([self._seed, 2, block])
        chance, place = generator.random(2)
        if chance >= self._options.blinks / 60:
            return None
        spread = np.clip(generator.standard_normal(2), -2, 2) * (0.2, 0.3) * self._lifelike
        longer, larger = np.exp(spread).tolist()
        return Blink(int((block + place) * self._block_size), _BLINK_S * longer, _BLINK_UV * larger)

    def glance(self, block: int) -> Glance | None:
        chance, place, length, way = np.random.default_rng([self._seed, 6, block]).random(4)
        if chance >= self._options.saccades / 60:
            return None
        degrees = np.copysign(1 + 10 * abs(way - 0.5), way - 0.5)
        return Glance(int((block + place) * self._block_size), 0.2 + 0.7 * length, float(degrees))

    def glance_at_target(self, trial: TrueTrial) -> Glance | None:
        """These do not average out, and look like an N2pc at the sides of the head."""
        options = self._options
        chance, delay, size = np.random.default_rng([self._seed, 7, trial.sample]).random(3)
        if chance >= options.saccades / 60 * min(options.effect, 1.0):
            return None
        sample = trial.sample + round((0.2 + 0.15 * delay) * options.rate)
        return Glance(sample, 0.4, (1 + 2 * size) * (1 if "right" in trial.traits else -1))

    def courses(self, block: int, samples: Ints, trials: Iterable[TrueTrial]) -> Float32:
        """The block's blinks and glances in microvolts, (n_sources, n_samples)."""
        options, courses = (
            self._options,
            np.zeros((self.patterns.shape[1], len(samples)), np.float32),
        )
        blocks = range(max(0, block - 1), block + 1)
        for blink in filter(None, map(self.blink, blocks)):
            phase = np.clip((samples - blink.sample) / options.rate / blink.length_s, 0, 1)
            # The lid closes faster than it opens.
            courses[0] += blink.peak_uv * np.sin(np.pi * phase**0.7) ** 2
        glances = list(map(self.glance, blocks)) if options.saccades else []
        glances += map(self.glance_at_target, trials if options.task.draws_gaze else ())
        for glance in filter(None, glances):
            since_s = (samples - glance.sample) / options.rate
            away = np.clip(np.minimum(since_s, glance.length_s - since_s) / _SACCADE_S, 0, 1)
            courses[1] += _UV_PER_DEGREE * glance.degrees * np.sin(np.pi / 2 * away) ** 2
        return courses
