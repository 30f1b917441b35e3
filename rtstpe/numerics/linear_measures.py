"""A mean amplitude and a latency that are linear in the trial, so that noise cannot bias them.

The latency is one Newton step from the peak of the average. With x the trial and m the average of
other trials, both smoothed by a Gaussian, and t0 the time at which m peaks in the window:

    latency = t0 - x'(t0) / m''(t0)

To first order, that is t0 plus the trial's shift. A change of size alone leaves it as it is.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.jit import callee, kernel
from rtstpe.numerics.moments import RunningMoments

#: The Gaussian's standard deviation, as a share of the window's width.
_SMOOTHING = 0.25
#: The smoothed signal is taken at this many times in each window.
_POINTS = 17
_LEVEL, _SLOPE, _CURVATURE = range(3)
#: The average's peak is trusted from this many trials, if its curvature is this many errors large.
_MIN_TRIALS, _MIN_T = 10, 2.0


class LinearValues(NamedTuple):
    """Each is (n_components, n_channels), with NaN where there is no value."""

    mean_uv: Float32
    latency_unbiased_ms: Float32


def _smoothing_weights(layout: EpochLayout, centres_ms: Float64, sd_ms: float) -> Float64:
    """Weights for the level, slope and curvature at these times: (3, n_centres, n_times)."""
    times = 1000 * layout.times
    # Fading out at the epoch's ends makes the derivatives exact there too.
    fade = np.sin(
        np.pi / 2 * np.clip(np.minimum(times - times[0], times[-1] - times) / sd_ms, 0, 1)
    )
    gaussians = np.exp(-0.5 * ((times - centres_ms[:, None]) / sd_ms) ** 2) * fade**2
    slope, curvature = spline_derivatives(gaussians.T, 1000 / layout.sfreq)
    return np.array([gaussians, -slope.T, curvature.T])


def spline_derivatives(values: Float64, step: float) -> tuple[Float64, Float64]:
    """The slope and curvature of a not-a-knot cubic spline at its knots, along the first axis.

    ``scipy.interpolate.CubicSpline`` gives the same, but is slow to import.
    """
    curvature = np.zeros_like(values)
    curvature[1:-1] = np.diff(values, 2, axis=0) / step**2
    if len(values) > 3:
        bands = np.repeat([[1 / 6], [4 / 6], [1 / 6]], len(values) - 2, axis=1)
        bands[1, [0, -1]], bands[0, 1], bands[2, -2] = 1, 0, 0
        curvature[1:-1] = solve_banded((1, 1), bands, curvature[1:-1])
        curvature[[0, -1]] = 2 * curvature[[1, -2]] - curvature[[2, -3]]
    else:
        curvature[:] = curvature[1]
    chords, before, after = np.diff(values, axis=0) / step, curvature[:-1], curvature[1:]
    last = chords[-1] + step * (before[-1] + 2 * after[-1]) / 6
    return np.vstack([chords - step * (2 * before + after) / 6, last]), curvature


@callee(fastmath={"reassoc", "contract"}, _nrt=False)
def _dot(first: Float32, second: Float32) -> float:
    total = np.float32(0)
    for at in range(len(first)):
        total += first[at] * second[at]
    return float(total)


@kernel()
def _smoothed(trial: Float32, weights: Float32, support: Ints) -> Float32:
    """Level, slope and curvature at every point: (n_channels, n_components * 3 * _POINTS)."""
    values = np.empty((len(trial), len(weights), 3, _POINTS), np.float32)
    for channel in range(len(trial)):
        for component in range(len(weights)):
            start, stop = support[component]
            row = trial[channel, start:stop]
            for order in range(3):
                for point in range(_POINTS):
                    own = weights[component, order, point, start:stop]
                    values[channel, component, order, point] = _dot(row, own)
    return values.reshape(len(trial), -1)


@kernel()
def _average_peaks(count: Ints, mean: Float64, squares: Float64, spans: Float64) -> Float64:
    """Each peak's place among the points, and its curvature: (2, n_components, n_channels)."""
    shape = len(count), len(spans), 3, _POINTS
    means, sums = mean.reshape(shape), squares.reshape(shape)
    peaks = np.full((2, len(spans), len(count)), np.nan)
    for channel in range(len(count)):
        n = count[channel]
        for component in range(len(spans) if n >= _MIN_TRIALS else 0):
            own, sign, highest = means[channel, component], spans[component, 2], -np.inf
            for point in range(_POINTS - 1):
                before, after = sign * own[_SLOPE, point], sign * own[_SLOPE, point + 1]
                if before > 0 >= after and sign * own[_LEVEL, point] > highest:
                    highest, share = sign * own[_LEVEL, point], before / (before - after)
                    curvature = own[_CURVATURE, point] * (1 - share)
                    curvature += own[_CURVATURE, point + 1] * share
                    variance = max(sums[channel, component, _CURVATURE, point], 0) / (n * (n - 1))
                    clear = -sign * curvature > _MIN_T * np.sqrt(variance)
                    peaks[0, component, channel] = point + share if clear else np.nan
                    peaks[1, component, channel] = curvature
    return peaks


