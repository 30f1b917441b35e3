"""Dejitters a signal's timestamps, and tells lost samples from jitter.

Timestamps are regressed on the sample count by exponentially weighted least squares, updated with
each sample, so the line follows clock drift. An outlier is held back with all later samples. If
the timestamps return to the line, they were only late. If they settle at another level, samples
were lost and the fit restarts. All times are seconds; ``period`` is 1 / the nominal rate.
"""

import math
from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Float32, Float64
from rtstpe.model.causes import Cause, Rejection
from rtstpe.numerics.jit import callee, kernel

_FIT_MEMORY_S = 40.0
_JITTER_MEMORY_S = 10.0
_CONFIRM_S = 0.25
_LONGEST_HOLD_S = 10.0
_USUAL_RATE_ERROR = 300e-6
_USUAL_CHUNK_S = 0.03
_USUAL_TOLERANCE_S = 0.008
#: Until the jitter is known, a smaller step is no loss, and more steps than these are jitter.
_EARLY_LOSS_S = 0.04
_MOST_EARLY_STEPS = 2
_EARLY_S = 5.0
_BOUNDARIES_FOR_JITTER = 8
#: With this many chunk boundaries, one jump that is this many times any other is no jitter.
_BOUNDARIES_FOR_OUTLIER, _OUTLIER_RATIO = 3, 10

# Indices into the fit's state. x is nominal seconds since the last gap, and y is timestamp -
# origin - x. _XX, _XY and _YY are weighted sums of centred products; _JITTER is a variance.
_X, _ORIGIN, _WEIGHT, _MEAN_X, _MEAN_Y, _XX, _XY, _YY, _SLOPE = range(9)
_OLD_SLOPE, _JITTER, _JITTER_WEIGHT, _AGE, _LAST_TIMESTAMP, _LAST_TIME, _LAST_UNFITTED = range(
    9, 16
)
_EARLY_STEPS, _LARGEST_JUMP, _SECOND_JUMP, _BOUNDARIES = range(16, 20)


@kernel()
def _line(fit: Float64, x: float) -> float:
    """The fitted time at ``x``."""
    return float(fit[_ORIGIN] + (x + fit[_MEAN_Y] + fit[_SLOPE] * (x - fit[_MEAN_X])))


@callee(_nrt=False)
def _settled_tolerance(fit: Float64, period: float) -> float:
    """4 SD of the jitter and at least 0.75 samples; at least 8 ms unless jitter is negligible."""
    jitter = math.sqrt(fit[_JITTER])
    return max(0.75 * period, 4 * jitter, min(_USUAL_TOLERANCE_S, 100 * jitter))


@callee(_nrt=False)
def _tolerance(fit: Float64, period: float) -> float:
    """The largest residual that is no outlier. It starts wide, until the jitter is known."""
    return _settled_tolerance(fit, period) + 0.25 * math.exp(-fit[_AGE])


@callee(_nrt=False)
def _update_jitter(fit: Float64, error: float, period: float) -> None:
    fit[_JITTER_WEIGHT] = fit[_JITTER_WEIGHT] * (1 - period / _JITTER_MEMORY_S) + 1
    fit[_JITTER] += (error * error - fit[_JITTER]) / fit[_JITTER_WEIGHT]


@callee(_nrt=False)
def _update_fit(fit: Float64, x: float, timestamp: float, period: float) -> None:
    """Add one timestamp to the regression, by Welford's update with exponential forgetting.

    The slope is a ridge estimate, (Sxy + prior * old slope) / (Sxx + prior), where the prior is
    the residual variance over the variance of a typical clock's rate error.
    """
    if fit[_WEIGHT] == 0:
        fit[_ORIGIN] = timestamp - x
    else:
        _update_jitter(fit, timestamp - _line(fit, x), period)
    keep = 1 - period / _FIT_MEMORY_S
    y = timestamp - fit[_ORIGIN] - x
    dx, dy = x - fit[_MEAN_X], y - fit[_MEAN_Y]
    fit[_WEIGHT] = fit[_WEIGHT] * keep + 1
    fit[_MEAN_X] += dx / fit[_WEIGHT]
    fit[_MEAN_Y] += dy / fit[_WEIGHT]
    fit[_XX] = fit[_XX] * keep + dx * (x - fit[_MEAN_X])
    fit[_XY] = fit[_XY] * keep + dx * (y - fit[_MEAN_Y])
    fit[_YY] = fit[_YY] * keep + dy * (y - fit[_MEAN_Y])
    if x >= _CONFIRM_S and fit[_XX] > 0:
        # The noisier the timestamps, the longer the slope stays near what it was.
        noise = max(fit[_YY] - fit[_XY] * fit[_XY] / fit[_XX], 0.0) / fit[_WEIGHT]
        prior = noise * max(1.0, _USUAL_CHUNK_S / period) / _USUAL_RATE_ERROR**2.0
        fit[_SLOPE] = (fit[_XY] + prior * fit[_OLD_SLOPE]) / (fit[_XX] + prior)


