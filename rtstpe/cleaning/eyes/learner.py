"""Learns the eyes' patterns, and the signal between their movements, from the run itself."""

from bisect import bisect_left, insort
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf

import numpy as np
from scipy import linalg

from rtstpe.arrays import Float64
from rtstpe.cleaning.eyes.detection import Detectors, EyeDetector
from rtstpe.cleaning.eyes.operator import EyeOperator, robust_sd
from rtstpe.cleaning.eyes.patterns import PatternLearner
from rtstpe.cleaning.eyes.shapes import MEAN_S, change_at
from rtstpe.stream.windows import Window

BLINK, SACCADE = "blink", "saccade"
FEWEST = {BLINK: 3, SACCADE: 2}
#: A live run forgets, as electrodes dry and move: all but these many examples, and with this
#: time constant.
_LIVE_EXAMPLES, _BATCH_EXAMPLES, _MEMORY_S = 150, 2000, 300.0
_LEAST_QUIET_S, _REFRESH_S = 2.0, 10.0
#: The signal is not quiet from this long before an event to this long after it.
_BEFORE_S, _AFTER_S = 0.15, 0.3
_STEPS_KEPT, _FEWEST_STEPS, _LEVELS_KEPT = 600, 20, 120
#: The covariance gets at least this share of a channel's variance on its diagonal.
_RIDGE = 0.002
#: A "horizontal" map that correlates this well with the blink's is a vertical one.
_SAME_MAP = 0.8
_EVENTS_KEPT_S = 60.0


@dataclass(frozen=True)
class Knowledge:
    """All that is known of the eyes at one moment."""

    operator: EyeOperator | None = None
    #: When each kind of movement happened, in seconds and in order.
    times: Mapping[str, Sequence[float]] = field(default_factory=dict)
    #: The usual size of the horizontal trace's `steps`, in microvolts.
    step_sd: float = inf

    def knows(self, kind: str) -> bool:
        return self.operator is not None and kind in self.operator.kinds

    def moved(self, kind: str, from_s: float, to_s: float) -> bool:
        return _any_between(self.times[kind], from_s, to_s)


def _any_between(times: Sequence[float], from_s: float, to_s: float) -> bool:
    at = bisect_left(times, from_s)
    return at < len(times) and times[at] <= to_s


