"""Sources, and how a SOURCE text finds one through the entry-point group ``rtstpe.sources``."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import entry_points
from os import PathLike, fspath
from pathlib import Path
from typing import Self, TypeVar
from urllib.parse import parse_qsl

from pydantic import BaseModel

from rtstpe.errors import InputError, listing
from rtstpe.settings import Settings
from rtstpe.settings.validation import validated
from rtstpe.stream.items import Item, StreamInfo

Options = TypeVar("Options", bound=BaseModel)


class Source(ABC):
    """Delivers items in the order they arrived. Use it in a ``with`` block, and iterate over it."""

    info: StreamInfo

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


def open_source(source: str | PathLike[str], settings: Settings | None = None) -> Source:
    """Open ``lsl://NAME``, an amplifier's address, ``sim://``, a recording or a run's folder."""
    from rtstpe.channels.montage import apply_montage

    address = Address.parse(fspath(source))
    settings = settings or Settings()
    openers = entry_points(group="rtstpe.sources")
    if address.scheme not in openers.names:
        known = listing(f"{name}://" for name in sorted(openers.names - {"file"}))
        raise InputError(f"Unknown source '{address.scheme}://'. Use {known} or a file's path.")
    opened: Source = openers[address.scheme].load()(address, settings)
    try:
        opened.info = apply_montage(opened.info, settings.montage)
    except BaseException:
        opened.close()
        raise
    return opened