@kernel()
def _measure(
    trial: Float32, good: Bools, spans: Float64, weights: Float32, support: Ints, peaks: Float64
) -> Float32:
    values = np.full((2, len(spans), len(trial)), np.nan, np.float32)
    for component in range(len(spans)):
        first, last, _, from_ms, to_ms = spans[component]
        start, stop = support[component]
        slopes = weights[component, _SLOPE]
        for channel in range(len(trial)):
            if not good[channel]:
                continue
            total = 0.0
            for at in range(int(first), int(last)):
                total += trial[channel, at]
            values[0, component, channel] = total / (last - first)
            place = peaks[0, component, channel]
            if np.isnan(place):
                continue
            point, row = min(int(place), _POINTS - 2), trial[channel, start:stop]
            slope = (point + 1 - place) * _dot(row, slopes[point, start:stop])
            slope += (place - point) * _dot(row, slopes[point + 1, start:stop])
            peak_ms = from_ms + (to_ms - from_ms) * place / (_POINTS - 1)
            values[1, component, channel] = peak_ms - slope / peaks[1, component, channel]
    return values


class LinearMeasures:
    """Measures trials of ``n_channels`` against the average of those that it has learned."""

    def __init__(self, layout: EpochLayout, n_channels: int, window: int | None = None) -> None:
        self._spans = layout.component_spans
        weights, support = [], []
        for each in layout.components:
            sd_ms = max(_SMOOTHING * (each.to_ms - each.from_ms), 1000 / layout.sfreq)
            centres_ms = np.linspace(each.from_ms, each.to_ms, _POINTS, dtype=np.float64)
            weights.append(_smoothing_weights(layout, centres_ms, sd_ms))
            reach = layout.window(each.from_ms - 5 * sd_ms, each.to_ms + 5 * sd_ms)
            support.append((reach.start, reach.stop))
        self._weights = np.array(weights, np.float32), np.array(support, np.int64)
        self._moments = RunningMoments((n_channels, len(weights) * 3 * _POINTS), window)
        self._peaks = self._peaks_of(self._moments)

    def measure(self, trial: Float32, good: Bools) -> LinearValues:
        return LinearValues(*_measure(trial, good, self._spans, *self._weights, self._peaks))

    def measure_left_out(self, trial: Float32, good: Bools) -> LinearValues:
        """A trial that has been learned, against the average of all the others."""
        peaks = self._peaks_of(self._moments.without(_smoothed(trial, *self._weights), good))
        return LinearValues(*_measure(trial, good, self._spans, *self._weights, peaks))

    def learn(self, trial: Float32, good: Bools) -> None:
        self._moments.add(_smoothed(trial, *self._weights), good)
        self._peaks = self._peaks_of(self._moments)

    def _peaks_of(self, moments: RunningMoments) -> Float64:
        return _average_peaks(moments.count, moments.mean, moments.squares, self._spans)
