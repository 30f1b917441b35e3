"""Which labels the user's codes stand for: literal ones, ranges (``1..40``) and patterns (``a/*``).

A code that occurs as a label means that label and no other. So a label may itself hold a star,
two dots or commas. What is known to occur grows as markers arrive, and a file tells it beforehand.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from enum import IntEnum, auto
from fnmatch import fnmatchcase
from typing import NamedTuple

from rtstpe.events.labels import Spellings, code_of, number_of, spelling_of
from rtstpe.settings.condition import Condition, Neighbour
from rtstpe.settings.events import EventSettings

_RANGE = re.compile(r"(S?)\s*([+-]?\d{1,18})\s*\.\.\s*S?\s*([+-]?\d{1,18})", re.ASCII)
_COMMA = re.compile(r"\s*,\s*")


class Closeness(IntEnum):
    """How a code matches a label. Of several conditions, the closest comes first."""

    LITERAL = auto()
    RESPELT = auto()
    RANGE_OR_PATTERN = auto()
    ANYTHING = auto()


class Match(NamedTuple):
    closeness: Closeness
    #: The user's codes that matched: several if they are the parts of one label with commas.
    codes: tuple[str, ...]

    @property
    def literal_length(self) -> int:
        """How much of a pattern is text. Of two that match, the one with more is closer."""
        return sum(len(code.replace("*", "")) for code in self.codes if "*" in code)


class CodeList:
    """One list of codes, such as a condition's. ``unusable`` ones match only as part of a label."""

    def __init__(
        self, codes: Sequence[str], spellings: Spellings, unusable: Collection[str] = ()
    ) -> None:
        self.codes = tuple(map(spelling_of, codes))
        if "*" in self.codes:
            # Beside a lone star the other codes would be pointless, so this is one pattern.
            self.codes = (",".join(self.codes),)
        self._spellings, self._unusable = spellings, unusable
        self._occurring: set[str] = set()
        #: Runs of codes that look like the parts of a label with commas.
        self._runs: set[tuple[str, ...]] = set()

    def note(self, label: str) -> bool:
        """Learn that a label occurs. Returns whether that may change what the codes mean."""
        before = len(self._occurring), len(self._runs)
        if (spelling := spelling_of(label)) in self.codes:
            self._occurring.add(spelling)
        elif len(parts := _parts(label)) > 1:
            if self._has_run(parts):
                self._runs.add(parts)
            elif len(parts) == len(self.codes) and parts[0] == self.codes[0]:
                self._runs.add(self.codes)
        return before != (len(self._occurring), len(self._runs))

    def match(self, label: str) -> Match | None:
        parts = _parts(label)
        if len(parts) > 1 and self._has_run(parts) and not self._occurring.issuperset(parts):
            return Match(Closeness.LITERAL, parts)
        joined = {code for run in self._runs if not self._occurring >= {*run} for code in run}
        found = [
            Match(closeness, (code,))
            for code in self.codes
            if code not in self._unusable
            and (code not in joined or "*" in code)
            and (closeness := self._closeness(code, label))
        ]
        whole = ",".join(self.codes)
        if len(self.codes) > 1 and "*" in whole and _fits(label, whole):
            found.append(Match(Closeness.RANGE_OR_PATTERN, self.codes))
        return min(found, key=lambda each: (each.closeness, -len(each.codes)), default=None)

    def _has_run(self, parts: tuple[str, ...]) -> bool:
        starts = range(len(self.codes) - len(parts) + 1)
        return any(self.codes[at : at + len(parts)] == parts for at in starts)

    def _closeness(self, code: str, label: str) -> Closeness | None:
        if code == spelling_of(label):
            return Closeness.LITERAL
        if code in self._occurring:
            return None
        if "*" in code:
            if not code.strip("*"):
                return Closeness.ANYTHING
            return Closeness.RANGE_OR_PATTERN if _fits(label, code) else None
        if (span := range_of(code)) and (number := number_of(label)) is not None:
            prefix, low, high = span
            inside = low <= number <= high and self._spellings.stands_for(
                label, f"{prefix}{number}"
            )
            return Closeness.RANGE_OR_PATTERN if inside else None
        return Closeness.RESPELT if self._spellings.stands_for(label, code) else None


