"""The core with its two lanes: fast methods on this thread, and slow methods on workers."""

from collections.abc import Callable, Iterable
from itertools import chain
from typing import Self

from threadpoolctl import threadpool_limits

from rtstpe.core.engine import Core
from rtstpe.core.slow_work import collect, drive
from rtstpe.model.items import Item
from rtstpe.model.results import Result
from rtstpe.run.compiler import Compiler
from rtstpe.run.slow_lane import ThreadedLane
from rtstpe.stream.runs import Run


class Lanes:
    def __init__(
        self,
        core: Core,
        deliver: Callable[[Result], None],
        interruptions: Callable[[], int] = lambda: 0,
        compiler: Compiler | None = None,
    ) -> None:
        """From the second of the ``interruptions`` on, the slow lane's backlog is skipped."""
        self._core, self._deliver = core, deliver
        self._slow = ThreadedLane(
            core.settings.threads,
            live=core.info.live,
            hurried=lambda: interruptions() > 1,
            compiler=compiler,
        )
        # One BLAS thread: more would compete with both lanes, and could change the rounding.
        self._limits = threadpool_limits(1)

    @property
    def backlog(self) -> int:
        return len(self._slow)

    def push(self, item: Item) -> None:
        self._deliver_all(drive(self._core.step(item), self._core, self._slow))

    def begin_run(self, run: Run) -> None:
        self._deliver_all(drive(self._core.begin_run(run), self._core, self._slow))

    def collect(self) -> None:
        """Deliver the slow lane's trials that are ready."""
        self._deliver_all(collect(self._core, self._slow))

    def finish(self) -> None:
        self._deliver_all(drive(self._core.end(), self._core, self._slow, wait=True))
        self._deliver_all(self._core.unanswered())

    def _deliver_all(self, results: Iterable[Result]) -> None:
        # An exception that left this loop would drop the rest of the core's step.
        for result in chain(results, self._core.alarms()):
            with self._core.failures.guard("results"):
                self._deliver(result)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._slow.__exit__(*exception)
        self._limits.restore_original_limits()