class EyeLearner:
    """It must `observe` the signal's windows in their order."""

    def __init__(self, detectors: Detectors, n_columns: int, *, forgets: bool) -> None:
        self._detectors, self._forgets = detectors, forgets
        most = _LIVE_EXAMPLES if forgets else _BATCH_EXAMPLES
        self.patterns = {kind: PatternLearner(fewest, most) for kind, fewest in FEWEST.items()}
        self._times: dict[str, list[float]] = {kind: [] for kind in FEWEST}
        self._products = np.zeros((n_columns, n_columns))
        #: The seconds of quiet signal in ``_products``: in all, and for each channel.
        self._quiet_s, self._seen_s = 0.0, np.zeros(n_columns)
        self._levels: deque[Float64] = deque(maxlen=_LEVELS_KEPT)
        self._steps, self._n_steps = np.zeros((_STEPS_KEPT, n_columns)), 0
        self._step_sd = inf
        self._operator: EyeOperator | None = None
        self._unsolved_s, self._solved_s = 0.0, 0.0
        self._usable = np.ones(n_columns, bool)
        self._has_news = False

    def observe(self, window: Window) -> None:
        """Learn from the window's new part."""
        samples, sfreq, new, usable = window.samples, window.sfreq, window.new, window.usable()
        detector = self._detectors(usable)
        if not detector.vertical or new.stop <= new.start:
            return
        self._usable = usable
        blinks = detector.blinks(samples, sfreq)
        saccades = detector.saccades(samples, sfreq, blinks, self._step_sd)
        events = {BLINK: blinks, SACCADE: saccades}
        quiet = np.ones(len(samples), bool)
        for kind, found in events.items():
            for event in found:
                self._note_time(kind, window.start_s + event.peak / sfreq)
                first = max(event.first - round(_BEFORE_S * sfreq), 0)
                quiet[first : event.last + round(_AFTER_S * sfreq)] = False
                is_whole = event.first > 0 and event.last < len(samples) - 1
                if new.start <= event.peak < new.stop and is_whole:
                    self.patterns[kind].add(samples, sfreq, event, usable)
                    self._has_news = True
        width = max(1, round(MEAN_S * sfreq))
        for at in range(max(new.start, width), min(new.stop, len(samples) - width), width):
            self._steps[self._n_steps % _STEPS_KEPT] = change_at(
                samples, at - width, at, at + width
            )
            self._n_steps += 1
        if self._n_steps >= _FEWEST_STEPS:
            usual = self._steps[: self._n_steps]
            self._step_sd = max(
                (float(robust_sd(t.of(usual))) for t in detector.horizontal), default=inf
            )
        # Twice the new part, so that the covariance also knows slower waves.
        longer = slice(max(2 * new.start - new.stop, 0), new.stop)
        seconds = (new.stop - new.start) / sfreq
        self._add_quiet(samples[longer][quiet[longer]], seconds * quiet[longer].mean(), detector)
        self._unsolved_s += seconds

    def knowledge(self) -> Knowledge:
        """The operator is worked out anew after each event, and now and then in between."""
        if self._has_news or self._unsolved_s > min(_REFRESH_S, self._solved_s / 2):
            self._operator = self._solve()
        times = {kind: tuple(each) for kind, each in self._times.items()}
        return Knowledge(self._operator, times, self._step_sd)

    def _solve(self) -> EyeOperator | None:
        self._solved_s += self._unsolved_s
        self._has_news, self._unsolved_s = False, 0.0
        known = {k: p for k, each in self.patterns.items() if (p := each.pattern) is not None}
        if len(known) == 2:
            both = np.array(list(known.values()))
            both = both[:, np.isfinite(both).all(axis=0)]
            if both.shape[1] < 3 or abs(np.corrcoef(both)[0, 1]) > _SAME_MAP:
                del known[SACCADE]
        if not known or self._quiet_s < _LEAST_QUIET_S:
            return None
        precision = linalg.inv(self._covariance(), check_finite=False)
        patterns, usual = np.array(list(known.values())), self._steps[: self._n_steps].copy()
        operator = EyeOperator(tuple(known), patterns, precision, usual)
        operator.filters(self._usable & operator.known)  # So that no trial waits for them.
        return operator

    def _note_time(self, kind: str, time_s: float) -> None:
        """Stretches overlap, so an event is met several times."""
        times = self._times[kind]
        if not _any_between(times, time_s - MEAN_S, time_s + MEAN_S):
            insort(times, time_s)
            if self._forgets:
                del times[: bisect_left(times, time_s - _EVENTS_KEPT_S)]

    def _add_quiet(self, rows: Float64, seconds: float, detector: EyeDetector) -> None:
        """A stretch counts for less if it is unusually strong, overall or at the eyes."""
        if len(rows) < 8:
            return
        rows = rows - rows.mean(axis=0)
        at_eyes = sum(trace.of(rows).var() for trace in detector.vertical)
        levels = np.array([rows.var(), at_eyes]) + 1e-12
        self._levels.append(levels)
        usual = np.sort(self._levels, axis=0)[len(self._levels) // 3]
        weight = seconds * min(1.0, float((3 * usual / levels).min())) ** 2
        if self._forgets:
            kept = 1 - weight / _MEMORY_S
            self._products *= kept
            self._seen_s *= kept
            self._quiet_s *= kept
        rows *= np.sqrt(weight / len(rows))
        self._products += rows.T @ rows
        self._seen_s += weight * self._usable
        self._quiet_s += weight

    def _covariance(self) -> Float64:
        """Shrunk toward the diagonal while there is little signal for so many channels."""
        covariance = self._products / self._quiet_s
        variances = covariance.diagonal() * self._quiet_s / np.maximum(self._seen_s, 1e-9)
        seen = self._seen_s > 0
        # What all channels share comes from the reference, and says nothing about their noise.
        inner = covariance[np.ix_(seen, seen)]
        own = np.median(inner.diagonal() - 2 * inner.mean(axis=0) + inner.mean()) + 1e-6
        ridge = own * (_RIDGE + 0.002 * len(covariance) / self._quiet_s)
        # While a channel was bad it counts as noise, or it would seem the cleanest of all.
        absent = (1 - self._seen_s / self._quiet_s).clip(0) * np.maximum(variances, own)
        shrunk: Float64 = covariance + np.diag(ridge + 2 * absent)
        return shrunk