class Conditions:
    """The conditions that the user has defined, and a `CodeList` for each list of their codes."""

    def __init__(self, settings: EventSettings, labels: Iterable[str] = ()) -> None:
        self.spellings = Spellings()
        self.defined = settings.conditions
        #: Codes of several conditions of --event, which can only be parts of labels with commas.
        self.shared = shared_codes(settings.event)
        self._n_tables = len(settings.condition)
        self.lists = [
            CodeList(each.codes, self.spellings, self.shared if at >= self._n_tables else ())
            for at, each in enumerate(self.defined)
        ]
        self.neighbours = {
            neighbour.codes: CodeList(neighbour.codes, self.spellings)
            for each in self.defined
            for neighbour in each.neighbours
        }
        for label in dict.fromkeys(labels):
            self.spellings.add(label)
            self.note(label)

    def note(self, label: str) -> bool:
        """See `CodeList.note`."""
        return sum(codes.note(label) for codes in (*self.lists, *self.neighbours.values())) > 0

    def candidates(self, *labels: str) -> list[tuple[Condition, Match]]:
        """The conditions whose codes match a marker's labels, in the order in which they are tried.

        Tables keep the user's order. Those of --event follow, the closest first.
        """
        found = [
            (at - self._n_tables if at < self._n_tables else match.closeness, at, match)
            for label in labels
            for at, codes in enumerate(self.lists)
            if (match := codes.match(label))
        ]
        found.sort(key=lambda each: (each[0], -each[2].literal_length))
        return [(self.defined[at], match) for _, at, match in found]

    def has_code(self, neighbour: Neighbour, label: str, aliases: Sequence[str] = ()) -> bool:
        return any(map(self.neighbours[neighbour.codes].match, (label, *aliases)))

    def matches(self, *labels: str) -> list[Match]:
        """How the labels match any of the user's codes, those of neighbouring events too."""
        lists = (*self.lists, *self.neighbours.values())
        return [match for codes in lists for label in labels if (match := codes.match(label))]

    def names(self, label: str) -> bool:
        """Whether the user asks for this label in particular, and not merely for all."""
        return any(match.closeness < Closeness.ANYTHING for match in self.matches(label))


def range_of(code: str) -> tuple[str, int, int] | None:
    """A range's prefix ("S" or none), and its lowest and highest number."""
    if not (span := _RANGE.fullmatch(code)):
        return None
    low, high = sorted((int(span[2]), int(span[3])))
    return span[1], low, high


def shared_codes(named: Mapping[str, Sequence[str]]) -> set[str]:
    """The codes that stand in more than one condition."""
    lists = (CodeList(codes, Spellings()).codes for codes in named.values())
    counts = Counter(code for codes in lists for code in set(codes))
    return {code for code, count in counts.items() if count > 1}


def may_be_one_label(codes: Sequence[str]) -> bool:
    """Whether a list could well be a label that was split at its commas, as ``flash,row,2`` is."""
    return len(codes) > 1 and any(number_of(c) is None and not _RANGE.fullmatch(c) for c in codes)


def telling_labels(labels: Iterable[str]) -> list[str]:
    """Of all that a source holds, the labels whose presence can change what a code means."""
    distinct = dict.fromkeys(map(spelling_of, labels))
    codes = Counter(map(code_of, distinct))
    odd = [label for label in distinct if any(sign in label for sign in (",", "*", ".."))]
    parts = {part for label in odd for part in _parts(label)}
    return odd + [label for label in distinct if label in parts or codes[code_of(label)] > 1]


def _parts(label: str) -> tuple[str, ...]:
    return tuple(spelling_of(part) for part in label.split(",") if part.strip())


def _fits(label: str, pattern: str) -> bool:
    """Only the star is special. Spaces around commas are ignored, as the flag drops them."""
    glob = re.sub(r"[?\[]", r"[\g<0>]", _COMMA.sub(",", pattern))
    return any(fnmatchcase(text, glob) for text in (_COMMA.sub(",", label.strip()), code_of(label)))
