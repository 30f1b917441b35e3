"""What one pass over a table of samples finds out about its clock."""

from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Float64

_NEIGHBOURS = 128
#: A step in the timestamps counts as a gap from this many mean steps on.
_GAP_STEPS = 30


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

    def smoothed(self, timestamps: Float64 | None, row: int) -> float:
        """Dejitter a row's timestamp: the median of what its neighbours predict for it."""
        if timestamps is None:
            return np.nan
        near = np.arange(max(0, row - _NEIGHBOURS), min(len(timestamps), row + _NEIGHBOURS + 1))
        estimates = timestamps[near] + (row - near) * np.nan_to_num(self.period)
        # Neighbours beyond a gap are far off.
        close = np.abs(estimates - timestamps[row]) <= _GAP_STEPS * np.nan_to_num(self.period)
        return float(np.median(estimates[close])) if close.any() else float(timestamps[row])
