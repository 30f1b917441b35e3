"""Work that leaves the core to be done elsewhere, and the one loop that drives it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

from rtstpe.arrays import Float64
from rtstpe.methods.bank import EstimatorBank
from rtstpe.methods.protocol import Job, Method
from rtstpe.model.failures import Failures
from rtstpe.model.results import Epoch, Result
from rtstpe.numerics.linear_measures import LinearValues
from rtstpe.statistics.condition import ConditionStatistics


@dataclass
class SlowWork:
    """One slow method's work on one epoch."""

    method: Method
    epoch: Epoch
    #: None in the warm-up. Such work queues like any other, so that trials stay in order.
    job: Job | None
    #: The filtered average of the condition's earlier trials, if there were any.
    earlier_average: Float64 | None
    statistics: ConditionStatistics
    bank: EstimatorBank
    #: Measured on the unprocessed epoch, before the bank learned from it.
    linear: LinearValues
    error: BaseException | None = None
    #: The lane gave it up unfinished, as the user would not wait.
    cancelled: bool = False

    @property
    def parts(self) -> range:
        return range(self.job.parts if self.job else 0)

    def run(self, part: int) -> None:
        """Any thread may call this. What the job raises is kept for `Owner.complete`."""
        assert self.job is not None
        try:
            self.job.run(part)
        except (Exception, SystemExit) as error:
            self.error = error


Step = Result | SlowWork


class Owner(Protocol):
    """The core or pipeline that created the work, and turns it into results."""

    failures: Failures

    def complete(self, work: SlowWork) -> Iterator[Result]: ...

    def skip(self, work: SlowWork) -> Iterator[Result]: ...


class Lane(Protocol):
    """Where slow work is done."""

    def submit(self, work: SlowWork) -> bool:
        """False if there is no room, and the work must be skipped."""

    def finished(self, *, wait: bool = False) -> Iterable[SlowWork]:
        """The work that is done, in the order it was submitted. With ``wait``, all of it."""


class InlineLane:
    """Does the work at once, on the caller's thread."""

    def __init__(self) -> None:
        self._done: list[SlowWork] = []

    def submit(self, work: SlowWork) -> bool:
        for part in work.parts:
            work.run(part)
        self._done.append(work)
        return True

    def finished(self, *, wait: bool = False) -> list[SlowWork]:
        done, self._done = self._done, []
        return done


def drive(
    steps: Iterable[Step], owner: Owner, lane: Lane, *, wait: bool = False
) -> Iterator[Result]:
    """The results of these steps, and of all slow work that the lane finishes meanwhile."""
    for step in steps:
        if not isinstance(step, SlowWork):
            yield step
            continue
        yield from collect(owner, lane)  # This makes room.
        taken = False
        with owner.failures.guard("slow lane"):
            taken = lane.submit(step)
        yield from collect(owner, lane) if taken else owner.skip(step)
    if wait:
        yield from collect(owner, lane, wait=True)


def collect(owner: Owner, lane: Lane, *, wait: bool = False) -> Iterator[Result]:
    """The results of the slow work that is done."""
    with owner.failures.guard("slow lane"):
        for work in lane.finished(wait=wait):
            yield from owner.skip(work) if work.cancelled else owner.complete(work)
