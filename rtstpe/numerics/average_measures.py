"""The measures of an averaged waveform, as ERPLAB's measurement tool defines them."""

import numpy as np

from rtstpe.arrays import Float32, Float64, Ints
from rtstpe.model.component import Component
from rtstpe.model.layout import EpochLayout

#: A local peak exceeds its two neighbours, and the mean of this many samples on either side.
_NEIGHBOURHOOD = 3


def window_means(waves: Float32 | Float64, layout: EpochLayout) -> Float64:
    """Each component's mean amplitude: (n_channels, n_components)."""
    spans = layout.component_spans[:, :2].astype(int)
    return np.array([waves[:, start:stop].mean(axis=1, dtype=float) for start, stop in spans]).T


def local_peaks(waves: Float64, layout: EpochLayout, component: Component) -> Ints:
    """For each row, the sample of the window's most extreme local peak, or -1 if it has none."""
    reach, window = _NEIGHBOURHOOD, layout.window(component.from_ms, component.to_ms)
    padded = np.pad(component.sign * waves, ((0, 0), (reach, reach)), constant_values=np.nan)
    around = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=1)[:, window]
    level, before, after = around[..., reach], around[..., :reach], around[..., reach + 1 :]
    rivals = [before[..., -1], after[..., 0], before.mean(axis=-1), after.mean(axis=-1)]
    is_peak = level > np.max(rivals, axis=0)
    best = np.where(is_peak, level, -np.inf).argmax(axis=1)
    return np.where(is_peak.any(axis=1), window.start + best, -1)


def area_latencies_ms(waves: Float64, layout: EpochLayout, component: Component) -> Float64:
    """For each row, the time that halves the area on the component's side of zero, or NaN.

    The area is by the trapezoid rule, and the time is interpolated between samples.
    """
    window = layout.window(component.from_ms, component.to_ms)
    heights = np.maximum(component.sign * waves[:, window], 0)
    areas = np.cumsum(heights, axis=1) - (heights + heights[:, :1]) / 2
    times_ms = 1000 * layout.times[window]
    return np.array(
        [np.interp(row[-1] / 2, row, times_ms) if row[-1] > 0 else np.nan for row in areas]
    )
