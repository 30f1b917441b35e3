"""Events from an analog trigger, such as a photodiode: a Schmitt trigger with learned levels."""

from statistics import median
from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Float32, Float64
from rtstpe.events.findings import Findings, Pulse
from rtstpe.settings.events import TriggerSettings

_HISTORY_S = 12.0
_REVIEW_S = 0.1
#: An edge takes at most this long, and noise is measured over spans of this length.
_EDGE_S = 0.05
#: An edge must be this many standard deviations of the noise high, and more in a short signal.
_EDGE_IN_SD = 11.0
#: The lower quartile of |x - y|, for two independent standard normal variables.
_QUARTILE_OF_STEPS = 0.45
#: The signal must rest for this long before another event, so that a screen's flicker makes none.
_REST_S = 0.025
_LONGEST_PULSE_S = 1.0
_LONGEST_WAIT_S = 8.0
_DRIFT_S = 1.0
_HEIGHTS_KEPT = 5


class Levels(NamedTuple):
    """In the channel's own unit."""

    rest: float
    active: float
    #: The samples that a pulse must last, so that a spike of noise makes no event.
    width: int


class AnalogDecoder:
    """An event is the first sample beyond the threshold, and has the code 1.

    Unless it is set, the threshold is halfway between the resting level and the recent pulses.
    Samples are kept until the first pulse has shown both, and are then searched from the start.
    """

    def __init__(self, findings: Findings, settings: TriggerSettings) -> None:
        self._findings, self._threshold = findings, settings.trigger_threshold
        self._sign = {"rising": 1, "falling": -1}.get(settings.trigger_mode)
        self._review, self._rearm = findings.samples(_REVIEW_S, 4), findings.samples(_REST_S, 2)
        self._history, self._end = np.empty(0), 0
        self._unreviewed: list[Float32] = []
        self._learned_at: int | None = None
        # From here on, values are multiplied by the sign, so that every pulse rises.
        self._rest, self._heights, self._width = 0.0, [0.0], 1
        self._armed = False
        self._beyond = self._resting = self._weak = 0
        self._peak = -np.inf

    @property
    def has_learned(self) -> bool:
        return self._learned_at is not None

    def push(self, values: Float32, start: int) -> None:
        while len(values) and not self.has_learned:
            # Reviews fall on fixed samples, not on chunks.
            room = self._review - start % self._review
            self._unreviewed.append(values[:room].copy())
            start, values = start + len(values[:room]), values[room:]
            self._end = start
            if start % self._review == 0:
                self._learn(final=False)
        if len(values):
            self._search(values.astype(np.float64), start)

    def flush(self, final: bool) -> None:
        if final and not self.has_learned:
            self._learn(final=True)
            if not self.has_learned:
                self._findings.warn(
                    "no pulse",
                    "holds an analog signal in which no pulse stood out. Check the sensor, or "
                    "give --trigger-threshold.",
                )

    def conclusions(self) -> list[str]:
        if not self.has_learned or self._sign is None:
            return ["it is an analog signal, in which no pulse stands out"]
        return [f"it is an analog signal, {self._reading()}"]

    def _reading(self) -> str:
        sign = self._sign or 1
        return (
            f"which rests near {sign * self._rest:.4g}; an event is a "
            f"{'rise' if sign > 0 else 'fall'} through {sign * self._limit():.4g}"
        )

    def _limit(self) -> float:
        if self._threshold is not None:
            return self._threshold * (self._sign or 1)
        return self._rest + median(self._heights) / 2

    def _learn(self, *, final: bool) -> None:
        kept = self._findings.samples(_HISTORY_S)
        self._history = np.concatenate([self._history, *self._unreviewed])[-kept:]
        self._unreviewed = []
        finite = self._history[np.isfinite(self._history)]
        levels = learn_levels(finite, self._findings.sfreq, self._threshold, self._sign, final)
        if levels is None:
            return
        was_set = self._threshold is not None and self._sign is not None
        self._sign = 1 if levels.active > levels.rest else -1
        self._rest, self._heights = self._sign * levels.rest, [abs(levels.active - levels.rest)]
        self._width, self._learned_at = levels.width, self._end - 1
        self._armed = bool(self._sign * finite[0] < self._limit())
        if not was_set:
            self._findings.warn(
                "analog",
                f"is read as an analog signal, {self._reading()}, and has the code 1. To decide "
                "otherwise, give --trigger-threshold, and --trigger-mode rising or falling; for "
                "digital codes, --trigger-mode pulsed.",
            )
        history, self._history = self._history, np.empty(0)
        self._search(history, self._end - len(history))

    def _search(self, values: Float64, start: int) -> None:
        assert self._sign is not None and self._learned_at is not None
        drift = 1 / self._findings.samples(_DRIFT_S)
        margin = self._limit() - self._rest
        for sample, value in enumerate((self._sign * values).tolist(), start):
            if not -np.inf < value < np.inf:
                continue
            height = value - self._rest
            self._beyond = self._beyond + 1 if height > margin else 0
            if self._armed and self._beyond >= self._width:
                onset = sample - self._beyond + 1
                self._findings.pulses.append(Pulse(onset, 1, max(sample, self._learned_at)))
                self._armed, self._peak = False, height
            if height >= margin * (0.5 if self._threshold is None else 0.9):
                self._resting = 0
                self._peak = max(self._peak, height) if self._peak > 0 else self._peak
                self._watch_for_weak_pulses(height, margin)
                continue
            self._resting += 1
            self._weak = 0
            if self._resting >= self._rearm:
                if self._peak > 0:
                    self._note_height(self._peak)
                    margin = self._limit() - self._rest
                self._armed, self._peak = True, -np.inf
                if self._threshold is None:
                    self._rest += drift * height

    def _watch_for_weak_pulses(self, height: float, margin: float) -> None:
        self._weak = self._weak + 1 if self._armed and height <= margin else 0
        if self._weak == max(4, self._rearm) and self._threshold is None:
            self._warn_of_heights()

    def _note_height(self, height: float) -> None:
        usual = median(self._heights)
        if self._threshold is None and not usual / 1.6 < height < 1.6 * usual:
            self._warn_of_heights()
        self._heights = [*self._heights, min(height, 1.1 * usual)][-_HEIGHTS_KEPT:]

    def _warn_of_heights(self) -> None:
        self._findings.warn(
            "heights",
            "has pulses of different heights. Those that pass the threshold all get the code 1, "
            "and the others make no event. Choose which count with --trigger-threshold.",
        )


