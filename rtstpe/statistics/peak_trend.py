"""The trend of unprocessed trials at their average's peak.

A picked peak grows with the noise, so a change in the background would pass for a trend. Here a
line is fitted at every time in the window, and read where the average peaks. A line's slope is
uncorrelated with its mean, so that choice adds no bias. With x' the smoothed slope of a trial and
m the average, a shift of the peak is -x' / m'' (Newton's step), which is linear in the trial too.
"""

from functools import lru_cache

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.jit import kernel
from rtstpe.statistics.trend import RunningTrend

#: Lines are fitted at this many times in each window.
_POINTS = 25
#: The SD of the Gaussian that smooths the slope, as a share of the window.
_SMOOTHING = 0.13


@lru_cache(4)
def _weights(times_ms: tuple[float, ...], windows: tuple[tuple[float, float], ...]) -> Float32:
    """Samples x (the level and then the slope per ms, x components x points)."""
    times = np.array(times_ms)
    first, last = np.clip(np.array(windows), times[0], times[-1]).T
    step = times[1] - times[0]
    away = times[:, None, None] - np.linspace(first, last, _POINTS, axis=1)
    levels = np.maximum(1 - np.abs(away) / step, 0)
    near = np.exp(-0.5 * (away / np.maximum(_SMOOTHING * (last - first), step)[:, None]) ** 2)
    near *= near > 1e-6
    # The slope of a locally weighted line, which holds at the epoch's ends too.
    away -= (near * away).sum(axis=0) / near.sum(axis=0)
    slopes = near * away / (near * away**2).sum(axis=0)
    return np.stack([levels, slopes], axis=1).reshape(len(times), -1).astype(np.float32)


@kernel()
def _at_peaks(mean: Float64, slope: Float64, half_width: Float64, spans: Float64) -> Float64:
    """From (n_channels, 2, n_components, _POINTS) to (2 figures, 2, n_components, n_channels)."""
    found = np.full((2, 2, len(spans), len(mean)), np.nan)
    for channel in range(len(mean)):
        for part in range(len(spans)):
            sign, step_ms = spans[part, 2], (spans[part, 4] - spans[part, 3]) / (_POINTS - 1)
            level, rise = mean[channel, 0, part], mean[channel, 1, part]
            top, crossing = -1, -1
            for at in range(_POINTS - 1):
                here = sign * level[at]
                is_peak = at > 0 and sign * level[at - 1] < here >= sign * level[at + 1]
                if is_peak and here > (sign * level[top] if top >= 0 else 0.0):
                    top = at
                turns = sign * rise[at] > 0 >= sign * rise[at + 1]
                if turns and (crossing < 0 or here > sign * level[crossing]):
                    crossing = at
            if top < 0:
                continue
            found[0, 0, part, channel] = slope[channel, 0, part, top]
            found[1, 0, part, channel] = half_width[channel, 0, part, top]
            if crossing < 0:
                continue
            fall = rise[crossing] - rise[crossing + 1]
            share, per_ms = rise[crossing] / fall, step_ms / fall
            for figure, lines in enumerate((slope, half_width)):
                before, after = lines[channel, 1, part, crossing : crossing + 2]
                scale = abs(per_ms) if figure else per_ms
                found[figure, 1, part, channel] = scale * (before + share * (after - before))
    return found


class PeakTrend:
    """As `RunningTrend`, for amplitudes (uV) and latencies (ms): (2, n_components, n_channels)."""

    def __init__(self, layout: EpochLayout, window: int | None) -> None:
        self._spans = layout.component_spans
        windows = tuple((each.from_ms, each.to_ms) for each in layout.components)
        self._weights = _weights(tuple(1000 * layout.times), windows)
        self._shape = len(layout.channels), 2, len(windows), _POINTS
        self._lines = RunningTrend(self._shape, window)

    def add(self, trial_number: int, trial: Float32, usable: Bools) -> None:
        """``trial`` is (n_channels, n_times), and ``usable`` (n_components, n_channels)."""
        values = (trial @ self._weights).reshape(self._shape)
        values.swapaxes(1, 2)[~usable.T] = np.nan
        self._lines.add(trial_number, values)

    def slope(self) -> tuple[Float64, Float64]:
        """NaN where the average has no peak of the component's sign within its window."""
        slope, half_width = _at_peaks(self._lines.mean(), *self._lines.slope(), self._spans)
        return slope, half_width
