"""Which markers become trials, and in which condition."""

from collections import Counter
from dataclasses import dataclass

from rtstpe.errors import listing
from rtstpe.events.labels import code_of
from rtstpe.settings.events import MAX_CONDITIONS, EventSettings

_CODES_COUNTED = 256
_LONGEST_NAME = 200


@dataclass
class Stimulus:
    """A selected marker that waits for its outcome."""

    trial: int
    condition: str
    #: The onset in seconds on the local clock, with the stimulus delay added.
    time: float
    #: Identifies the marker under any settings: its raw timestamp, or its trigger sample.
    key: float
    #: The index of its onset sample, once that is known.
    index: int | None = None
    #: It is not matched with a sample until this many samples have arrived.
    hold_until: int = 0
    #: Its condition is beyond `MAX_CONDITIONS`, so the trial is rejected.
    surplus: bool = False


class StimulusSelector:
    """Assigns markers to conditions, within the limits of time and of trial count."""

    def __init__(self, settings: EventSettings) -> None:
        self._settings = settings
        self._conditions = {
            code_of(code): name for name, codes in settings.event.items() for code in codes
        }
        self._named: set[str] = set()
        self._matched: set[str] = set()
        self.codes_seen: Counter[str] = Counter()
        self.count = 0
        self.closed = False
        limits = (settings.stop, settings.duration and settings.start + settings.duration)
        #: No marker is selected from this many seconds on.
        self.end_s = min((limit for limit in limits if limit), default=float("inf"))

    @property
    def limits_time(self) -> bool:
        return self._settings.start > 0 or self.end_s < float("inf")

    def select(self, label: str, time: float, key: float, seconds: float | None) -> Stimulus | None:
        code = code_of(label)
        shown = _without_surrogates(code[:_LONGEST_NAME]) or "(empty)"
        if self.closed:
            return None
        if shown in self.codes_seen or len(self.codes_seen) < _CODES_COUNTED:
            self.codes_seen[shown] += 1
        condition = self._conditions.get(code) if self._conditions else shown
        if condition is None:
            return None
        if self._conditions:
            self._matched.add(code)
        # Without --start, a marker from before the first sample is selected, and gets an outcome.
        start_s = self._settings.start or -float("inf")
        if seconds is not None and not start_s <= seconds + 1e-6 < self.end_s:
            return None
        if len(self._named) < MAX_CONDITIONS:
            self._named.add(condition)
        self.count += 1
        self.closed = self.count == self._settings.trials
        return Stimulus(self.count - 1, condition, time, key, surplus=condition not in self._named)

    def absent_codes(self) -> str | None:
        """A warning if no marker has come, or none with a code that --event names."""
        missing = [code for code in self._conditions if code not in self._matched]
        if not self.codes_seen:
            return (
                "No marker or trigger has come. Check the trigger cable, or name the events' "
                "source with --markers or --events."
            )
        if not missing:
            return None
        seen = listing(f"{code} ({count}x)" for code, count in self.codes_seen.most_common())
        return f"--event names {listing(missing)}, which has not come. The codes seen are {seen}."


def _without_surrogates(text: str) -> str:
    """Replace lone surrogates, which neither JSON nor UTF-8 can hold."""
    return text.encode(errors="replace").decode()
