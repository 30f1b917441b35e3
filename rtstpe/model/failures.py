"""The exceptions that a run has survived. Each stage's first one raises the alarm."""

from collections import deque
from dataclasses import dataclass
from types import TracebackType
from typing import Any

from rtstpe.model.causes import Cause, Rejection

#: The outcome of a trial that an exception has cost.
FAILED = Rejection(Cause.PROCESSING_ERROR, "processing failed")
_LONGEST_TEXT = 300


@dataclass
class Failure:
    """A stage's first exception, and how many it has raised."""

    stage: str
    error: BaseException
    count: int = 1

    @property
    def error_text(self) -> str:
        text = f"{type(self.error).__name__}: {self.error}".rstrip(". :")[:_LONGEST_TEXT]
        return text.encode(errors="backslashreplace").decode()  # JSON holds no lone surrogate.

    def __str__(self) -> str:
        return f"Processing failed ({self.stage}): {self.error_text}."


class Failures:
    """Any thread may add to it. Without ``contain`` there is no run to save, so errors rise."""

    def __init__(self, *, contain: bool) -> None:
        self.by_stage: dict[str, Failure] = {}
        #: Those that the user has not yet been told of.
        self.unreported: deque[Failure] = deque()
        self.latest: BaseException | None = None
        self._contain = contain

    def __bool__(self) -> bool:
        return bool(self.by_stage)

    def add(self, stage: str, error: BaseException) -> None:
        if not self._contain:
            raise error
        self.latest = error
        if stage in self.by_stage:
            self.by_stage[stage].count += 1
        else:
            self.by_stage[stage] = Failure(stage, error)
            self.unreported.append(self.by_stage[stage])

    def guard(self, stage: str) -> "Guard":
        """For a ``with`` block: an exception ends the block, and is added here."""
        return Guard(self, stage)

    def rows(self) -> list[dict[str, Any]]:
        """As in the status message and summary.json."""
        return [
            {"stage": each.stage, "error": each.error_text, "count": each.count}
            for each in list(self.by_stage.values())
        ]


class Guard:
    """After the block, ``failed`` says whether an exception ended it."""

    def __init__(self, failures: Failures, stage: str) -> None:
        self.failed = False
        self._failures, self._stage = failures, stage

    def __enter__(self) -> "Guard":
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: TracebackType | None) -> bool:
        if isinstance(error, Exception):
            self.failed = True
            self._failures.add(self._stage, error)
        return self.failed
