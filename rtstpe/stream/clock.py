"""Smooths a signal's stamps, and tells lost samples from stamps that merely wobble.

A line of time against sample count is fitted as samples arrive, forgetting slowly, so that it
follows drift. A stamp far from the line is held back with all that follow it. If the stamps return
to the line, they were only late. If they settle elsewhere, samples were lost and the fit restarts.
"""

import math
from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Float32, Float64
from rtstpe.model.causes import Cause, Rejection
from rtstpe.numerics.jit import kernel

_FIT_MEMORY_S = 40.0
_JITTER_MEMORY_S = 10.0
_CONFIRM_S = 0.25
_LONGEST_DOUBT_S = 10.0
_USUAL_RATE_ERROR = 300e-6
_USUAL_CHUNK_S = 0.03
_USUAL_TOLERANCE_S = 0.008
#: Before the jitter is known, a smaller step may be a long chunk's wobble, and more are jitter.
_EARLY_LOSS_S = 0.04
_MOST_EARLY_STEPS = 2
_EARLY_S = 5.0
_SEAMS_FOR_JITTER = 8

# The fit's state. x is nominal seconds since the last gap; y is the stamp less origin and x.
_X, _ORIGIN, _WEIGHT, _MEAN_X, _MEAN_Y, _XX, _XY, _YY, _SLOPE = range(9)
_OLD_SLOPE, _JITTER, _JITTER_WEIGHT, _AGE, _LAST_STAMP, _LAST_TIME, _UNUSED_STAMP = range(9, 16)
_EARLY_STEPS, _SEAMS = 16, 17


@kernel()
def _line(fit: Float64, x: float) -> float:
    return float(fit[_ORIGIN] + (x + fit[_MEAN_Y] + fit[_SLOPE] * (x - fit[_MEAN_X])))


@kernel()
def _settled_tolerance(fit: Float64, period: float) -> float:
    jitter = math.sqrt(fit[_JITTER])
    return max(0.75 * period, 4 * jitter, min(_USUAL_TOLERANCE_S, 100 * jitter))


@kernel()
def _tolerance(fit: Float64, period: float) -> float:
    """How far a stamp may stray. It is wide at first, until the jitter is known."""
    return _settled_tolerance(fit, period) + 0.25 * math.exp(-fit[_AGE])


@kernel()
def _note_jitter(fit: Float64, error: float, period: float) -> None:
    fit[_JITTER_WEIGHT] = fit[_JITTER_WEIGHT] * (1 - period / _JITTER_MEMORY_S) + 1
    fit[_JITTER] += (error * error - fit[_JITTER]) / fit[_JITTER_WEIGHT]


@kernel()
def _observe(fit: Float64, x: float, stamp: float, period: float) -> None:
    if fit[_WEIGHT] == 0:
        fit[_ORIGIN] = stamp - x
    else:
        _note_jitter(fit, stamp - _line(fit, x), period)
    keep = 1 - period / _FIT_MEMORY_S
    y = stamp - fit[_ORIGIN] - x
    dx, dy = x - fit[_MEAN_X], y - fit[_MEAN_Y]
    fit[_WEIGHT] = fit[_WEIGHT] * keep + 1
    fit[_MEAN_X] += dx / fit[_WEIGHT]
    fit[_MEAN_Y] += dy / fit[_WEIGHT]
    fit[_XX] = fit[_XX] * keep + dx * (x - fit[_MEAN_X])
    fit[_XY] = fit[_XY] * keep + dx * (y - fit[_MEAN_Y])
    fit[_YY] = fit[_YY] * keep + dy * (y - fit[_MEAN_Y])
    if x >= _CONFIRM_S and fit[_XX] > 0:
        # The noisier the stamps, the longer the slope stays near what it was.
        noise = max(fit[_YY] - fit[_XY] ** 2 / fit[_XX], 0.0) / fit[_WEIGHT]
        prior = noise * max(1.0, _USUAL_CHUNK_S / period) / _USUAL_RATE_ERROR**2
        fit[_SLOPE] = (fit[_XY] + prior * fit[_OLD_SLOPE]) / (fit[_XX] + prior)


