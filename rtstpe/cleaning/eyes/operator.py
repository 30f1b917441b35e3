"""Subtracts the eyes from a stretch of signal, given their scalp patterns.

With patterns A (n_columns, n_sources) and the covariance C of the signal between eye movements,
the minimum-variance filter W = inv(C) A inv(A' inv(C) A) gives the sources, s = x W. Some brain
activity leaks into them, so all of s is subtracted only while the eyes move. Before and after, only
its slow part is, which holds the high-pass filter's ringing. Further away, nothing is.
"""

import math
from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Bools, Float64
from rtstpe.cleaning.eyes.sources import LEAST_STEP_UV, estimate_sources, subtract_sources

#: The eyes move where a source steps by this many of its usual SDs.
_MOVING_SDS = 5.0
_MOST_POPS = 2
_OPERATORS_KEPT = 8


class Removed(NamedTuple):
    """What was subtracted is ``courses.T @ patterns``."""

    #: Microvolts, (n_sources, n_times).
    courses: Float64
    #: (n_sources, n_columns), with the recording's own reference.
    patterns: Float64


class _Filters(NamedTuple):
    #: W', (n_sources, n_columns). Channels that are left out have zeros here and in ``precision``.
    weights: Float64
    precision: Float64
    #: A' inv(C) A, the precision of the sources.
    gram: Float64
    thresholds_uv: Float64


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
        for n_pops in range(_MOST_POPS + 1):
            courses, moving, popped = estimate_sources(samples, sfreq, *self.filters(usable))
            if popped < 0 or n_pops == _MOST_POPS or usable.sum() <= len(self.kinds) + 2:
                break
            usable[popped] = False
        stiffness = (sfreq / (2 * math.pi * slow_hz)) ** 4
        changed = subtract_sources(
            samples, courses, moving, np.array(ringing), stiffness, self.patterns
        )
        return Removed(courses, self.patterns) if changed else None

    def filters(self, usable: Bools) -> _Filters:
        """For these channels alone. The precision of a subset is a Schur complement."""
        if (key := usable.tobytes()) not in self._filters:
            precision, out = self._precision, np.flatnonzero(~usable)
            if len(out):
                cross = precision[out]
                precision = precision - cross.T @ np.linalg.solve(cross[:, out], cross)
                precision[out] = precision[:, out] = 0
            whitened = self.patterns @ precision
            gram = whitened @ self.patterns.T
            weights = np.linalg.pinv(gram, hermitian=True) @ whitened
            sds = robust_sd(self._usual_steps @ weights.T)
            if len(self._filters) >= _OPERATORS_KEPT:
                self._filters.clear()
            thresholds = np.maximum(_MOVING_SDS * sds, LEAST_STEP_UV)
            self._filters[key] = _Filters(
                weights, np.ascontiguousarray(precision), gram, thresholds
            )
        return self._filters[key]


def robust_sd(values: Float64) -> Float64:
    """Of values around 0, along the first axis. The lowest third keeps clear of eye movements."""
    third: Float64 = np.sort(np.abs(values), axis=0)[len(values) // 3]
    return third / 0.431
