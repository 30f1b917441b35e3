"""What every live method looks like.

A method is built from ``(layout, settings)``. For each accepted trial the core first asks for its
estimate, publishes that, and only then lets it learn, so an estimate rests on earlier trials alone.
``trial`` is finite, C-ordered float32, channels x samples. Nobody changes it, so it may be kept.
``good`` is False for bad channels: those are passed through unchanged, and teach nothing.
"""

from dataclasses import dataclass
from typing import Protocol

from rtstpe.arrays import Bools, Float32
from rtstpe.results import Measures


@dataclass(frozen=True)
class Estimate:
    data: Float32
    warmup: bool = False
    #: None lets the core measure the peaks of ``data``.
    measures: Measures | None = None


class Method(Protocol):
    """A method of the fast lane."""

    def apply(self, trial: Float32, good: Bools) -> Estimate:
        """Changes no later result, so it may also be given sham epochs."""

    def learn(self, trial: Float32, good: Bools) -> None: ...


class Job(Protocol):
    """Slow-lane work on one trial. It holds all it needs, so it may run late, or never."""

    @property
    def parts(self) -> int: ...

    def run(self, part: int) -> None:
        """Do one part, without the GIL. Parts may run in any order, on any threads."""

    def result(self) -> Float32:
        """The cleaned trial, once every part has run."""
