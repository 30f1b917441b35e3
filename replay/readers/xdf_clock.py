"""The offsets from one XDF stream's clock to the recorder's."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtstpe.arrays import Bools, Float64

_RESET_S = 1.0
_MEDIAN_HALF_WIDTH = 3


class Measurement(NamedTuple):
    """An offset, when the sender's clock showed ``time``, stored at byte ``position``."""

    position: int
    time: float
    offset: float


class StreamClock:
    """Interpolates a stream's clock offsets, in seconds.

    A reset of the sender's clock, as after a restart, begins a new segment.
    """

    def __init__(self, measurements: Sequence[Measurement]) -> None:
        rows = np.array(measurements, dtype=float).reshape(-1, 3)
        rows = rows[np.isfinite(rows).all(axis=1)]
        rows = rows[~_lone_outliers(rows[:, 2])] if len(rows) else np.zeros((1, 3))
        self._positions = rows[:, 0].tolist()
        times, offsets = rows[:, 1], rows[:, 2]
        resets = (np.diff(times) < 0) | (np.abs(np.diff(offsets)) > _RESET_S)
        self._segment_of = np.concatenate([[0], np.cumsum(resets)])
        edges = [0, *(np.flatnonzero(resets) + 1), len(rows)]
        self._segments = [(times[a:b], _smoothed(offsets[a:b])) for a, b in pairwise(edges)]

    def split(self, timestamps: Float64, position: int) -> Iterator[tuple[int, slice]]:
        """Split a chunk's timestamps by segment. ``position`` is the chunk's byte in the file."""
        # Two segments can show the same times, so only those stored nearby are candidates.
        after = bisect(self._positions, position)
        nearby = np.unique(self._segment_of[max(0, after - 2) : after + 2]).tolist()
        distances = [
            np.maximum(
                self._segments[segment][0][0] - timestamps,
                timestamps - self._segments[segment][0][-1],
            )
            for segment in nearby
        ]
        nearest = np.argmin(distances, axis=0)
        edges = [0, *(np.flatnonzero(np.diff(nearest)) + 1).tolist(), len(timestamps)]
        for start, stop in pairwise(edges):
            yield nearby[nearest[start]], slice(start, stop)

    def offset(self, segment: int, timestamp: float) -> float:
        return float(np.interp(timestamp, *self._segments[segment]))


def _lone_outliers(offsets: Float64) -> Bools:
    """Offsets far from two neighbours that agree with each other, which rules out a reset."""
    if len(offsets) < 3:
        return np.zeros(len(offsets), bool)
    jumps = np.abs(np.diff(offsets)) > _RESET_S
    lone = np.zeros(len(offsets), bool)
    lone[1:-1] = jumps[:-1] & jumps[1:] & (np.abs(offsets[2:] - offsets[:-2]) < _RESET_S)
    return lone


def _smoothed(offsets: Float64) -> Float64:
    """A running median, as a slow network now and then spoils a measurement."""
    half_width = min(_MEDIAN_HALF_WIDTH, (len(offsets) - 1) // 2)
    windows = sliding_window_view(np.pad(offsets, half_width, mode="reflect"), 2 * half_width + 1)
    smoothed: Float64 = np.median(windows, axis=1)
    return smoothed
