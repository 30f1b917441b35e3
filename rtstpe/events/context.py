"""Judges a marker by the events before and after it: ``preceded_by`` and ``followed_by``."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, takewhile

from rtstpe.events.conditions import Conditions
from rtstpe.settings.condition import LONGEST_WAIT_S, Condition, Neighbour

#: Files round their onsets, and an event on a window's edge is inside it.
_ROUNDING_S = 1e-4
#: An event is missing once the signal is this far past its window, plus the events' recent lag.
_TRIGGER_GRACE_S, _MARKER_GRACE_S = 0.1, 0.5
_LAGS_KEPT, _LONGEST_LAG_S = 32, 20.0
#: A marker that is stamped further before the last one shows that the clock has stepped back.
_OUT_OF_ORDER_S = 20.0
_MOST_EVENTS = 100_000


@dataclass(eq=False)
class Occurrence:
    """Any marker or trigger, whether or not it makes a trial."""

    label: str
    #: Seconds on the local clock, without the stimulus delay.
    time: float
    aliases: Sequence[str] = ()
    #: A trigger's place in seconds from the first sample, which is more exact than its time.
    counted_s: float | None = None
    #: How far the signal had gone on when it became known.
    lag_s: float = 0.0
    #: The stimulus delay, if it has the code of a condition.
    delay_s: float = 0.0
    #: It only repeats the marker before it.
    is_repeat: bool = False
    #: How long an event after it may be on its way.
    grace_s: float = 0.0
    before: "Occurrence | None" = field(default=None, repr=False)
    after: "Occurrence | None" = field(default=None, repr=False)

    def seconds_to(self, other: "Occurrence") -> float:
        if self.counted_s is not None and other.counted_s is not None:
            return other.counted_s - self.counted_s
        return other.time - self.time

    def others(self, *, later: bool) -> Iterator["Occurrence"]:
        """The events on one side, nearest first."""
        other = self.after if later else self.before
        while other:
            if not other.is_repeat:
                yield other
            other = other.after if later else other.before


@dataclass
class Verdict:
    """A marker's condition, unless further events come. Times are seconds from the marker."""

    condition: Condition | None = None
    rt_ms: float | None = None
    #: Why the last condition that was tried is not met.
    reason: str = ""
    #: It rests on the events from one time to the other.
    first_s: float = 0.0
    last_s: float = 0.0
    #: When the signal is this far, it is final.
    known_s: float = 0.0
    #: It rests on the absence of an event that may still come.
    awaits: Neighbour | None = None


class EventHistory:
    """The recent events, linked in the order of their times."""

    def __init__(self, conditions: Conditions) -> None:
        self._conditions = conditions
        self._events: dict[int, Occurrence] = {}
        self._numbers = count()
        self._last: Occurrence | None = None
        self._lags: deque[float] = deque(maxlen=_LAGS_KEPT)

    def add(self, event: Occurrence) -> None:
        self._lags.append(min(max(event.lag_s, 0.0), _LONGEST_LAG_S))
        grace = _MARKER_GRACE_S if event.counted_s is None else _TRIGGER_GRACE_S
        event.grace_s = grace + max(self._lags)
        event.before = self._last
        while event.before and 0 < event.seconds_to(event.before) < _OUT_OF_ORDER_S:
            event.before, event.after = event.before.before, event.before
        if event.before:
            event.before.after = event
        if event.after:
            event.after.before = event
        else:
            self._last = event
        number = next(self._numbers)
        self._events[number] = event
        if forgotten := self._events.pop(number - _MOST_EVENTS, None):
            forgotten.before = None

    def verdict(self, marker: Occurrence, candidates: Sequence[Condition]) -> Verdict:
        """The first of the candidates that the events so far meet."""
        verdict = Verdict()
        for condition in candidates:
            verdict.rt_ms = None
            sides = ((condition.preceded_by, False), (condition.followed_by, True))
            if all(self._meets(marker, each, later, verdict) for each, later in sides if each):
                verdict.condition = condition
                return verdict
        verdict.rt_ms = None
        return verdict

    def _meets(self, marker: Occurrence, wanted: Neighbour, later: bool, verdict: Verdict) -> bool:
        """Whether the wanted event is there. What that rests on is noted in ``verdict``."""
        sign, found = 1 if later else -1, None
        low, high = wanted.within or (-LONGEST_WAIT_S, LONGEST_WAIT_S if later else float("inf"))

        def distance(other: Occurrence) -> float:
            return sign * (marker.seconds_to(other) + other.delay_s - marker.delay_s)

        reach = high + abs(marker.delay_s) + _ROUNDING_S
        near = takewhile(lambda o: sign * marker.seconds_to(o) <= reach, marker.others(later=later))
        for other in near:
            inside = low - _ROUNDING_S <= distance(other) <= high + _ROUNDING_S
            if inside and self._conditions.has_code(wanted, other.label, other.aliases):
                found = other
            if found or not wanted.within:
                decisive: Occurrence | None = other
                break
        else:
            decisive = None

        if decisive:
            seconds = marker.seconds_to(decisive)
            known_s = seconds + (0.0 if decisive.counted_s is None else decisive.lag_s)
        else:
            seconds = sign * (high + sign * marker.delay_s)
            known_s = seconds + marker.grace_s
        if later:
            verdict.last_s, verdict.known_s = (
                max(verdict.last_s, seconds),
                max(verdict.known_s, known_s),
            )
            verdict.awaits = verdict.awaits if decisive else wanted
        else:
            verdict.first_s = min(verdict.first_s, seconds)
        if found:
            verdict.rt_ms = round(1000 * distance(found), 3)
        else:
            verdict.reason = f"not {wanted.described(later=later)}"
        return found is not None
