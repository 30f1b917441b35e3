"""How old the samples are when a live run gets to them. A stall shows nowhere else."""

import math

from rtstpe.model.causes import NoticeCause
from rtstpe.model.items import Chunk, ClockOffset, Item, Notice
from rtstpe.stream.epocher import OTHER_CLOCK_S

#: Timestamps wobble by up to this much, so a shorter wait cannot be told.
_JITTER_S = 0.1
_LARGEST_DRIFT = 1e-3
_WARN_S = 2.0
_PEAK_SHOWN_S = 2.0


class DataAge:
    """A chunk's age is the local LSL time less its last timestamp.

    The lowest age so far stands for the amplifier's own delay, or for the sender's clock being
    another. What a chunk's age exceeds that by is the time for which it waited.
    """

    def __init__(self) -> None:
        #: Of the latest chunk.
        self.waited_s = 0.0
        self._offset = 0.0
        self._usual, self._newest, self._noted_at = math.inf, -math.inf, 0.0
        self._peak, self._peak_at = math.nan, -math.inf
        self._warned = False

    def note(self, item: Item, now: float) -> Notice | None:
        """Gives a warning each time that the run has fallen far behind."""
        if isinstance(item, ClockOffset) and item.stream == "signal":
            self._offset = item.offset
        if not isinstance(item, Chunk) or not len(item.stamps):
            return None
        time = float(item.stamps[-1]) + self._offset
        if not math.isfinite(age := now - time):
            return None
        stepped_back = time < self._newest - _JITTER_S
        drifted = self._usual + _LARGEST_DRIFT * (now - self._noted_at)
        self._usual = age if stepped_back else min(age, drifted)
        self._newest, self._noted_at = time, now
        self.waited_s = age - self._usual if age - self._usual > _JITTER_S else 0.0
        if age > self._peak or now > self._peak_at + _PEAK_SHOWN_S:
            self._peak, self._peak_at = age, now
        self._warned &= self.waited_s > 0
        if self.waited_s < _WARN_S or self._warned:
            return None
        self._warned = True
        return Notice(
            f"Samples are being processed {self.waited_s:.1f} s late, and so are their trials and "
            "decisions. Check the load on this computer, the sender and the network.",
            NoticeCause.LATE_DATA,
        )

    def peak_ms(self, now: float) -> float | None:
        """The greatest age of late. None without samples, or if they are on another clock."""
        known = -_JITTER_S < self._usual < OTHER_CLOCK_S and now < self._noted_at + _PEAK_SHOWN_S
        return round(max(self._peak, 0.0) * 1000, 1) if known else None
