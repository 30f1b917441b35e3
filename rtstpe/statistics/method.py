"""Running statistics of one method's trials: NRF, r_mean and SNR (Iyer and Zouridakis), and more.

They are exact for the current average, yet cost the same at any number of trials.
"""

import math
from collections import deque
from typing import Any

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Trial
from rtstpe.numerics.jit import kernel
from rtstpe.statistics.peak_trend import PeakTrend
from rtstpe.statistics.trend import RunningTrend

_FAST = {"reassoc", "contract"}


@kernel(fastmath=_FAST)
def _add(
    data: Float32,
    good: Bools,
    step: int,
    count: Ints,
    power: Float64,
    total: Float64,
    shapes: Float64,
) -> None:
    """``shapes`` sums the trials after centring each and scaling it to length 1."""
    n_times = data.shape[1]
    for channel in range(len(data)):
        if not good[channel]:
            continue
        level = squares = 0.0
        for at in range(n_times):
            value = np.float64(data[channel, at])
            level += value
            squares += value * value
        level /= n_times
        spread = squares - n_times * level * level
        weight = step / math.sqrt(spread) if spread > 1e-9 * squares else 0.0
        for at in range(n_times):
            total[channel, at] += step * data[channel, at]
            shapes[channel, at] += weight * (data[channel, at] - level)
        power[channel] += step * squares
        count[channel] += step


@kernel(fastmath=_FAST)
def _compare(
    count: Ints, power: Float64, total: Float64, shapes: Float64, other: Float64
) -> Float64:
    """Rows: mean squared distance from ``other``, mean r with it, variance across trials, SNR."""
    statistics = np.full((4, len(total)), np.nan)
    n_times = total.shape[1]
    for channel in range(len(total)):
        n = count[channel]
        if n < 2:
            continue
        own_sum = own_squares = other_sum = other_squares = cross = shape_cross = 0.0
        for at in range(n_times):
            mean, template = total[channel, at] * (1 / n), other[channel, at]
            own_sum += mean
            own_squares += mean * mean
            other_sum += template
            other_squares += template * template
            cross += mean * template
            shape_cross += shapes[channel, at] * template
        variance = max(power[channel] - n * own_squares, 0.0) / (n - 1) / n_times
        signal = (own_squares - own_sum**2 / n_times) / n_times - variance / n
        statistics[0, channel] = max(power[channel] / n - 2 * cross + other_squares, 0.0) / n_times
        statistics[1, channel] = shape_cross / n / np.sqrt(other_squares - other_sum**2 / n_times)
        statistics[2, channel] = variance
        statistics[3, channel] = max(signal, 0.0) / variance
    return statistics


@kernel(fastmath=_FAST)
def correlate_rows(first: Float64, second: Float64, start: int) -> Float32:
    """Pearson's r of each pair of rows, from sample ``start`` on."""
    r = np.empty(len(first), np.float32)
    n = first.shape[1] - start
    for row in range(len(first)):
        x = y = xx = yy = xy = 0.0
        for at in range(start, first.shape[1]):
            a, b = first[row, at], second[row, at]
            x, y, xx, yy, xy = x + a, y + b, xx + a * a, yy + b * b, xy + a * b
        r[row] = (xy - x * y / n) / np.sqrt((xx - x * x / n) * (yy - y * y / n))
    return r


class MethodStatistics:
    """One method in one condition, over all its trials or the last ``window``.

    The trend of ``unprocessed`` trials is fitted to their samples, and any other to given values.
    """

    def __init__(
        self, n_channels: int, layout: EpochLayout, window: int | None, unprocessed: bool = False
    ) -> None:
        shape = (n_channels, layout.n_times)
        self._components = [component.name for component in layout.components]
        self._count = np.zeros(n_channels, np.int64)
        self._total = np.zeros(shape)
        self._sums = (self._count, np.zeros(n_channels), self._total, np.zeros(shape))
        self._phases = np.zeros((2, n_channels))
        measures = 2, len(layout.components), n_channels
        self._trend = PeakTrend(layout, window) if unprocessed else RunningTrend(measures, window)
        self._window = window
        self._recent: deque[tuple[Trial, Bools]] = deque()
        self._n = 0

    def add(self, trial: Trial, good: Bools) -> None:
        self._update(trial, good, 1)
        if isinstance(self._trend, PeakTrend):
            self._trend.add(trial.trial, trial.data, self._usable(trial, good))
        if self._window is not None:
            self._recent.append((trial, good))
            if len(self._recent) > self._window:
                self._update(*self._recent.popleft(), -1)

    def add_to_trend(self, trial: Trial, good: Bools, values: Float32) -> None:
        if isinstance(self._trend, RunningTrend):
            self._trend.add(trial.trial, np.where(self._usable(trial, good), values, np.nan))

    def residual_noise_uv(self) -> Float32:
        """The standard error of the average, as an RMS over the epoch."""
        variance = _compare(*self._sums, self._total)[2]
        noise: Float32 = np.sqrt(variance / np.maximum(self._count, 1), dtype=np.float32)
        return noise

    def mean_square_from(self, average: Float64) -> Float64:
        distance: Float64 = _compare(*self._sums, average)[0]
        return distance

    def report(self, average: Float64 | None, unprocessed: Float64 | None) -> dict[str, Any]:
        """NRF, r_mean, SNR, the in-phase share and the trends, for each channel.

        NRF = sqrt(``unprocessed`` / d), where d is the mean squared distance of the method's trials
        from the filtered ``average``, and ``unprocessed`` is that of the filtered trials (uV^2).
        A virtual channel has neither, and is compared with its own average.
        """
        distance, r_mean, _, snr = _compare(
            *self._sums, self._total if average is None else average
        )
        slope, interval = (values.astype(np.float32) for values in self._trend.slope())
        with np.errstate(all="ignore"):
            nrf = np.sqrt((np.nan if unprocessed is None else unprocessed) / distance)
            share = self._phases[0] / self._phases[1]
            lists = np.array([nrf, r_mean, snr, share], np.float32)
        trend = {
            name: {
                "amplitude_uv_per_trial": slope[0, at],
                "amplitude_ci": interval[0, at],
                "latency_ms_per_trial": slope[1, at],
                "latency_ci": interval[1, at],
            }
            for at, name in enumerate(self._components)
        }
        names = ("nrf", "r_mean", "snr", "in_phase_share")
        return {"n": self._n, **dict(zip(names, lists, strict=True)), "trend": trend}

    def _usable(self, trial: Trial, good: Bools) -> Bools:
        flag = trial.measures.flag
        return np.tile(good, (len(self._components), 1)) if flag is None else good & (flag == 0)

    def _update(self, trial: Trial, good: Bools, step: int) -> None:
        self._n += step
        _add(trial.data, good, step, *self._sums)
        if trial.in_phase is not None:
            self._phases[0] += step * (trial.in_phase & good)
            self._phases[1] += step * good