def learn_levels(
    values: Float64, sfreq: float, threshold: float | None, sign: int | None, final: bool
) -> Levels | None:
    """The two levels of a signal with pulses, or None while they or the polarity are in doubt."""
    span = max(8, round(_EDGE_S * sfreq))
    middle = _midway(values, span) if threshold is None else threshold
    if middle is None or (above := values > middle).all() or not above.any():
        return None
    low, high = float(np.median(values[~above])), float(np.median(values[above]))
    starts_high, lengths = _phases(values, low, high, round(_REST_S * sfreq))
    if not len(lengths):
        return None
    rests_at_start = _rests_at_start(lengths / sfreq, final) if sign is None else None
    if sign is None and rests_at_start is None:
        return None
    rises = sign > 0 if sign is not None else rests_at_start != starts_high
    beyond = np.flatnonzero(np.diff(above == rises, prepend=False, append=False))
    width = int(np.clip(np.diff(beyond)[::2].max() // 3, 1, 3))
    return Levels(low, high, width) if rises else Levels(high, low, width)


def _midway(values: Float64, span: int) -> float | None:
    """Halfway between the extremes, if a steep edge joins them that the noise cannot explain."""
    if len(values) < 4 * span:
        return None
    # The second most extreme values, so that one spike sets nothing.
    low, high = np.partition(values, [1, -2])[[1, -2]]
    # The last span is left for the edge to reach its top.
    earlier, middle = values[:-span], float(low + high) / 2
    steepest = min(abs(earlier[span:] - earlier[:-span]).max(), high - low)
    needed = _EDGE_IN_SD * (1 + 8 * span / len(values)) * _noise(values, span)
    is_crossed = earlier.min() <= middle < earlier.max()
    return middle if steepest > max(needed, (high - low) / 2) and is_crossed else None


def _noise(values: Float64, span: int) -> float:
    """The SD between pulses: the largest of that within spans, across them, and of rounding."""
    within = np.median(values[: len(values) // span * span].reshape(-1, span).std(axis=1, ddof=1))
    lag = 2 * span  # Whole periods of either mains frequency.
    across = np.percentile(abs(values[lag:] - values[:-lag]), 25) / _QUARTILE_OF_STEPS
    steps = abs(np.diff(values))
    quantum = steps[steps > 0].min() if (steps > 0).sum() > 4 else 0.0
    rounding = quantum / 2 if quantum < steps.max() / 2 or np.median(steps) > 0 else 0.0
    return float(max(within, across, rounding))


def _phases(values: Float64, low: float, high: float, flicker: int) -> tuple[bool, Float64]:
    """Whether the signal starts high, and the samples in each of its high and low phases."""
    quarter = (high - low) / 4
    clear = np.flatnonzero((values < low + quarter) | (values > high - quarter))
    is_high = values[clear] > low + quarter
    edges = clear[1:][is_high[1:] != is_high[:-1]]
    lengths = np.diff([0, *edges, len(values)]).astype(float).tolist()
    # A brief return to the starting level is flicker, and belongs to the phases around it.
    merged = lengths[:2]
    for back, again in zip(lengths[2::2], [*lengths[3::2], None], strict=False):
        if back >= flicker:
            merged += [back] if again is None else [back, again]
        else:
            merged[-1] += back + (again or 0)
    return bool(is_high[0]), np.array(merged if len(edges) else [])


def _rests_at_start(seconds: Float64, final: bool) -> bool | None:
    """Whether the first phase is the resting level. The last phase is still going on.

    The signal may also start inside a pulse, or change for good when the experiment's screen opens.
    """
    first, second, *later = seconds.tolist()
    if later and second < min(first, _LONGEST_PULSE_S):
        return True
    if len(later) > 1:
        return bool(later[0] > second / 2)
    if later and later[0] > second / 2:
        return True
    if not later and second > _LONGEST_WAIT_S:
        return False
    return bool(first >= second) if final else None
