"""Runs slow methods on worker threads, and hands the work back in order."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent import futures
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Self

from rtstpe.core.slow_work import SlowWork
from rtstpe.numerics.cores import available_cores

#: Trials that may wait. Enough to catch up after a stall, and only a few seconds of work.
CAPACITY = 64
#: Trials that wait in a replay: just enough to keep the workers busy.
_REPLAY_BACKLOG = 8
_NICENESS = 10
_POLL_S = 0.1


def _lower_priority() -> None:
    # Only Linux gives each thread a priority of its own.
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
            thread = threading.get_native_id()
            os.setpriority(os.PRIO_PROCESS, thread, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)


class ThreadedLane:
    """When it is full, a live run's lane refuses more work, and any other run's waits.

    Once ``hurried()`` is true it waits for nothing, and hands unfinished work back as cancelled.
    """

    def __init__(
        self, threads: int | None, *, live: bool, hurried: Callable[[], bool] = lambda: False
    ) -> None:
        self._pool = ThreadPoolExecutor(
            threads or available_cores(), "slow", initializer=_lower_priority if live else None
        )
        self._queue: deque[tuple[SlowWork, list[Future[None]]]] = deque()
        self._live, self._hurried = live, hurried

    def __len__(self) -> int:
        return len(self._queue)

    def submit(self, work: SlowWork) -> bool:
        # Sham trials are skipped first, to leave room for real ones.
        if self._live and len(self._queue) >= (CAPACITY // 4 if work.epoch.sham else CAPACITY):
            return False
        self._queue.append((work, [self._pool.submit(work.run, part) for part in work.parts]))
        return True

    def finished(self, *, wait: bool = False) -> Iterator[SlowWork]:
        leaving = 0 if wait else CAPACITY if self._live else _REPLAY_BACKLOG
        while self._queue and (
            len(self._queue) > leaving or all(part.done() for part in reversed(self._queue[0][1]))
        ):
            work, parts = self._queue.popleft()
            while not self._hurried() and futures.wait(parts, _POLL_S).not_done:
                pass
            work.cancelled = not all(part.done() for part in parts)
            for part in parts:
                if work.cancelled:
                    part.cancel()
                else:
                    work.error = work.error or part.exception()
            yield work

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._pool.shutdown(wait=not self._hurried(), cancel_futures=True)
