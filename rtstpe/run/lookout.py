"""Reads the source, and gets ready when the samples that complete a result are about to come."""

import math
import time
from contextlib import suppress

from rtstpe.core.engine import Core
from rtstpe.model.items import Chunk, Item
from rtstpe.run.acquisition import Acquisition
from rtstpe.run.broadcast import Broadcast

#: From this long before those samples are expected until this long after, the source is polled.
_BEFORE_S, _AFTER_S = 0.005, 0.003
#: Without any wait, polling would keep the GIL from the thread that receives the samples.
_POLL_S = 0.0002


class Lookout:
    """It first makes a dry run and then polls, as a core that sleeps long wakes slowly and cold."""

    def __init__(self, acquisition: Acquisition, core: Core, broadcast: Broadcast) -> None:
        self._acquisition, self._core, self._broadcast = acquisition, core, broadcast
        #: When the last chunk was read, and the seconds of signal in it.
        self._chunk_at, self._chunk_s = 0.0, 0.0
        self._is_ready = False

    def read(self, timeout: float) -> list[Item] | None:
        """As `Acquisition.read`."""
        self._core.work_ahead()
        expected_at = self._expected_at()
        if (wait_s := expected_at - _BEFORE_S - time.perf_counter()) > 0:
            self._is_ready = False
            items = self._acquisition.read(min(timeout, wait_s))
        elif wait_s > -_BEFORE_S - _AFTER_S:
            items = self._poll(expected_at + _AFTER_S)
        else:
            items = self._acquisition.read(timeout)
        for item in items or ():
            if isinstance(item, Chunk) and self._core.info.live:
                self._chunk_at = time.perf_counter()
                self._chunk_s = len(item.stamps) / self._core.info.sfreq
        return items

    def _expected_at(self) -> float:
        """If the chunks go on coming as the last one did."""
        needed_s = self._core.seconds_to_next_result() if self._chunk_s else math.inf
        if not math.isfinite(needed_s):
            return math.inf
        return self._chunk_at + math.ceil(needed_s / self._chunk_s - 1e-6) * self._chunk_s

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
