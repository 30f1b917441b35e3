"""Runs iICA on worker threads, and hands the work back in order."""

import os
import sys
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from rtstpe.cores import available_cores
from rtstpe.trials.pipeline import SlowWork

#: Trials that may wait. Enough to catch up after a stall, and only a few seconds of work.
CAPACITY = 64
_NICENESS = 10


def _yield_to_fast_lane() -> None:
    # Only Linux gives each thread a priority of its own.
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
            thread = threading.get_native_id()
            os.setpriority(os.PRIO_PROCESS, thread, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)


class SlowLane:
    def __init__(self, threads: int | None, *, live: bool) -> None:
        self._pool = ThreadPoolExecutor(
            threads or available_cores(), "iica", initializer=_yield_to_fast_lane if live else None
        )
        self._queue: deque[tuple[SlowWork, list[Future[None]]]] = deque()

    def __len__(self) -> int:
        return len(self._queue)

    def has_room_for(self, work: SlowWork) -> bool:
        """The sham control gives way first."""
        return len(self._queue) < (CAPACITY // 4 if work.subject.sham else CAPACITY)

    def submit(self, work: SlowWork) -> None:
        parts = [self._pool.submit(work.job.run, part) for part in range(work.job.parts)]
        self._queue.append((work, parts))

    def finished(self, leaving: int = CAPACITY) -> Iterator[SlowWork]:
        """The work that is done, waiting for it until at most ``leaving`` trials are left."""
        while self._queue and (
            len(self._queue) > leaving or all(part.done() for part in reversed(self._queue[0][1]))
        ):
            work, parts = self._queue.popleft()
            for part in parts:
                part.result()
            work.done = True
            yield work

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
