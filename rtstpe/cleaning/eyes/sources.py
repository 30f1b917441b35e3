"""The kernels of `EyeOperator`. ``samples`` are microvolts, (n_times, n_columns)."""

import numpy as np

from rtstpe.arrays import Bools, Float64
from rtstpe.cleaning.eyes.shapes import MEAN_S, change_at, steps
from rtstpe.numerics.jit import kernel

#: A smaller step of a source is never a movement.
LEAST_STEP_UV = 10.0
#: The movement lasts while the steps stay above this share of the threshold, and a little longer.
_STILL_MOVING, _MARGIN_S = 0.5, 0.06
_POP_SHARE = 0.3


@kernel(fastmath={"reassoc", "contract"})
def _sources(samples: Float64, weights: Float64) -> Float64:
    sources = np.empty((len(weights), len(samples)))
    for at in range(len(samples)):
        for source in range(len(weights)):
            total = 0.0
            for column in range(samples.shape[1]):
                total += samples[at, column] * weights[source, column]
            sources[source, at] = total
    return sources


@kernel()
def _mark_moving(source: Float64, sfreq: float, threshold_uv: float, moving: Bools) -> int:
    """Mark where the eyes move. Gives the sample of the largest step, or -1 if they do not."""
    sizes, count = np.abs(steps(source, sfreq)), len(source)
    largest, at = -1, 0
    margin = round(_MARGIN_S * sfreq)
    while at < count:
        if sizes[at] > threshold_uv:
            first = at
            while first > 0 and sizes[first - 1] > _STILL_MOVING * threshold_uv:
                first -= 1
            while at < count and sizes[at] > _STILL_MOVING * threshold_uv:
                largest = at if largest < 0 or sizes[at] > sizes[largest] else largest
                at += 1
            moving[max(first - margin, 0) : at + margin] = True
        at += 1
    return largest


@kernel()
def _smooth(source: Float64, free: Bools, stiffness: float) -> None:
    """Whittaker's smoother, in place: minimise |z - s|^2 + stiffness * |second differences|^2.

    Differences that are centred on a ``free`` sample cost nothing, so there z follows s. The
    normal equations have five diagonals, and are solved by LDL' factorisation.
    """
    count = len(source)
    main, first, second = np.ones(count + 2), np.zeros(count + 2), np.zeros(count + 2)
    for at in range(1, count - 1):
        weight = 0.0 if free[at] else stiffness
        main[at - 1] += weight
        main[at] += 4 * weight
        main[at + 1] += weight
        first[at - 1] -= 2 * weight
        first[at] -= 2 * weight
        second[at - 1] += weight
    solved = np.zeros(count + 2)
    for at in range(count):
        solved[at] += source[at]
        one, two = first[at] / main[at], second[at] / main[at]
        main[at + 1] -= one * first[at]
        first[at + 1] -= one * second[at]
        main[at + 2] -= two * second[at]
        solved[at + 1] -= one * solved[at]
        solved[at + 2] -= two * solved[at]
        first[at], second[at], solved[at] = one, two, solved[at] / main[at]
    for at in range(count - 1, -1, -1):
        solved[at] -= first[at] * solved[at + 1] + second[at] * solved[at + 2]
        source[at] = solved[at]


@kernel(fastmath={"reassoc"})
def _popped(change: Float64, weights: Float64, precision: Float64, gram: Float64) -> int:
    """The channel that alone explains a change better than the eyes do, by likelihood; or -1."""
    sources, level = _sources(change.reshape(1, -1), weights)[:, 0], change.mean()
    best, popped = 0.0, -1
    for one in range(len(sources)):
        for other in range(len(sources)):
            best += sources[one] * gram[one, other] * sources[other]
    for channel in range(len(change)):
        # Only a channel that makes up a good part of a source can have caused it.
        matters = False
        for one in range(len(sources)):
            share = weights[one, channel] * (change[channel] - level)
            matters |= abs(share) > _POP_SHARE * max(abs(sources[one]), LEAST_STEP_UV)
        if matters:
            whitened = 0.0
            for other in range(len(change)):
                whitened += precision[channel, other] * change[other]
            if whitened**2 > best * precision[channel, channel]:
                best, popped = whitened**2 / precision[channel, channel], channel
    return popped


@kernel()
def estimate_sources(
    samples: Float64,
    sfreq: float,
    weights: Float64,
    precision: Float64,
    gram: Float64,
    thresholds_uv: Float64,
) -> tuple[Float64, Bools, int]:
    """The sources and where they move, each (n_sources, n_times); and a popped channel, or -1."""
    courses, width, popped = _sources(samples, weights), max(1, round(MEAN_S * sfreq)), -1
    moving = np.zeros(courses.shape, np.bool_)
    for one in range(len(courses)):
        at = _mark_moving(courses[one], sfreq, thresholds_uv[one], moving[one])
        if at >= 0 and popped < 0:
            change = change_at(samples, at - width, at, at + width)
            popped = _popped(change, weights, precision, gram)
    return courses, moving, popped


@kernel(fastmath={"contract"})
def subtract_sources(
    samples: Float64,
    courses: Float64,
    moving: Bools,
    ringing: Bools,
    stiffness: float,
    patterns: Float64,
) -> bool:
    """Reduce ``courses`` to what is due to the eyes, and subtract that. False if nothing is."""
    active = ringing.copy()
    for one in range(len(courses)):
        active[one] |= moving[one].any()
        if active[one]:
            _smooth(courses[one], moving[one], stiffness)
        else:
            courses[one, :] = 0
    for at in range(len(samples)):
        for one in range(len(patterns)):
            size = courses[one, at]
            for column in range(samples.shape[1] if active[one] else 0):
                samples[at, column] -= size * patterns[one, column]
    return bool(active.any())