@callee(_nrt=False)
def _share_timestamp(timestamp: float, following: float, period: float) -> bool:
    """Samples sent in a burst share a timestamp, which is true for the last of them alone."""
    return abs(following - timestamp) < 0.15 * period


@callee(_nrt=False)
def _classify_outlier(
    fit: Float64, timestamps: Float64, start: int, period: float
) -> tuple[int, int]:
    """After an outlier: the indices of the return to the line, and of a new line; each or -1."""
    tolerance = _tolerance(fit, period)
    anchor, level = -1, 0.0
    for at in range(start, len(timestamps)):
        error = timestamps[at] - _line(fit, fit[_X] + (at - start) * period)
        if abs(error) < 0.75 * tolerance:
            return at, -1
        if (at - start) * period > _LONGEST_HOLD_S:
            return -1, at
        if at + 1 == len(timestamps) or _share_timestamp(
            timestamps[at], timestamps[at + 1], period
        ):
            continue
        if anchor < 0 or abs(error - level) > max(tolerance, 0.1 * _CONFIRM_S):
            anchor, level = (start if anchor < 0 else at), error
        elif (at - anchor) * period >= _CONFIRM_S:
            return -1, anchor
    return -1, -1


@callee(_nrt=False)
def _early_step(fit: Float64, timestamps: Float64, start: int, period: float) -> float:
    """A lasting step (s) within the wide initial tolerance; 0 if none, NaN if too soon to say."""
    limit = max(_settled_tolerance(fit, period), _USUAL_TOLERANCE_S)
    jump = timestamps[start] - fit[_LAST_TIMESTAMP] - period
    if fit[_WEIGHT] == 0 or fit[_EARLY_STEPS] >= _MOST_EARLY_STEPS or not abs(jump) > limit:
        return 0.0
    # Timestamps within one chunk are evenly spaced, so only chunk boundaries show the jitter.
    whole_samples = abs(jump / period - round(jump / period)) < 0.01
    stands_out = abs(jump) > _OUTLIER_RATIO * fit[_LARGEST_JUMP]
    needed = _BOUNDARIES_FOR_OUTLIER if stands_out else _BOUNDARIES_FOR_JITTER
    if fit[_BOUNDARIES] < needed and not whole_samples:
        return 0.0
    count, total = math.ceil(_CONFIRM_S / period), 0.0
    for at in range(count):
        if start + at == len(timestamps):
            return math.nan
        error = timestamps[start + at] - _line(fit, fit[_X] + at * period)
        if not (abs(error) > 0.75 * limit and abs(error - jump) < 0.75 * abs(jump)):
            return 0.0
        total += error
    return total / count


@callee(_nrt=False)
def _note_boundary(fit: Float64, jump: float) -> None:
    """Count a chunk boundary, and refit if an earlier one now proves to have been a loss."""
    fit[_BOUNDARIES] += 1
    fit[_SECOND_JUMP] = max(fit[_SECOND_JUMP], min(jump, fit[_LARGEST_JUMP]))
    if jump > fit[_LARGEST_JUMP]:
        fit[_LARGEST_JUMP] = jump
    elif fit[_BOUNDARIES] > _BOUNDARIES_FOR_OUTLIER and fit[_LARGEST_JUMP] > max(
        _OUTLIER_RATIO * fit[_SECOND_JUMP], _USUAL_TOLERANCE_S
    ):
        fit[_LARGEST_JUMP], fit[_SLOPE] = fit[_SECOND_JUMP], fit[_OLD_SLOPE]
        fit[_WEIGHT:_SLOPE] = fit[_JITTER] = fit[_JITTER_WEIGHT] = 0


