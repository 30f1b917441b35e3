"""The newest seconds of the filtered signal, for what learns from more than the epochs."""

from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools, Float64
from rtstpe.numerics.flat import is_flat
from rtstpe.stream.buffer import RollingBuffer

_SFREQ = 100.0
#: A window's length, and how much of its end is context for what lies before.
_LENGTH_S, _CONTEXT_S = 2.0, 0.5


@dataclass(frozen=True)
class Window:
    """Windows overlap, but their ``new`` parts follow each other."""

    #: Forward-filtered microvolts, (n_times, n_columns).
    samples: Float64
    sfreq: float
    #: The first sample, in seconds from the run's first.
    start_s: float
    new: slice
    bad: Bools

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.samples) / self.sfreq

    def usable(self) -> Bools:
        """The columns that are not bad, flat or NaN. It sets the others to zero."""
        ranges = np.ptp(self.samples, axis=0)
        usable: Bools = ~self.bad & np.isfinite(ranges) & ~is_flat(ranges)
        self.samples[:, ~usable] = 0
        return usable


class Windows:
    """Takes them from the buffer, at about 100 Hz and never across a gap."""

    def __init__(self, buffer: RollingBuffer) -> None:
        self._buffer, self._step = buffer, max(1, int(buffer.sfreq / _SFREQ))
        self._new_from = 0

    def next(self, bad: Bools) -> Window:
        return self._window(_LENGTH_S, bad, advance=True)

    def last(self, seconds: float, bad: Bools) -> Window:
        """One of any length, outside the sequence of `next`."""
        return self._window(seconds, bad, advance=False)

    def _window(self, seconds: float, bad: Bools, *, advance: bool) -> Window:
        buffer, step = self._buffer, self._step
        # Windows share their samples, so that a peak lies in the new part of exactly one.
        start = max(buffer.segments[-1].start, buffer.count - round(seconds * buffer.sfreq))
        start += -start % step
        indices = np.arange(start, buffer.count, step)
        new_to = max(buffer.count - round(_CONTEXT_S * buffer.sfreq), self._new_from)
        new = slice(*np.searchsorted(indices, (self._new_from, new_to)).tolist())
        self._new_from = new_to if advance else self._new_from
        samples = buffer.rows[indices % buffer.capacity].astype(np.float64)
        return Window(samples, buffer.sfreq / step, buffer.seconds_at(start), new, bad)
