"""The running straight-line trend of single-trial measures, as in habituation."""

from collections import deque
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from rtstpe.arrays import Float64
from rtstpe.numerics.jit import kernel

_MOMENTS = 6
#: Beyond this many degrees of freedom, Student's quantile changes by under 0.1 %.
_MAX_DOF = 2000


@cache
def _quantiles() -> Float64:
    return np.asarray(stdtrit(np.arange(1, _MAX_DOF + 1), 0.975))


@kernel()
def _update(moments: Float64, x: float, values: Float64, step: float) -> None:
    """Welford's update of each line: a step of 1 adds a point, and -1 takes it out again."""
    for index in range(len(values)):
        y, line = values[index], moments[index]
        if not np.isfinite(y):
            continue
        line[0] += step
        if line[0] == 0:
            line[:] = 0.0
            continue
        dx, dy = x - line[1], y - line[2]
        line[1] += step * dx / line[0]
        line[2] += step * dy / line[0]
        line[3] += step * dx * (x - line[1])
        line[4] += step * dx * (y - line[2])
        line[5] += step * dy * (y - line[2])


@kernel()
def _fit(moments: Float64, quantiles: Float64, slope: Float64, half_width: Float64) -> None:
    for index in range(len(slope)):
        line = moments[index]
        dof = int(line[0]) - 2
        if dof < 1 or line[3] <= 0:
            slope[index] = half_width[index] = np.nan
            continue
        slope[index] = line[4] / line[3]
        residual_variance = max(line[5] - slope[index] * line[4], 0.0) / dof
        quantile = quantiles[min(dof, len(quantiles)) - 1]
        half_width[index] = quantile * np.sqrt(residual_variance / line[3])


class RunningTrend:
    """Least-squares lines of an array's values on the trial number.

    Each rests on all trials or the last ``window``, leaving out those in which its value was NaN.
    """

    def __init__(self, shape: int | tuple[int, ...], window: int | None = None) -> None:
        self._shape = shape
        #: For each value: the count, the means of x and y, and the centred sums xx, xy and yy.
        self._moments = np.zeros((int(np.prod(shape)), _MOMENTS))
        self._quantiles = _quantiles()
        self._window = window
        self._recent: deque[tuple[float, Float64]] = deque()

    def add(self, trial_number: int, values: ArrayLike) -> None:
        point = float(trial_number), np.array(values, np.float64).reshape(len(self._moments))
        _update(self._moments, *point, 1.0)
        if self._window is not None:
            self._recent.append(point)
            if len(self._recent) > self._window:
                _update(self._moments, *self._recent.popleft(), -1.0)

    def mean(self) -> Float64:
        return self._moments[:, 2].reshape(self._shape).copy()

    def slope(self) -> tuple[Float64, Float64]:
        """The change per trial, and the half-width of its 95 % interval. NaN under three trials."""
        slope, half_width = np.empty((2, len(self._moments)))
        _fit(self._moments, self._quantiles, slope, half_width)
        return slope.reshape(self._shape), half_width.reshape(self._shape)
