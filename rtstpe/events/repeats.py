"""Leaves out markers that only repeat the one before, so that no stimulus counts twice.

Two trials a moment apart hold the same EEG, and their agreement would pass for a response.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Generic, TypeVar

#: Five frames of a 60 Hz screen, and a little more.
REPEAT_WINDOW_S = 0.09
#: Markers that keep coming that fast for this long are a rapid train of stimuli.
_TRAIN_S = 1.0
_SAME_TIME_S = 1e-6
_LONGEST_CHAIN = 10_000

Marker = TypeVar("Marker")


class RepeatFilter(Generic[Marker]):
    """A marker is a repeat if one of its condition came within ``window`` seconds before it.

    With no window given, a rapid train narrows it to half of the train's period, and gets back
    the markers that were left out at its start.
    """

    def __init__(self, window: float | None, warn: Callable[[str], None]) -> None:
        self.left_out = 0
        self._window, self._learns = REPEAT_WINDOW_S if window is None else window, window is None
        self._warn, self._has_warned = warn, False
        self._latest: dict[str, float] = {}
        #: Markers in quick succession: their time, and each that was left out with its distance.
        self._chain: list[tuple[float, tuple[float, Marker] | None]] = []

    def admit(self, marker: Marker, condition: str, time: float) -> list[Marker]:
        """The markers that are to become trials now."""
        distance = abs(time - self._latest.pop(condition, -math.inf))
        self._latest[condition] = time
        if len(self._latest) > _LONGEST_CHAIN:
            del self._latest[next(iter(self._latest))]
        if self._chain and abs(time - self._chain[-1][0]) > self._window:
            self.end_chain()
        is_repeat = distance < self._window - _SAME_TIME_S
        self.left_out += is_repeat
        if len(self._chain) < _LONGEST_CHAIN:
            self._chain.append((time, (distance, marker) if is_repeat else None))
        restored = self._check_for_train() if self._learns else []
        return restored if is_repeat else [*restored, marker]

    def end_chain(self) -> None:
        """No marker follows closely, so those that were left out were repeats."""
        distances = [repeat[0] for _, repeat in self._chain if repeat]
        self._chain = []
        if distances and not self._has_warned:
            self._has_warned = True
            self._warn(
                f"A marker came again after {1000 * distances[0]:.3g} ms. Repeats of a condition "
                f"within {1000 * self._window:.3g} ms are taken for one stimulus, and only the "
                "first makes a trial. If they are separate stimuli, add --repeat-window 0."
            )

    def _check_for_train(self) -> list[Marker]:
        times = [time for time, _ in self._chain]
        if abs(times[-1] - times[0]) < _TRAIN_S or not any(each for _, each in self._chain):
            return []
        # The upper quartile, as the train's own markers may be doubled.
        steps = sorted(abs(b - a) for a, b in pairwise(times))
        period = steps[3 * len(steps) // 4]
        self._window = min(self._window, period) / 2
        repeats = [repeat for _, repeat in self._chain if repeat]
        restored = [marker for distance, marker in repeats if distance >= self._window]
        self._chain = [(times[-1], repeat) for repeat in repeats if repeat[0] < self._window]
        self.left_out -= len(restored)
        self._warn(
            f"Markers came every {1000 * period:.3g} ms for a second, so each is taken for a "
            "stimulus of a rapid train. If one stimulus is marked on every frame instead, add "
            f"--repeat-window {REPEAT_WINDOW_S:g}."
        )
        return restored
