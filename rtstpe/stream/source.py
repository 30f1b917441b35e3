"""What a source is, and the address that names one."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.parse import parse_qsl

import numpy as np
from pydantic import BaseModel

from rtstpe.errors import InputError
from rtstpe.model.items import Chunk, ClockOffset, Item, Marker, Metadata, ReadyEpoch, StreamInfo
from rtstpe.text.validation import validated

Options = TypeVar("Options", bound=BaseModel)


class Source(ABC):
    """Delivers items in the order they arrived. Use it in a ``with`` block, and iterate over it.

    To add an amplifier, subclass it, set ``info`` and write `read`.

    Attributes
    ----------
    info : StreamInfo
        The rate and the channels.

    Examples
    --------
    >>> import numpy, rtstpe
    >>> class OneSecond(rtstpe.Source):
    ...     info = rtstpe.StreamInfo(sfreq=250, channels=(rtstpe.Channel("Cz"),))
    ...     def __init__(self):
    ...         self.left = [rtstpe.Chunk(numpy.zeros((250, 1), "f4"), numpy.arange(250) / 250)]
    ...     def read(self, timeout):
    ...         return [self.left.pop()] if self.left else None
    >>> with OneSecond() as source:
    ...     [chunk.data.shape for chunk in source]
    [(250, 1)]
    """

    info: StreamInfo
    #: It is not live, and yet never ends, as the simulator need not.
    endless: bool = False

    @abstractmethod
    def read(self, timeout: float) -> list[Item] | None:
        """The next items, as soon as there are any; [] after ``timeout`` s; None at the end.

        A source that is not live never waits. It gives each marker before the chunk that holds it.
        """

    def close(self) -> None:  # noqa: B027 - many sources hold nothing
        """Let go of sockets and files."""

    def __iter__(self) -> Iterator[Item]:
        while (items := self.read(0.1)) is not None:
            yield from items

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def checked_item(item: object, info: StreamInfo) -> Item:
    """An item in the types that the core and the recorder expect, or else `InputError`."""
    if not isinstance(item, Item):
        raise InputError(f"Push a Chunk, a Marker or a source's items, not {type(item).__name__}.")
    if isinstance(item, Chunk):
        return _checked_chunk(item, len(info.channels))
    if isinstance(item, Marker):
        if not isinstance(item.stamp, Real):
            raise InputError(f"A marker's stamp must be a number of seconds, not {item.stamp!r}.")
        return Marker(float(item.stamp), str(item.label), plain_metadata(item.metadata))
    if isinstance(item, ReadyEpoch) and info.epoch_shape:
        shape = (len(info.channels), info.epoch_shape[1])
        if np.shape(item.data) != shape:
            raise InputError(
                f"An epoch has the shape {np.shape(item.data)}, and must have {shape}."
            )
    if isinstance(item, ClockOffset):
        numbers = isinstance(item.offset, Real) and isinstance(item.measured_at, Real)
        if not (numbers and math.isfinite(item.offset)):
            raise InputError(f"A clock offset must be a number of seconds, unlike {item}.")
    return item


def plain_metadata(values: Mapping[Any, Any]) -> Metadata:
    """Values as JSON can hold them. NaN is missing, and what is no number becomes its text."""
    if not isinstance(values, Mapping):
        raise InputError(f"A marker's metadata must be a dict, not {type(values).__name__}.")

    def plain(value: Any) -> Any:
        value = value.item() if isinstance(value, np.number | np.bool_) else value
        if isinstance(value, float):
            return None if math.isnan(value) else value if math.isfinite(value) else str(value)
        fits = isinstance(value, int) and abs(value) < 2**63
        return value if fits or value is None else str(value)

    return {str(name): plain(value) for name, value in values.items()}


def _checked_chunk(chunk: Chunk, n_channels: int) -> Chunk:
    try:
        data, timestamps = np.asarray(chunk.data, np.float32), np.asarray(chunk.stamps, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"A chunk must hold arrays of numbers ({error}).") from None
    if timestamps.ndim != 1 or data.shape != (len(timestamps), n_channels):
        raise InputError(
            f"A chunk has the shape {data.shape} and {timestamps.size} stamps. It must be "
            f"samples x {n_channels} channels, with one stamp for each sample."
        )
    return chunk if data is chunk.data and timestamps is chunk.stamps else Chunk(data, timestamps)


@dataclass(frozen=True)
class Address:
    """A parsed SOURCE: ``scheme://target?query``. A path has the scheme "file"."""

    scheme: str
    target: str
    query: dict[str, str]

    @classmethod
    def parse(cls, text: str) -> "Address":
        url = re.match(r"([A-Za-z][\w+-]+)://(.*)", text, re.DOTALL)
        scheme, rest = (url[1].lower(), url[2]) if url else ("file", text)
        if scheme == "file" and Path(rest).exists():
            return cls(scheme, rest, {})
        target, _, query = rest.partition("?")
        return cls(scheme, target, dict(parse_qsl(query, keep_blank_values=True)))

    def options(self, model: type[Options]) -> Options:
        """The query string as a pydantic model. Unknown or bad options raise `InputError`."""
        return validated(model, self.query, f"{self.scheme}:// option")
