"""Subtracts the eyes from a stretch of signal, given their scalp patterns.

With patterns A (n_columns, n_sources) and the covariance C of the signal between eye movements,
the minimum-variance filter W = inv(C) A inv(A' inv(C) A) gives the sources, s = x W. Some brain
activity leaks into them, so all of s is subtracted only while the eyes move. Before and after, only
its slow part is, which holds the high-pass filter's ringing. Further away, nothing is.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Bools, Float64
from rtstpe.cleaning.eyes.detection import change_at
from rtstpe.cleaning.eyes.shapes import MEAN_S, steps
from rtstpe.numerics.jit import kernel

#: The eyes move where a source steps by this many of its usual SDs, and by this many microvolts.
_MOVING_SDS, _MOVING_UV = 5.0, 10.0
#: The movement lasts while the steps stay above this share of that threshold, and a little longer.
_STILL_MOVING, _MARGIN_S = 0.5, 0.06
_MOST_POPS = 2
_OPERATORS_KEPT = 8


class Removed(NamedTuple):
    """What was subtracted is ``courses.T @ patterns``."""

    #: Microvolts, (n_sources, n_times).
    courses: Float64
    #: (n_sources, n_columns), with the recording's own reference.
    patterns: Float64


@dataclass(frozen=True)
class _Filters:
    #: W', (n_sources, n_columns). Channels that are left out have zeros here and in ``precision``.
    weights: Float64
    precision: Float64
    #: inv(A' inv(C) A), the covariance of the brain's leak into the sources.
    leak: Float64
    thresholds_uv: Float64


@kernel(fastmath={"reassoc", "contract"})
def _sources(samples: Float64, weights: Float64) -> Float64:
    sources = np.empty((len(weights), len(samples)))
    for at in range(len(samples)):
        for source in range(len(weights)):
            total = 0.0
            for column in range(samples.shape[1]):
                total += samples[at, column] * weights[source, column]
            sources[source, at] = total
    return sources


@kernel(fastmath={"contract"})
def _subtract(samples: Float64, courses: Float64, patterns: Float64) -> None:
    for at in range(len(samples)):
        for source in range(len(patterns)):
            size = courses[source, at]
            for column in range(samples.shape[1]):
                samples[at, column] -= size * patterns[source, column]


@kernel()
def _moving(source: Float64, sfreq: float, threshold_uv: float) -> tuple[Bools, int]:
    """Where the eyes move, and the sample of the largest step; -1 if they do not."""
    sizes, count = np.abs(steps(source, sfreq)), len(source)
    moving, largest, at = np.zeros(count, np.bool_), -1, 0
    margin = round(_MARGIN_S * sfreq)
    while at < count:
        if sizes[at] > threshold_uv:
            first = at
            while first > 0 and sizes[first - 1] > _STILL_MOVING * threshold_uv:
                first -= 1
            while at < count and sizes[at] > _STILL_MOVING * threshold_uv:
                largest = at if largest < 0 or sizes[at] > sizes[largest] else largest
                at += 1
            moving[max(first - margin, 0) : at + margin] = True
        at += 1
    return moving, largest


@kernel()
def _smooth(source: Float64, free: Bools, stiffness: float) -> None:
    """Whittaker's smoother, in place: minimise |z - s|^2 + stiffness * |second differences|^2.

    Differences that are centred on a ``free`` sample cost nothing, so there z follows s. The
    normal equations have five diagonals, and are solved by LDL' factorisation.
    """
    count = len(source)
    main, first, second = np.ones(count + 2), np.zeros(count + 2), np.zeros(count + 2)
    for at in range(1, count - 1):
        weight = 0.0 if free[at] else stiffness
        main[at - 1] += weight
        main[at] += 4 * weight
        main[at + 1] += weight
        first[at - 1] -= 2 * weight
        first[at] -= 2 * weight
        second[at - 1] += weight
    solved = np.zeros(count + 2)
    for at in range(count):
        solved[at] += source[at]
        one, two = first[at] / main[at], second[at] / main[at]
        main[at + 1] -= one * first[at]
        first[at + 1] -= one * second[at]
        main[at + 2] -= two * second[at]
        solved[at + 1] -= one * solved[at]
        solved[at + 2] -= two * solved[at]
        first[at], second[at], solved[at] = one, two, solved[at] / main[at]
    for at in range(count - 1, -1, -1):
        solved[at] -= first[at] * solved[at + 1] + second[at] * solved[at + 2]
        source[at] = solved[at]


class EyeOperator:
    """What has been learned at one moment. It never changes, and needs only the samples given.

    ``patterns`` is (n_sources, n_columns), with NaN where a channel's share is unknown.
    ``precision`` is inv(C). ``usual_steps`` is a sample of the signal's `steps`, (n, n_columns).
    """

    def __init__(
        self, kinds: tuple[str, ...], patterns: Float64, precision: Float64, usual_steps: Float64
    ) -> None:
        self.kinds = kinds
        self.known: Bools = np.asarray(np.isfinite(patterns).all(axis=0))
        self.patterns = np.where(self.known, patterns, 0.0)
        self._precision, self._usual_steps = precision, usual_steps
        self._filters: dict[bytes, _Filters] = {}

    def subtract(
        self, samples: Float64, sfreq: float, usable: Bools, ringing: list[bool], slow_hz: float
    ) -> Removed | None:
        """Correct ``samples``, (n_times, n_columns) and finite, in place. None if nothing changed.

        ``ringing`` says which sources moved shortly outside these samples.
        """
        usable = usable & self.known
        width = max(1, round(MEAN_S * sfreq))
        for n_pops in range(_MOST_POPS + 1):
            filters = self.filters(usable)
            courses = _sources(samples, filters.weights)
            found = [
                _moving(course, sfreq, threshold)
                for course, threshold in zip(courses, filters.thresholds_uv, strict=True)
            ]
            changes = (change_at(samples, at - width, at, at + width) for _, at in found if at >= 0)
            pops = [pop for change in changes if (pop := _popped(filters, change)) is not None]
            if not pops or n_pops == _MOST_POPS or usable.sum() <= len(self.kinds) + 2:
                break
            usable[pops[0]] = False
        stiffness, changed = (sfreq / (2 * math.pi * slow_hz)) ** 4, False
        for course, (moving, largest), rings in zip(courses, found, ringing, strict=True):
            if largest >= 0 or rings:
                _smooth(course, moving, stiffness)
                changed = True
            else:
                course[:] = 0
        if not changed:
            return None
        _subtract(samples, courses, self.patterns)
        return Removed(courses, self.patterns)

    def filters(self, usable: Bools) -> _Filters:
        """For these channels alone. The precision of a subset is a Schur complement."""
        if (key := usable.tobytes()) not in self._filters:
            precision, out = self._precision, np.flatnonzero(~usable)
            if len(out):
                cross = precision[out]
                precision = precision - cross.T @ np.linalg.solve(cross[:, out], cross)
                precision[out] = precision[:, out] = 0
            whitened = self.patterns @ precision
            leak = np.asarray(np.linalg.pinv(whitened @ self.patterns.T, hermitian=True), float)
            weights = leak @ whitened
            sds = robust_sd(self._usual_steps @ weights.T)
            if len(self._filters) >= _OPERATORS_KEPT:
                self._filters.clear()
            thresholds = np.maximum(_MOVING_SDS * sds, _MOVING_UV)
            self._filters[key] = _Filters(weights, precision, leak, thresholds)
        return self._filters[key]


def robust_sd(values: Float64) -> Float64:
    """Of values around 0, along the first axis. The lowest third keeps clear of eye movements."""
    third: Float64 = np.sort(np.abs(values), axis=0)[len(values) // 3]
    return third / 0.431


def _popped(filters: _Filters, change: Float64) -> int | None:
    """The channel that alone explains a change better than the eyes do, by their likelihoods."""
    sources = filters.weights @ change
    by_eyes = sources @ np.linalg.solve(filters.leak + 1e-12 * np.eye(len(sources)), sources)
    by_channel = (filters.precision @ change) ** 2 / np.maximum(filters.precision.diagonal(), 1e-30)
    return int(by_channel.argmax()) if by_channel.max() > by_eyes else None
