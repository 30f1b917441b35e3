"""Temporary files for ``--mode batch``. They have no name, so a crash leaves nothing behind."""

import pickle
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Generic, TypeVar

from rtstpe.errors import RunError

Value = TypeVar("Value")


class ScratchFile:
    """It lies in ``folder`` if that exists at the first write, as /tmp may be held in memory."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._file: BinaryIO | None = None

    def write(self, offset: int, data: bytes) -> None:
        with self._opened(offset) as file:
            rest = memoryview(data)
            while rest:
                rest = rest[file.write(rest) :]

    def read(self, offset: int, size: int) -> bytearray:
        data = bytearray(size)
        with self._opened(offset) as file:
            rest = memoryview(data)
            while rest:
                if not (count := file.readinto(rest)):  # type: ignore[attr-defined]
                    raise OSError("it is cut short")
                rest = rest[count:]
        return data

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    @contextmanager
    def _opened(self, offset: int) -> Iterator[BinaryIO]:
        try:
            if self._file is None:
                if not (self._folder and self._folder.is_dir()):
                    self._folder = Path(tempfile.gettempdir())
                self._file = tempfile.TemporaryFile(buffering=0, dir=self._folder)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._file.seek(offset)
            yield self._file
        except OSError as error:
            raise RunError(
                f"Cannot use a temporary file in {self._folder}: {error.strerror or error}. "
                "--mode batch needs 4 bytes there for each value of the recording. Free some "
                "space, or choose another --out."
            ) from None


class ScratchList(Generic[Value]):
    """Values on the disk. Any number of iterations may be under way at once."""

    _SIZE_BYTES = 8

    def __init__(self, folder: Path | None) -> None:
        self._file, self._end = ScratchFile(folder), 0

    def append(self, value: Value) -> None:
        record = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        self._file.write(self._end, len(record).to_bytes(self._SIZE_BYTES) + record)
        self._end += self._SIZE_BYTES + len(record)

    def __iter__(self) -> Iterator[Value]:
        offset = 0
        while offset < self._end:
            size = int.from_bytes(self._file.read(offset, self._SIZE_BYTES))
            yield pickle.loads(self._file.read(offset + self._SIZE_BYTES, size))
            offset += self._SIZE_BYTES + size

    def close(self) -> None:
        self._file.close()
