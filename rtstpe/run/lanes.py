"""The core with its two lanes: quick results at once, and iICA when the workers have it."""

from collections.abc import Callable, Iterable
from typing import Self

from threadpoolctl import threadpool_limits

from rtstpe.processor import Core
from rtstpe.results import Result
from rtstpe.run.slow_lane import SlowLane
from rtstpe.stream.items import Item
from rtstpe.trials.pipeline import SlowWork

#: Enough to keep the workers busy when there is no need to hurry on.
_REPLAY_BACKLOG = 8


class Lanes:
    """When the slow lane is full, a live run skips the trial, and any other run waits."""

    def __init__(self, core: Core, deliver: Callable[[Result], None]) -> None:
        self._core, self._deliver, self._live = core, deliver, core.info.live
        self._slow = SlowLane(core.settings.threads, live=self._live)
        # One BLAS thread: more would spin against both lanes, and could change the rounding.
        self._limits = threadpool_limits(1)

    @property
    def backlog(self) -> int:
        return len(self._slow)

    def push(self, item: Item) -> None:
        self.dispatch(self._core.step(item))

    def collect(self) -> None:
        """Deliver the iICA trials that are ready."""
        self._complete(self._slow.finished())

    def finish(self) -> None:
        self.dispatch(self._core.end())
        self._complete(self._slow.finished(leaving=0))

    def dispatch(self, steps: Iterable[Result | SlowWork]) -> None:
        for step in steps:
            if not isinstance(step, SlowWork):
                self._deliver(step)
            elif not self._live:
                self._slow.submit(step)
                self._complete(self._slow.finished(leaving=_REPLAY_BACKLOG))
            else:
                self.collect()
                if self._slow.has_room_for(step):
                    self._slow.submit(step)
                else:
                    self.dispatch(self._core.skip(step))

    def _complete(self, finished: Iterable[SlowWork]) -> None:
        for work in finished:
            self.dispatch(self._core.complete(work))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._slow.close()
        self._limits.restore_original_limits()
