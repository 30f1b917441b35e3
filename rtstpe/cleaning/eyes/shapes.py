"""The two shapes that the eyes give a trace: a blink's pulse and a saccade's step.

A trace is microvolts, (n_times,). Both are judged on means over 100 ms, which cancel alpha.
"""

import numpy as np

from rtstpe.arrays import Float64, Ints
from rtstpe.numerics.jit import callee, kernel

MEAN_S = 0.1
#: The longest that the lids take to close, and to open again.
_CLOSING_S, _OPENING_S = 0.35, 0.5
#: A high-pass gives a pulse side lobes, up to this far away and this share of its height.
_LOBE_S, _LOBE_SHARE = 0.7, 0.45


@kernel()
def moving_mean(trace: Float64, half: int) -> Float64:
    """Over ``half`` samples to either side, or as many as there are."""
    sums, means = np.zeros(len(trace) + 1), np.empty(len(trace))
    for at in range(len(trace)):
        sums[at + 1] = sums[at] + trace[at]
    for at in range(len(trace)):
        start, stop = max(at - half, 0), min(at + half + 1, len(trace))
        means[at] = (sums[stop] - sums[start]) / (stop - start)
    return means


@kernel()
def steps(trace: Float64, sfreq: float) -> Float64:
    """At each sample, the mean of the next 100 ms less that of the last 100 ms."""
    count, width = len(trace), max(1, round(MEAN_S * sfreq))
    sums, sizes = np.zeros(count + 1), np.zeros(count)
    for at in range(count):
        sums[at + 1] = sums[at] + trace[at]
    least = max(1, width // 4)
    for at in range(least, count - least + 1):
        start, stop = max(at - width, 0), min(at + width, count)
        sizes[at] = (sums[stop] - sums[at]) / (stop - at) - (sums[at] - sums[start]) / (at - start)
    return sizes


@callee()
def pulses(trace: Float64, sfreq: float, least_uv: float) -> tuple[Ints, Float64]:
    """The upward pulses with a prominence of ``least_uv``, even if an end of the trace cuts them.

    Returns the first sample above half height, the peak and the last such sample, (n_pulses, 3),
    and each one's height.
    """
    level, count = moving_mean(trace, round(MEAN_S * sfreq / 2)), len(trace)
    near = max(1, round(1.5 * MEAN_S * sfreq))
    before, after = round(_CLOSING_S * sfreq), round(_OPENING_S * sfreq)
    found, heights, n_found = np.zeros((count, 3), np.int64), np.zeros(count), 0
    for at in range(count):
        top = level[at]
        if (at and level[at - 1] >= top) or (at + 1 < count and level[at + 1] > top):
            continue
        is_top, rise, fall = True, 0.0, 0.0
        for other in range(max(at - before, 0), min(at + after + 1, count)):
            drop = top - level[other]
            is_top &= drop >= 0 or abs(other - at) > near
            rise, fall = (max(rise, drop), fall) if other < at else (rise, max(fall, drop))
        height = min(rise, fall)
        if at < near:
            height = max(height, fall)
        if at + after >= count:
            height = max(height, rise)
        if not is_top or height < least_uv:
            continue
        first = last = at
        while first > 0 and level[first - 1] > top - height / 2:
            first -= 1
        while last + 1 < count and level[last + 1] > top - height / 2:
            last += 1
        found[n_found, 0], found[n_found, 1], found[n_found, 2] = first, at, last
        heights[n_found] = height
        n_found += 1
    spans, sizes, kept = np.zeros((n_found, 3), np.int64), np.zeros(n_found), 0
    for one in range(n_found):
        is_lobe = False
        for other in range(n_found):
            is_near = abs(found[one, 1] - found[other, 1]) < _LOBE_S * sfreq
            is_lobe |= is_near and heights[one] < _LOBE_SHARE * heights[other]
        if not is_lobe:
            for column in range(3):
                spans[kept, column] = found[one, column]
            sizes[kept] = heights[one]
            kept += 1
    return spans[:kept], sizes[:kept]


@kernel()
def change_at(samples: Float64, start: int, middle: int, stop: int) -> Float64:
    """Each column's mean from ``middle`` to ``stop``, less that from ``start`` to ``middle``."""
    start, stop = max(start, 0), min(stop, len(samples))
    change = np.zeros(samples.shape[1])
    for at in range(start, stop):
        weight = 1 / (stop - middle) if at >= middle else -1 / (middle - start)
        for column in range(samples.shape[1]):
            change[column] += weight * samples[at, column]
    return change
