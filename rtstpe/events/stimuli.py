"""Which markers become trials, and in which condition."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from zlib import crc32

from rtstpe.errors import listing
from rtstpe.events.conditions import Conditions
from rtstpe.events.context import EventHistory, Occurrence, Verdict
from rtstpe.events.grouping import PatternWatch, grouping_advice
from rtstpe.events.labels import code_of, spelling_of
from rtstpe.events.repeats import RepeatFilter
from rtstpe.model.causes import NoticeCause
from rtstpe.model.items import Metadata, Notice
from rtstpe.settings.condition import Condition
from rtstpe.settings.events import MAX_CONDITIONS, EventSettings

_CODES_COUNTED = 256
_LONGEST_NAME = 200
_MARKERS_BEFORE_ADVICE = 16


@dataclass
class Stimulus:
    """A selected marker that waits for its outcome."""

    #: The onset in seconds on the local clock, with the stimulus delay added.
    time: float
    #: Identifies the marker under any settings: its raw timestamp, or its trigger sample.
    key: float
    trial: int = -1
    #: Empty if it depends on other events. It is then the first of ``candidates`` that they meet.
    condition: str = ""
    candidates: tuple[Condition, ...] = ()
    occurrence: Occurrence | None = field(default=None, compare=False)
    metadata: Metadata = field(default_factory=dict)
    #: The index of its onset sample, once that is known.
    index: int | None = None
    #: It is not matched with a sample until this many samples have arrived.
    hold_until: int = 0
    #: How many samples had arrived when it became known, and how many early cuts it has had.
    known_at: int = 0
    early_given: int = 0
    #: Its condition is beyond `MAX_CONDITIONS`, so the trial is rejected.
    surplus: bool = False
    #: Its onset in seconds from the run's first sample, for the limits of time. None if unknown.
    seconds: float | None = None
    #: The number under which a `MarkerIndex` has its sample.
    number: int | None = None

    @property
    def possible_conditions(self) -> list[str]:
        return [each.name for each in self.candidates] or [self.condition]


class StimulusSelector:
    """Assigns markers to conditions, within the limits of time and of trial count."""

    def __init__(self, settings: EventSettings) -> None:
        self._settings = settings
        self._conditions = Conditions(settings)
        self._patterns = PatternWatch()
        self._notices: list[Notice] = []
        self._topics: set[str] = set()
        self._named: set[str] = set()
        #: The user's codes that have matched a marker.
        self._matched: set[str] = set()
        #: The condition that each label has had, which a later label could show to be wrong.
        self._provisional: dict[str, str] = {}
        self.codes_seen: Counter[str] = Counter()
        self.count = 0
        self.begin_run(0.0)

    def begin_run(self, zero_s: float) -> None:
        """Forget the earlier events. The limits of time count from ``zero_s``, its first sample."""
        settings = self._settings
        self._history = EventHistory(self._conditions)
        self._repeats = RepeatFilter[Stimulus](settings.repeat_window, self._warn_of_repeats)
        self.closed = self.count == settings.trials
        # Without --start, a marker from before the first sample is selected, and gets an outcome.
        self._start_s = zero_s + (settings.start or -float("inf"))
        limits = (settings.stop, settings.duration and settings.start + settings.duration)
        #: No marker is selected from this many seconds on.
        self.end_s = zero_s + min((limit for limit in limits if limit), default=float("inf"))

    @property
    def limits_time(self) -> bool:
        return self._settings.start > 0 or self.end_s < float("inf")

    def expect(self, labels: Iterable[str]) -> Iterator[Notice]:
        """Learn beforehand that these labels will occur."""
        for label in labels:
            self._note(label)
        yield from self._take_notices()

    def select(
        self, event: Occurrence, marker: Stimulus, *, may_repeat: bool = True
    ) -> Iterator[Stimulus | Notice]:
        """Give ``marker`` its condition and its trial number, if it is to be a trial.

        A marker that was taken for a repeat may be given after all, along with a later one.
        """
        conditions, label = self._conditions, event.label
        if self.closed and not conditions.neighbours:
            return
        self._note(label)
        shown = _fit_for_a_name(conditions.spellings.name_of(label))
        if not self.closed and (shown in self.codes_seen or len(self.codes_seen) < _CODES_COUNTED):
            self.codes_seen[shown] += 1
        candidates = self._candidates(event)
        if conditions.neighbours:
            marker.occurrence = event
            event.delay_s = self._settings.stimulus_delay if candidates else 0.0
            self._history.add(event)
        admitted = []
        if candidates or not conditions.defined:
            first = candidates[0].name if candidates else shown
            if candidates and candidates[0].neighbours:
                marker.candidates = candidates
            else:
                marker.condition = first
            time = self._time_for_repeats(marker)
            admitted = self._repeats.admit(marker, first, time) if may_repeat else [marker]
            event.is_repeat = True
            for occurrence in filter(None, (each.occurrence for each in admitted)):
                occurrence.is_repeat = False
        if self.count == _MARKERS_BEFORE_ADVICE and not all(map(str.isdecimal, self.codes_seen)):
            self._advise_on_grouping()
        yield from self._take_notices()
        yield from filter(self._number, admitted)

    def verdict(self, stimulus: Stimulus) -> Verdict:
        """For a stimulus that has ``candidates``."""
        assert stimulus.occurrence
        return self._history.verdict(stimulus.occurrence, stimulus.candidates)

    def at_the_end(self) -> Iterator[Notice]:
        self._repeats.end_chain()
        self._advise_on_grouping()
        yield from self._take_notices()

    def absent_codes(self, *, early: bool = False) -> str | None:
        """A warning if no marker has come, or none with a code that a condition names.

        ``early`` in a run, one code of a table's list will do, as others may come in a later block.
        """
        if not self.codes_seen:
            return (
                "No marker or trigger has come. Check the trigger cable, or name the events' "
                "source with --markers or --events."
            )
        lists = (*self._conditions.lists, *self._conditions.neighbours.values())
        if early and self._settings.condition:
            lists = tuple(each for each in lists if self._matched.isdisjoint(each.codes))
        named = dict.fromkeys(code for each in lists for code in each.codes)
        missing = [code_of(code) for code in named if code not in self._matched]
        if not missing:
            return None
        seen = listing(f"{code} ({count}x)" for code, count in self.codes_seen.most_common())
        who = "A condition" if self._settings.condition else "--event"
        text = f"{who} names {listing(missing)}, which has not come. The codes seen are {seen}."
        if dashed := [code for code in missing if re.fullmatch(r"\d+[-:]\d+", code)]:
            text += f" A range is written {re.sub('[-:]', '..', dashed[0])}."
        return text

    def _candidates(self, event: Occurrence) -> tuple[Condition, ...]:
        """The conditions to try, up to the first that needs no other event."""
        label, labels = event.label, (event.label, *event.aliases)
        self._matched.update(c for each in self._conditions.matches(*labels) for c in each.codes)
        matches = self._conditions.candidates(*labels)
        found = [condition for condition, _ in matches]
        if not found:
            if spelling_of(label) in self._conditions.shared:
                self._warn(
                    "shared",
                    f"The label '{label.strip()}' stands in several conditions of --event, so it "
                    "makes no trial. Keep it in one.",
                )
            return ()
        if text := self._patterns.add(label, matches[0][1].codes[0]):
            self._warn("longer word", text)
        if not event.aliases and len(self._provisional) < _CODES_COUNTED:
            self._provisional[label] = found[0].name
        last = next((at for at, each in enumerate(found) if not each.neighbours), len(found))
        return tuple(found[: last + 1])

    def _time_for_repeats(self, marker: Stimulus) -> float:
        """Triggers are compared by their samples, as timestamps may step back."""
        if marker.index is None or marker.seconds is None:
            return marker.time
        return marker.seconds + self._settings.stimulus_delay

    def _number(self, marker: Stimulus) -> bool:
        """Make it the next trial, if it is within the limits."""
        seconds = marker.seconds
        too_far = seconds is not None and not self._start_s <= seconds + 1e-6 < self.end_s
        if too_far or self.closed:
            return False
        if len(self._named) < MAX_CONDITIONS or self._conditions.defined:
            self._named.add(marker.condition)
        marker.trial, marker.surplus = self.count, marker.condition not in self._named
        self.count += 1
        self.closed = self.count == self._settings.trials
        return True

    def _note(self, label: str) -> None:
        conditions = self._conditions
        spellings = conditions.spellings.add(label)
        if conditions.note(label) or spellings:
            self._review_matches(label)
        named = [each for each in spellings if conditions.matches(each)]
        if spellings and (not conditions.defined or 0 < len(named) < len(spellings)):
            one, other = spellings[0], spellings[-1]
            self._warn(
                "spellings",
                f"The labels '{one}' and '{other}' both occur, so they are kept apart. If they "
                f'mean the same, give both, as in --event "NAME={one},{other}".',
            )

    def _review_matches(self, new: str) -> None:
        """Warn if a new label shows that earlier markers were matched in its place."""
        for label, name in list(self._provisional.items()):
            if name not in (each.name for each, _ in self._conditions.candidates(label)[:1]):
                del self._provisional[label]
                self._warn(
                    f"mismatch in {name}",
                    f"The condition '{name}' has wrong trials so far: it took the label "
                    f"'{label.strip()[:80]}', until '{new.strip()[:80]}' came and fitted its code "
                    "better. For a replay, give the first label a condition of its own.",
                )

    def _advise_on_grouping(self) -> None:
        if not self._conditions.defined and (text := grouping_advice(self.codes_seen)):
            self._warn("grouping", text)

    def _warn_of_repeats(self, text: str) -> None:
        self._notices.append(Notice(text, NoticeCause.REPEATED_MARKERS))

    def _warn(self, topic: str, text: str, cause: NoticeCause = NoticeCause.LABELS) -> None:
        if topic not in self._topics:
            self._topics.add(topic)
            self._notices.append(Notice(_without_surrogates(text), cause))

    def _take_notices(self) -> list[Notice]:
        notices, self._notices = self._notices, []
        return notices


def _fit_for_a_name(label: str) -> str:
    """A long label is cut, and ends with a checksum so that it stays apart from others."""
    name = _without_surrogates(label)
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME - 9]}~{crc32(name.encode()):08x}"
    return name or "(empty)"


def _without_surrogates(text: str) -> str:
    """Replace lone surrogates, which neither JSON nor UTF-8 can hold."""
    return text.encode(errors="replace").decode()