@kernel()
def _piled(stamp: float, following: float, period: float) -> bool:
    """Samples sent in a burst share a stamp, which is true for the last of them alone."""
    return abs(following - stamp) < 0.15 * period


@kernel()
def _judge(fit: Float64, stamps: Float64, start: int, period: float) -> tuple[int, int]:
    """After a stray stamp: where the stamps return, and where a new line starts; each or -1."""
    tolerance = _tolerance(fit, period)
    anchor, level = -1, 0.0
    for at in range(start, len(stamps)):
        error = stamps[at] - _line(fit, fit[_X] + (at - start) * period)
        if abs(error) < 0.75 * tolerance:
            return at, -1
        if (at - start) * period > _LONGEST_DOUBT_S:
            return -1, at
        if at + 1 == len(stamps) or _piled(stamps[at], stamps[at + 1], period):
            continue
        if anchor < 0 or abs(error - level) > max(tolerance, 0.1 * _CONFIRM_S):
            anchor, level = (start if anchor < 0 else at), error
        elif (at - anchor) * period >= _CONFIRM_S:
            return -1, anchor
    return -1, -1


@kernel()
def _early_step(fit: Float64, stamps: Float64, start: int, period: float) -> float:
    """A lasting step that the wide first tolerance lets by; else 0, or NaN if too soon to say."""
    limit = max(_settled_tolerance(fit, period), _USUAL_TOLERANCE_S)
    jump = stamps[start] - fit[_LAST_STAMP] - period
    if fit[_WEIGHT] == 0 or fit[_EARLY_STEPS] >= _MOST_EARLY_STEPS or not abs(jump) > limit:
        return 0.0
    # Stamps within one long chunk look exact, and say nothing of how chunks wobble.
    whole_samples = abs(jump / period - round(jump / period)) < 0.01
    if fit[_SEAMS] < _SEAMS_FOR_JITTER and not whole_samples:
        return 0.0
    count, total = math.ceil(_CONFIRM_S / period), 0.0
    for at in range(count):
        if start + at == len(stamps):
            return math.nan
        error = stamps[start + at] - _line(fit, fit[_X] + at * period)
        if not (abs(error) > 0.75 * limit and abs(error - jump) < 0.75 * abs(jump)):
            return 0.0
        total += error
    return total / count


@kernel()
def _follow(fit: Float64, stamps: Float64, period: float, times: Float64) -> tuple[int, int]:
    """Fill ``times``. Gives how many samples are on the line, and where a new line starts or -1."""
    late_until = 0
    for at in range(len(stamps)):
        stamp = stamps[at]
        if fit[_UNUSED_STAMP] and not _piled(fit[_LAST_STAMP], stamp, period):
            _observe(fit, fit[_X] - period, fit[_LAST_STAMP], period)
            fit[_UNUSED_STAMP] = 0
        time = _line(fit, fit[_X]) if fit[_WEIGHT] > 0 else stamp
        tolerance = _tolerance(fit, period)
        if at >= late_until and abs(stamp - time) > tolerance:
            late_until, restart = _judge(fit, stamps, at, period)
            if late_until < 0:
                return at, restart
        early = fit[_AGE] < _EARLY_S and at >= late_until
        step = _early_step(fit, stamps, at, period) if early else 0.0
        if step != 0:
            if math.isnan(step):
                return at, -1
            fit[_EARLY_STEPS] += 1
            if step > _EARLY_LOSS_S:
                return at, at
            # Left in the fit, the step would tilt the line for a minute.
            fit[_ORIGIN] += step
            time += step
        if at < late_until and not _piled(stamp, stamps[at + 1], period):
            _note_jitter(fit, tolerance / 2, period)
        if not math.isfinite(time):
            time = fit[_LAST_TIME] + period
        times[at] = max(time, fit[_LAST_TIME] + period / 2) if fit[_X] > 0 else time
        if early and fit[_X] > 0 and abs(stamp - fit[_LAST_STAMP] - period) > 1e-6:
            fit[_SEAMS] += 1
        fit[_LAST_STAMP], fit[_LAST_TIME] = stamp, times[at]
        fit[_UNUSED_STAMP] = at >= late_until and math.isfinite(stamp)
        fit[_X] += period
        fit[_AGE] += period
    return len(stamps), -1


