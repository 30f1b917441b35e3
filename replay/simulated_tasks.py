"""The simulated experiments: their stimuli, codes and timing, and how a subject does in them.

All but the first follow ERP CORE (Kappenman et al. 2021, NeuroImage 225:117465).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from . import simulated_waves as waves

_CORRECT, _WRONG = 201, 202


class Stimulus(NamedTuple):
    code: int
    #: What kind it is. The waves and the subject's performance depend on these words.
    traits: tuple[str, ...]
    #: The code of the word before it.
    prime: int | None = None


#: The stimuli of the block with this number, in order. All blocks of a task are equally long.
Block = Callable[[np.random.Generator, int], list[Stimulus]]
#: The response's code and traits, by the stimulus and by whether the response is correct.
Press = Callable[[Stimulus, bool], tuple[int, tuple[str, ...]]]


def _judged(stimulus: Stimulus, correct: bool) -> tuple[int, tuple[str, ...]]:
    return _CORRECT if correct else _WRONG, ()


def _by_hand(stimulus: Stimulus, correct: bool) -> tuple[int, tuple[str, ...]]:
    """The hundreds are the hand, and the rest is the stimulus. Left is 1 and right is 2."""
    target = stimulus.code % 10
    hand = target if correct else 3 - target
    return 100 * hand + stimulus.code, ("left" if hand == 1 else "right",)


@dataclass(frozen=True)
class Performance:
    """A typical subject's. Reaction times are ex-Gaussian."""

    mean_rt_s: float
    error_rate: float
    #: What a trait adds to the reaction time, and to the chance of an error.
    slower_s: Mapping[str, float] = field(default_factory=dict)
    harder: Mapping[str, float] = field(default_factory=dict)
    press: Press = _judged


@dataclass(frozen=True)
class Task:
    waves: Mapping[str, waves.Wave]
    #: The defaults of the options of ``sim://``.
    defaults: Mapping[str, float] = field(default_factory=dict)
    #: The number of trials in a session, if it has an end.
    session: int | None = None
    #: None draws each stimulus by itself, by the option ``oddball``.
    block: Block | None = None
    performance: Performance | None = None
    #: A trial's start varies evenly over this share of the interval.
    unsteadiness: float = 0.0
    #: The time from a prime to its stimulus, as a share of the interval.
    prime_lead: float = 0.0
    #: The time from a code to its stimulus.
    delay_s: float = 0.0
    #: A trial's waves lie within this time of its start.
    length_s: float = 1.0
    #: A stimulus on the left or the right sometimes draws the gaze.
    draws_gaze: bool = False

    def stimulus(self, seed: int, trial: int) -> Stimulus:
        assert self.block is not None
        number, place = divmod(trial, len(_drawn(self.block, seed, 0)))
        return _drawn(self.block, seed, number)[place]


@lru_cache(maxsize=16)
def _drawn(block: Block, seed: int, number: int) -> list[Stimulus]:
    return block(np.random.default_rng([seed, 3, number]), number)


def _shuffled(generator: np.random.Generator, stimuli: list[Stimulus]) -> list[Stimulus]:
    return [stimuli[at] for at in generator.permutation(len(stimuli))]


def _pictures(generator: np.random.Generator, number: int) -> list[Stimulus]:
    kinds = {0: "face", 40: "car", 100: "scrambled", 140: "scrambled"}
    pictures = [Stimulus(base + n, (kind,)) for base, kind in kinds.items() for n in range(1, 41)]
    return _shuffled(generator, pictures)


def _tones(generator: np.random.Generator, number: int) -> list[Stimulus]:
    """A fifth are deviants, never two in a row. The first 15 standards have a code of their own."""
    if number == 0:
        return [Stimulus(180, ("standard",))] * 15
    deviants = 1 + np.sort(generator.choice(12, 3, replace=False)) + np.arange(3)
    deviant, standard = Stimulus(70, ("deviant",)), Stimulus(80, ("standard",))
    return [deviant if at in deviants else standard for at in range(15)]


def _arrays(generator: np.random.Generator, number: int) -> list[Stimulus]:
    """The digits are the target's colour, which a block keeps, its side, and its gap's place."""
    colour = 100 * (1 + number % 2)
    sides = {10: "left", 20: "right"}
    arrays = [Stimulus(colour + at + gap, (side,)) for at, side in sides.items() for gap in (1, 2)]
    return _shuffled(generator, arrays * 10)


def _word_pairs(generator: np.random.Generator, number: int) -> list[Stimulus]:
    """The digits are prime or target, related or unrelated, and the list of words."""
    kinds = {10: "related", 20: "unrelated"}
    pairs = [
        Stimulus(200 + at + n, (kind,), 100 + at + n) for at, kind in kinds.items() for n in (1, 2)
    ]
    return _shuffled(generator, pairs * 5)


def _letters(generator: np.random.Generator, number: int) -> list[Stimulus]:
    """The tens are the block's target letter, and the units the letter that is shown."""
    target = 1 + number % 5
    letters = [
        Stimulus(10 * target + shown, ("rare" if shown == target else "frequent",))
        for shown in range(1, 6)
    ]
    return _shuffled(generator, letters * 8)


def _arrows(generator: np.random.Generator, number: int) -> list[Stimulus]:
    """The tens say whether the flankers agree, and the units where the middle arrow points."""
    kinds = {10: "compatible", 20: "incompatible"}
    arrows = [Stimulus(at + way, (kind,)) for at, kind in kinds.items() for way in (1, 2)]
    return _shuffled(generator, arrows * 10)


_AWAKE = {
    "eog": True,
    "individuality": 1,
    "habituation": 0,
    "rate": 256,
    "noise": 6,
    "drift": 10,
    "blinks": 15,
    "saccades": 4,
}


def _visual(
    components: Mapping[str, waves.Wave],
    session: int,
    block: Block,
    performance: Performance,
    interval_s: float = 1.5,
    prime_lead: float = 0.0,
    draws_gaze: bool = False,
) -> Task:
    return Task(
        components,
        {**_AWAKE, "interval": interval_s},
        session,
        block,
        performance,
        unsteadiness=0.1 / interval_s,
        prime_lead=prime_lead,
        delay_s=0.026,
        length_s=2.6,
        draws_gaze=draws_gaze,
    )


_FLANKERS = _visual(
    waves.FLANKERS,
    400,
    _arrows,
    Performance(
        0.39,
        0.11,
        {"incompatible": 0.06, "error": -0.08},
        {"compatible": -0.07, "incompatible": 0.07},
        _by_hand,
    ),
)
TASKS = {
    "n100": Task(waves.ODDBALL),
    "n170": _visual(waves.FACES, 320, _pictures, Performance(0.43, 0.06, {"car": 0.02})),
    "mmn": Task(waves.PASSIVE_TONES, {**_AWAKE, "interval": 0.5}, 1000, _tones, unsteadiness=0.1),
    "n2pc": _visual(waves.SEARCH, 320, _arrays, Performance(0.53, 0.08), draws_gaze=True),
    "n400": _visual(
        waves.WORD_PAIRS,
        120,
        _word_pairs,
        Performance(0.62, 0.04, {"unrelated": 0.09}),
        interval_s=2.9,
        prime_lead=1.2 / 2.9,
    ),
    "p3": _visual(
        waves.LETTERS, 200, _letters, Performance(0.38, 0.015, {"rare": 0.06}, {"rare": 0.08})
    ),
    "lrp": _FLANKERS,
    "ern": _FLANKERS,
}
