"""A sequence that is too long for memory, and yet can be gone through more than once."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

Value = TypeVar("Value")


@dataclass(frozen=True)
class Repeatable(Generic[Value]):
    """Each iteration calls ``start`` anew."""

    start: Callable[[], Iterable[Value]]

    def __iter__(self) -> Iterator[Value]:
        return iter(self.start())