@kernel(_nrt=False)
def _dejitter(fit: Float64, timestamps: Float64, period: float, times: Float64) -> tuple[int, int]:
    """Fill ``times``. Gives how many samples are on the line, and where a new line starts or -1."""
    late_until = 0
    for at in range(len(timestamps)):
        timestamp = timestamps[at]
        if fit[_LAST_UNFITTED] and not _share_timestamp(fit[_LAST_TIMESTAMP], timestamp, period):
            _update_fit(fit, fit[_X] - period, fit[_LAST_TIMESTAMP], period)
            fit[_LAST_UNFITTED] = 0
        time = _line(fit, fit[_X]) if fit[_WEIGHT] > 0 else timestamp
        tolerance = _tolerance(fit, period)
        if at >= late_until and abs(timestamp - time) > tolerance:
            late_until, restart = _classify_outlier(fit, timestamps, at, period)
            if late_until < 0:
                return at, restart
        early = fit[_AGE] < _EARLY_S and at >= late_until
        step = _early_step(fit, timestamps, at, period) if early else 0.0
        if step != 0:
            if math.isnan(step):
                return at, -1
            fit[_EARLY_STEPS] += 1
            if step > _EARLY_LOSS_S:
                return at, at
            # Left in the fit, the step would tilt the line for a minute.
            fit[_ORIGIN] += step
            time += step
        if at < late_until and not _share_timestamp(timestamp, timestamps[at + 1], period):
            _update_jitter(fit, tolerance / 2, period)
        if not math.isfinite(time):
            time = fit[_LAST_TIME] + period
        times[at] = max(time, fit[_LAST_TIME] + period / 2) if fit[_X] > 0 else time
        jump = abs(timestamp - fit[_LAST_TIMESTAMP] - period - step)
        if early and fit[_X] > 0 and jump > 1e-6:
            _note_boundary(fit, jump)
        fit[_LAST_TIMESTAMP], fit[_LAST_TIME] = timestamp, times[at]
        fit[_LAST_UNFITTED] = at >= late_until and math.isfinite(timestamp)
        fit[_X] += period
        fit[_AGE] += period
    return len(timestamps), -1


@dataclass(frozen=True)
class Stretch:
    """Gapless samples, (n_samples, n_channels), and their dejittered times (sender's clock)."""

    data: Float32
    times: Float64
    #: Why they do not follow on from the last stretch, if they do not.
    gap: Rejection | None = None
    #: False where the timestamps were too erratic to say which samples are missing.
    trusted: bool = True


class SampleClock:
    """Turns chunks into stretches. How the samples are cut into chunks changes no time."""

    def __init__(self, sfreq: float, exact: bool) -> None:
        self._period, self._exact = 1 / sfreq, exact
        self._fit = np.zeros(_BOUNDARIES + 1)
        self._held: tuple[Float32, Float64] | None = None
        self._gap: Rejection | None = None

    @property
    def true_sfreq(self) -> float | None:
        """The effective sampling rate in Hz, once 10 s have been fitted."""
        return 1 / self._period / (1 + self._fit[_SLOPE]) if self._fit[_X] > 10 else None

    def push(self, data: Float32, timestamps: Float64) -> list[Stretch]:
        if self._exact:
            return [self._stretch(data, timestamps)]
        if self._held is not None:
            data = np.concatenate([self._held[0], data])
            timestamps = np.concatenate([self._held[1], timestamps])
        stretches = []
        while True:
            times = np.empty(len(timestamps))
            settled, restart = _dejitter(self._fit, timestamps, self._period, times)
            if settled:
                stretches.append(self._stretch(data[:settled], times[:settled]))
            if restart < 0:
                break
            jump = (
                timestamps[restart]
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
                stretches.append(self._untrusted(data[settled:restart], reason))
            self._restart(reason)
            data, timestamps = data[restart:], timestamps[restart:]
        more = settled < len(timestamps)
        self._held = (data[settled:].copy(), timestamps[settled:].copy()) if more else None
        return stretches

    def interrupt(self, reason: str) -> list[Stretch]:
        """Give up what is held back. The next sample follows a gap."""
        held, self._held = self._held, None
        erratic = Rejection(Cause.TIMESTAMPS_ERRATIC, "the stamps are erratic")
        stretches = [] if held is None else [self._untrusted(held[0], erratic)]
        self._restart(Rejection(Cause.SOURCE_BREAK, reason))
        return stretches

    def _stretch(self, data: Float32, times: Float64) -> Stretch:
        gap, self._gap = self._gap, None
        return Stretch(data, times, gap)

    def _untrusted(self, data: Float32, reason: Rejection) -> Stretch:
        times = self._fit[_LAST_TIME] + np.arange(1, len(data) + 1) * self._period
        return Stretch(data, times, reason, trusted=False)

    def _restart(self, reason: Rejection) -> None:
        self._gap = reason
        self._fit[_OLD_SLOPE] = self._fit[_SLOPE]
        self._fit[:_SLOPE] = self._fit[_LAST_UNFITTED] = 0
