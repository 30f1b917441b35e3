"""What one pass over a table of samples finds out: its length, its clock and its events."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtstpe.arrays import Float64

from ..event_table import is_label, plain_label

_NEIGHBOURS = 128
#: A step in the timestamps counts as a gap from this many mean steps on.
_GAP_STEPS = 30
_LARGEST_EXACT_CODE = 2**24


class Onset(NamedTuple):
    """An event's first row, with its dejittered timestamp in the time column's own unit."""

    row: int
    timestamp: float
    label: str


@dataclass
class ClockSurvey:
    """Statistics of the time column and its steps, in the column's own unit."""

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

    def add(self, timestamps: Float64) -> None:
        steps = np.diff(timestamps, prepend=self.last)[int(np.isnan(self.last)) :]
        self.first = timestamps[0] if np.isnan(self.first) else self.first
        self.last = timestamps[-1]
        if len(steps):
            self.shortest = min(self.shortest, steps.min())
            self.longest = max(self.longest, steps.max())
            # Samples that came in a burst share a timestamp, so steps of zero are left out here.
            moved = np.abs(steps[steps != 0])
            usual = np.abs(steps) <= _GAP_STEPS * (np.median(moved) if len(moved) else 0)
            usual |= np.abs(steps) <= 2 * np.quantile(np.abs(steps), 0.995, method="lower")
            self._span += steps[usual].sum()
            self._steps += int(usual.sum())

    def smoothed(self, timestamps: Float64, row: int) -> float:
        """Dejitter a row's timestamp: the median of what its neighbours predict for it."""
        near = np.arange(max(0, row - _NEIGHBOURS), min(len(timestamps), row + _NEIGHBOURS + 1))
        estimates = timestamps[near] + (row - near) * np.nan_to_num(self.period)
        # Neighbours beyond a gap are far off.
        close = np.abs(estimates - timestamps[row]) <= _GAP_STEPS * np.nan_to_num(self.period)
        return float(np.median(estimates[close])) if close.any() else float(timestamps[row])


@dataclass
class MarkerSurvey:
    """Collects the marker column's events. A label repeated over consecutive rows is one event."""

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
        self, cells: list[str], first_row: int, timestamps: Float64 | None, clock: ClockSurvey
    ) -> None:
        labels = labels_of(cells)
        before = np.concatenate([[self._previous], labels[:-1]])
        self.is_held |= bool(((labels == before) & (labels != "")).any())
        for row in np.flatnonzero((labels != before) & (labels != "")).tolist():
            timestamp = np.nan if timestamps is None else clock.smoothed(timestamps, row)
            self.onsets.append(Onset(first_row + row, timestamp, labels[row]))
        self._previous = labels[-1]


def labels_of(cells: list[str]) -> NDArray[np.object_]:
    """Each cell's label, which is empty for one that marks no event."""

    def label(cell: str) -> str:
        plain = plain_label(cell)
        return plain if is_label(plain) and plain not in ("0", "-0") else ""

    known = {cell: label(cell) for cell in set(cells)}
    return np.array([known[cell] for cell in cells], dtype=object)
