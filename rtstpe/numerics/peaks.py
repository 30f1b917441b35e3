"""Each component's peak in a trial, and the trial's phase."""

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Measures
from rtstpe.numerics.jit import kernel


@kernel()
def _peaks(data: Float32, good: Bools, spans: Float64, tmin: float, sfreq: float) -> Float32:
    found = np.full((2, len(spans), len(data)), np.nan, np.float32)
    for component in range(len(spans)):
        start, stop, sign, from_ms, to_ms = spans[component]
        for channel in range(len(data)):
            if not good[channel]:
                continue
            row = data[channel]
            best, top = int(start), -np.inf
            for at in range(int(start), int(stop)):
                value = sign * row[at]
                best, top = (at, value) if value > top else (best, top)
            shift = 0.0
            if 0 < best < len(row) - 1:
                before, after = sign * row[best - 1], sign * row[best + 1]
                if before < top >= after:
                    shift = (after - before) / (2 * (2 * top - before - after))
                    top += (after - before) * shift / 4
            found[0, component, channel] = sign * top
            latency_ms = 1000 * (tmin + (best + shift) / sfreq)
            found[1, component, channel] = min(max(latency_ms, from_ms), to_ms)
    return found


def measure_peaks(data: Float32, layout: EpochLayout, good: Bools) -> Measures:
    """The extreme in each component's window, refined between samples by a parabola."""
    found = _peaks(data, good, layout.component_spans, layout.tmin, layout.sfreq)
    return Measures(found[0], found[1])


@kernel(fastmath=True)
def in_phase(data: Float32, average: Float64, start: int, stop: int) -> Bools:
    """By channel, whether a trial has the average's sign in a window (Zouridakis and Iyer)."""
    same = np.empty(len(data), np.bool_)
    for channel in range(len(data)):
        projection = 0.0
        for at in range(start, stop):
            projection += data[channel, at] * average[channel, at]
        same[channel] = projection > 0
    return same
