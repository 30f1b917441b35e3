"""Running mean and variance across trials."""

from collections import deque

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.numerics.jit import kernel


@kernel()
def _update(
    values: Float32, good: Bools, step: int, count: Ints, mean: Float64, squares: Float64
) -> None:
    """Welford's update: a step of 1 adds the values, and -1 takes them out again."""
    for channel in range(values.shape[0]):
        if not good[channel]:
            continue
        count[channel] += step
        if count[channel] == 0:
            mean[channel] = 0.0
            squares[channel] = 0.0
            continue
        weight = step / count[channel]
        for index in range(values.shape[1]):
            before = values[channel, index] - mean[channel, index]
            mean[channel, index] += before * weight
            squares[channel, index] += (
                step * before * (values[channel, index] - mean[channel, index])
            )


class RunningMoments:
    """Moments of channels x values arrays, over all trials or the last ``window``.

    Each channel counts only the trials in which it was good. Added arrays must not change later.
    """

    def __init__(self, shape: tuple[int, int], window: int | None = None) -> None:
        self.count: Ints = np.zeros(shape[0], np.int64)
        self.mean: Float64 = np.zeros(shape)
        #: The sum of squared distances from the mean.
        self.squares: Float64 = np.zeros(shape)
        self._window = window
        self._recent: deque[tuple[Float32, Bools]] = deque()

    def add(self, values: Float32, good: Bools) -> None:
        _update(values, good, 1, self.count, self.mean, self.squares)
        if self._window is not None:
            self._recent.append((values, good))
            if len(self._recent) > self._window:
                _update(*self._recent.popleft(), -1, self.count, self.mean, self.squares)

    def without(self, values: Float32, good: Bools) -> "RunningMoments":
        """A copy that lacks one of the trials that were added, for leave-one-out estimates."""
        rest = RunningMoments((0, 0))
        rest.count, rest.mean, rest.squares = (
            self.count.copy(),
            self.mean.copy(),
            self.squares.copy(),
        )
        _update(values, good, -1, rest.count, rest.mean, rest.squares)
        return rest

    def columns(self, chosen: slice) -> "RunningMoments":
        """A view of some of the values, for reading."""
        view = RunningMoments((0, 0))
        view.count, view.mean = self.count, self.mean[:, chosen]
        view.squares = self.squares[:, chosen]
        return view

    def variance(self) -> Float64:
        """The unbiased variance; NaN for a channel with under two trials."""
        dof = np.where(self.count > 1, self.count - 1, np.nan)
        variance: Float64 = np.maximum(self.squares, 0.0) / dof[:, None]
        return variance
