"""The events in a marker column of a table of samples."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtstpe.arrays import Float64
from rtstpe.text.tables import parse_number

from ..event_table import is_label, plain_label

_LARGEST_EXACT_CODE = 2**24
_JOINED_CODES = re.compile(r"\d+(?:\s*[:;|]\s*\d+)+", re.ASCII)
_JOINER = re.compile(r"\s*[:;|]\s*")
_CHANGES_OF_A_SIGNAL = 50


class Onset(NamedTuple):
    """An event's first row, with its dejittered timestamp in the time column's own unit."""

    row: int
    timestamp: float
    label: str
    #: The event's own times, where the table gives them: one, or one for each joined code.
    own_times: tuple[float, ...] = ()


@dataclass
class MarkerSurvey:
    """Collects the marker column's events. A label repeated over consecutive rows is one event."""

    onsets: list[Onset] = field(default_factory=list)
    #: Events on rows of their own, which hold no sample. ``row`` is that of the next sample.
    between_samples: list[Onset] = field(default_factory=list)
    #: Some label stands in two neighbouring rows, as a trigger line's level does.
    is_held: bool = False
    #: The column holds numbers that change from row to row, as a photodiode's do.
    is_signal: bool = False
    _has_idle_rows: bool = False
    _previous: str = ""

    @property
    def are_codes(self) -> bool:
        labels = {onset.label for onset in self.onsets}
        return not self.between_samples and all(
            label.isascii()
            and label.removeprefix("-").isdigit()
            and abs(int(label)) <= _LARGEST_EXACT_CODE
            for label in labels
        )

    @property
    def is_level(self) -> bool:
        """Whether the column is a sampled level, which only the trigger decoder can read."""
        if self.is_signal:
            return True
        numbers = all(_number(label) is not None for label in {one.label for one in self.onsets})
        return self.is_held and (self.are_codes or (numbers and not self._has_idle_rows))

    @property
    def has_negative_codes(self) -> bool:
        return any(onset.label.startswith("-") for onset in self.onsets)

    def add(
        self,
        cells: list[str],
        first_row: int,
        timestamp_of: Callable[[int], float],
        own_times: list[str] | None,
    ) -> None:
        """A block of samples. ``own_times`` are the cells of a column that dates the events."""
        if self.is_signal:
            return
        labels = labels_of(cells)
        before = np.concatenate([[self._previous], labels[:-1]])
        filled, changed = labels != "", labels != before
        restless = int((filled & changed & (before != "")).sum())
        if restless >= max(_CHANGES_OF_A_SIGNAL, filled.sum() / 4):
            self.is_signal = all(_number(label) is not None for label in set(labels[filled]))
            if self.is_signal:
                return
        self.is_held |= bool((filled & ~changed).any())
        self._has_idle_rows |= not filled.all()
        for row in np.flatnonzero(filled & changed).tolist():
            texts = _JOINER.split(own_times[row]) if own_times else []
            times = tuple(time for text in texts if (time := _number(text)) is not None)
            self.onsets.append(Onset(first_row + row, timestamp_of(row), labels[row], times))
        self._previous = labels[-1]

    def events(self, is_named: Callable[[str], bool]) -> Iterator[Onset]:
        """Every event, with codes that share a cell (``33286:32779``) taken apart.

        Such a cell stays whole if the user names it, or if nothing shows that it is a list.
        """
        onsets = [*self.onsets, *self.between_samples]
        labels = {onset.label for onset in onsets}
        joined = {label: _JOINER.split(label) for label in filter(_JOINED_CODES.fullmatch, labels)}
        are_lists = any(len(onset.own_times) > 1 for onset in onsets) or any(
            code in labels or is_named(code) for codes in joined.values() for code in codes
        )
        for onset in onsets:
            split = are_lists and onset.label in joined and not is_named(onset.label)
            codes = joined[onset.label] if split else [onset.label]
            for at, code in enumerate(codes):
                own = onset.own_times[at : at + 1] or onset.own_times[:1]
                yield onset._replace(label=code, own_times=own)


def labels_of(cells: list[str]) -> NDArray[np.object_]:
    """Each cell's label, which is empty for one that marks no event."""

    def label(cell: str) -> str:
        plain = plain_label(cell)
        return plain if is_label(plain) and plain not in ("0", "-0") else ""

    known = {cell: label(cell) for cell in set(cells)}
    return np.array([known[cell] for cell in cells], dtype=object)


def levels_of(cells: list[str], empty: float) -> Float64:
    """The cells as a trigger channel's values. One that holds no number gives ``empty``."""
    known = {cell: _number(cell) for cell in set(cells)}
    return np.array([empty if (value := known[cell]) is None else value for cell in cells])


def _number(cell: str) -> float | None:
    return parse_number(cell.replace(",", "."))
