"""What one pass over a table of samples finds out: its length, its clock and its events."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtstpe.arrays import Float64

from ..event_table import is_label, plain_label

_NEIGHBOURS = 128
#: A step in the stamps counts as a gap from this many mean steps on.
_GAP_STEPS = 30
_LARGEST_EXACT_CODE = 2**24


class Onset(NamedTuple):
    """``stamp`` is the row's, smoothed with its neighbours', in the time column's own unit."""

    row: int
    stamp: float
    label: str


@dataclass
class ClockSurvey:
    """Of the time column, in its own unit."""

    first: float = np.nan
    last: float = np.nan
    shortest: float = np.inf
    longest: float = -np.inf
    _span: float = 0.0
    _steps: int = 0

    @property
    def period(self) -> float:
        """The mean step, gaps aside."""
        return self._span / self._steps if self._steps else np.nan

    def add(self, stamps: Float64) -> None:
        steps = np.diff(stamps, prepend=self.last)[int(np.isnan(self.last)) :]
        self.first = stamps[0] if np.isnan(self.first) else self.first
        self.last = stamps[-1]
        if len(steps):
            self.shortest = min(self.shortest, steps.min())
            self.longest = max(self.longest, steps.max())
            # Samples that came in a burst share a stamp, so the usual step is not the median one.
            moved = np.abs(steps[steps != 0])
            usual = np.abs(steps) <= _GAP_STEPS * (np.median(moved) if len(moved) else 0)
            usual |= np.abs(steps) <= 2 * np.quantile(np.abs(steps), 0.995, method="lower")
            self._span += steps[usual].sum()
            self._steps += int(usual.sum())

    def smoothed(self, stamps: Float64, row: int) -> float:
        near = np.arange(max(0, row - _NEIGHBOURS), min(len(stamps), row + _NEIGHBOURS + 1))
        estimates = stamps[near] + (row - near) * np.nan_to_num(self.period)
        # Neighbours beyond a gap are far off.
        close = np.abs(estimates - stamps[row]) <= _GAP_STEPS * np.nan_to_num(self.period)
        return float(np.median(estimates[close])) if close.any() else float(stamps[row])


@dataclass
class MarkerSurvey:
    """A label that is repeated over neighbouring rows is one event."""

    onsets: list[Onset] = field(default_factory=list)
    #: Some label stands in two neighbouring rows, as a trigger line's level does.
    is_held: bool = False
    _previous: str = ""

    @property
    def are_codes(self) -> bool:
        labels = {onset.label for onset in self.onsets}
        return all(
            label.isascii()
            and label.removeprefix("-").isdigit()
            and abs(int(label)) <= _LARGEST_EXACT_CODE
            for label in labels
        )

    @property
    def has_negative_codes(self) -> bool:
        return any(onset.label.startswith("-") for onset in self.onsets)

    def add(
        self, cells: list[str], first_row: int, stamps: Float64 | None, clock: ClockSurvey
    ) -> None:
        labels = labels_of(cells)
        before = np.concatenate([[self._previous], labels[:-1]])
        self.is_held |= bool(((labels == before) & (labels != "")).any())
        for row in np.flatnonzero((labels != before) & (labels != "")).tolist():
            stamp = np.nan if stamps is None else clock.smoothed(stamps, row)
            self.onsets.append(Onset(first_row + row, stamp, labels[row]))
        self._previous = labels[-1]


def labels_of(cells: list[str]) -> NDArray[np.object_]:
    """Each cell's label, which is empty for one that marks no event."""

    def label(cell: str) -> str:
        plain = plain_label(cell)
        return plain if is_label(plain) and plain not in ("0", "-0") else ""

    known = {cell: label(cell) for cell in set(cells)}
    return np.array([known[cell] for cell in cells], dtype=object)