@dataclass(frozen=True)
class Stretch:
    """Samples with no gap among them, and their smoothed times on the sender's clock."""

    data: Float32
    times: Float64
    #: Why they do not follow on from the last stretch, if they do not.
    gap: Rejection | None = None
    #: False where the stamps were too erratic to say which samples are missing.
    trusted: bool = True


class SampleClock:
    """Turns chunks into stretches. How the samples are cut into chunks changes no time."""

    def __init__(self, sfreq: float, exact: bool) -> None:
        self._period, self._exact = 1 / sfreq, exact
        self._fit = np.zeros(_SEAMS + 1)
        self._held: tuple[Float32, Float64] | None = None
        self._gap: Rejection | None = None

    @property
    def true_sfreq(self) -> float | None:
        """The rate by the stamps, once there have been enough of them."""
        return 1 / self._period / (1 + self._fit[_SLOPE]) if self._fit[_X] > 10 else None

    def push(self, data: Float32, stamps: Float64) -> list[Stretch]:
        if self._exact:
            return [self._stretch(data, stamps)]
        if self._held is not None:
            data = np.concatenate([self._held[0], data])
            stamps = np.concatenate([self._held[1], stamps])
        stretches = []
        while True:
            times = np.empty(len(stamps))
            settled, restart = _follow(self._fit, stamps, self._period, times)
            if settled:
                stretches.append(self._stretch(data[:settled], times[:settled]))
            if restart < 0:
                break
            jump = (
                stamps[restart]
                - _line(self._fit, self._fit[_X])
                - (restart - settled) * self._period
            )
            reason = (
                Rejection(Cause.SAMPLES_LOST, f"{jump:.3f} s of samples are missing")
                if jump > 0
                else Rejection(
                    Cause.TIMESTAMPS_BACKWARD, f"the stamps stepped back by {-jump:.3f} s"
                )
            )
            if restart > settled:
                stretches.append(self._doubtful(data[settled:restart], reason))
            self._restart(reason)
            data, stamps = data[restart:], stamps[restart:]
        more = settled < len(stamps)
        self._held = (data[settled:].copy(), stamps[settled:].copy()) if more else None
        return stretches

    def interrupt(self, reason: str) -> list[Stretch]:
        """Give up what is held back. The next sample follows a gap."""
        held, self._held = self._held, None
        erratic = Rejection(Cause.TIMESTAMPS_ERRATIC, "the stamps are erratic")
        stretches = [] if held is None else [self._doubtful(held[0], erratic)]
        self._restart(Rejection(Cause.SOURCE_BREAK, reason))
        return stretches

    def _stretch(self, data: Float32, times: Float64) -> Stretch:
        gap, self._gap = self._gap, None
        return Stretch(data, times, gap)

    def _doubtful(self, data: Float32, reason: Rejection) -> Stretch:
        times = self._fit[_LAST_TIME] + np.arange(1, len(data) + 1) * self._period
        return Stretch(data, times, reason, trusted=False)

    def _restart(self, reason: Rejection) -> None:
        self._gap = reason
        self._fit[_OLD_SLOPE] = self._fit[_SLOPE]
        self._fit[:_SLOPE] = self._fit[_UNUSED_STAMP] = 0
