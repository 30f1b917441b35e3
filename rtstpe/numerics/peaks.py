"""Each component's peak in a trial, and the trial's phase."""

import numpy as np
from numpy.typing import NDArray

from rtstpe.arrays import Bools, Float32, Float64
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Flag, Measures
from rtstpe.numerics.jit import kernel


@kernel()
def _peaks(
    data: Float32, good: Bools, spans: Float64, tmin: float, sfreq: float
) -> tuple[Float32, NDArray[np.uint8]]:
    flags = np.zeros((len(spans), len(data)), np.uint8)
    found = np.full((2, len(spans), len(data)), np.nan, np.float32)
    for component in range(len(spans)):
        start, stop, sign, from_ms, to_ms = spans[component]
        for channel in range(len(data)):
            if not good[channel]:
                continue
            best, top = int(start), -np.inf
            for at in range(max(int(start), 0), int(stop)):
                value = sign * data[channel, at]
                best, top = (at, value) if value > top else (best, top)
            shift, is_peak = 0.0, False
            if 0 < best < data.shape[1] - 1:
                before, after = sign * data[channel, best - 1], sign * data[channel, best + 1]
                if before < top >= after:
                    shift = (after - before) / (2 * (2 * top - before - after))
                    top += (after - before) * shift / 4
                    is_peak = True
            found[0, component, channel] = sign * top
            latency_ms = 1000 * (tmin + (best + shift) / sfreq)
            found[1, component, channel] = min(max(latency_ms, from_ms), to_ms)
            if not (is_peak and from_ms < latency_ms < to_ms):
                flags[component, channel] = Flag.EDGE.value
            elif top <= 0:
                flags[component, channel] = Flag.POLARITY.value
    return found, flags


def measure_peaks(data: Float32, layout: EpochLayout, good: Bools) -> Measures:
    """The extreme in each component's window, refined between samples by a parabola.

    It is flagged if the waveform goes on rising beyond the window, or else if its sign is wrong.
    """
    found, flags = _peaks(data, good, layout.component_spans, layout.tmin, layout.sfreq)
    return Measures(found[0], found[1], flag=flags)


@kernel(fastmath=True)
def in_phase(data: Float32, average: Float64, start: int, stop: int) -> Bools:
    """By channel, whether a trial has the average's sign in a window (Zouridakis and Iyer)."""
    same = np.empty(len(data), np.bool_)
    for channel in range(len(data)):
        projection = 0.0
        for at in range(max(start, 0), stop):  # An index that cannot be negative is vectorised.
            projection += data[channel, at] * average[channel, at]
        same[channel] = projection > 0
    return same
