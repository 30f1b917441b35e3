"""Reads the source, and gets ready when the samples that complete a result are about to come."""

import math
import time
from collections import deque
from contextlib import suppress
from statistics import median_low

from rtstpe.core.engine import Core
from rtstpe.model.items import Chunk, Item
from rtstpe.run.acquisition import Acquisition
from rtstpe.run.broadcast import Broadcast

#: From this long before those samples are expected until this long after, the source is polled.
_BEFORE_S, _AFTER_S = 0.005, 0.003
#: Without any wait, polling would keep the GIL from the thread that receives the samples.
_POLL_S = 0.0002
_CHUNKS_KEPT = 9


class Arrivals:
    """When chunks usually come. One that is read late, or in pieces, does not mislead it."""

    def __init__(self) -> None:
        self._seconds = 0.0
        #: Of the last chunks: their lengths, and the clock less the signal so far.
        self._lengths: deque[float] = deque(maxlen=_CHUNKS_KEPT)
        self._lags: deque[float] = deque(maxlen=_CHUNKS_KEPT)

    def add(self, seconds: float, now: float) -> None:
        self._seconds += seconds
        self._lengths.append(seconds)
        self._lags.append(now - self._seconds)

    def time_of(self, needed_s: float) -> float:
        """When this much more signal will have come. Infinite if that is unknown."""
        if not (self._lengths and math.isfinite(needed_s)):
            return math.inf
        length = median_low(self._lengths)
        return median_low(self._lags) + self._seconds + math.ceil(needed_s / length - 1e-6) * length


class Lookout:
    """It first makes a dry run and then polls, as a core that sleeps long wakes slowly and cold."""

    def __init__(self, acquisition: Acquisition, core: Core, broadcast: Broadcast) -> None:
        self._acquisition, self._core, self._broadcast = acquisition, core, broadcast
        self._arrivals, self._is_ready = Arrivals(), False

    def read(self, timeout: float) -> list[Item] | None:
        """As `Acquisition.read`."""
        self._core.work_ahead()
        expected_at = self._arrivals.time_of(self._core.seconds_to_next_result())
        if (wait_s := expected_at - _BEFORE_S - time.perf_counter()) > 0:
            self._is_ready = False
            items = self._acquisition.read(min(timeout, wait_s))
        elif wait_s > -_BEFORE_S - _AFTER_S:
            items = self._poll(expected_at + _AFTER_S)
        else:
            items = self._acquisition.read(timeout)
        for item in items or ():
            if isinstance(item, Chunk) and len(item.stamps) and self._core.info.live:
                self._arrivals.add(len(item.stamps) / self._core.info.sfreq, time.perf_counter())
        return items

    def _poll(self, until: float) -> list[Item] | None:
        while (items := self._acquisition.read(_POLL_S)) == [] and time.perf_counter() < until:
            if not self._is_ready:
                self._is_ready = True
                self._dry_run()
        return items

    def _dry_run(self) -> None:
        # Nothing depends on it, and the real trial reports any fault.
        with suppress(Exception):
            for result in self._core.dry_run():
                self._broadcast.dry_run(result)
