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
from rtstpe.run.compiler import Compiler

#: Trials that may wait. Enough to catch up after a stall, and only a few seconds of work.
CAPACITY = 64
#: Trials that wait in a replay: just enough to keep the workers busy.
_REPLAY_BACKLOG = 8
_MOST_HELD_UP = 500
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
    While the ``compiler`` is busy no job starts, and the lane makes room for those held up.
    """

    def __init__(
        self,
        threads: int | None,
        *,
        live: bool,
        hurried: Callable[[], bool] = lambda: False,
        compiler: Compiler | None = None,
    ) -> None:
        self._pool = ThreadPoolExecutor(threads or available_cores(), "slow", self._begin_worker)
        self._compiler, self._held_up = compiler, 0
        self._queue: deque[tuple[SlowWork, list[Future[None]]]] = deque()
        self._live, self._hurried = live, hurried

    def __len__(self) -> int:
        return len(self._queue)

    def submit(self, work: SlowWork) -> bool:
        compiling = self._compiler is not None and self._compiler.busy
        self._held_up = min(len(self), _MOST_HELD_UP if compiling else self._held_up)
        # Sham trials are skipped first, to leave room for real ones.
        room = self._held_up + (CAPACITY // 4 if work.epoch.sham else CAPACITY)
        if self._live and len(self._queue) >= room:
            return False
        self._queue.append((work, [self._pool.submit(work.run, part) for part in work.parts]))
        return True

    def finished(self, *, wait: bool = False) -> Iterator[SlowWork]:
        leaving = 0 if wait else self._held_up + (CAPACITY if self._live else _REPLAY_BACKLOG)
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

    def _begin_worker(self) -> None:
        if self._live:
            _lower_priority()
        if self._compiler:
            self._compiler.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._pool.shutdown(wait=not self._hurried(), cancel_futures=True)
