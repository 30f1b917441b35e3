"""Atomic writes: a full disk leaves no partial row, block or file behind."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from rtstpe.errors import InputError
from rtstpe.storage.format import UNFINISHED


def cause(error: BaseException) -> str:
    """An error in a few words, such as "No space left on device"."""
    return getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"


def append(file: BinaryIO, data: bytes) -> int:
    """Add all of ``data`` to an unbuffered file, or none of it. Returns its offset."""
    start = file.seek(0, os.SEEK_END)
    rest = memoryview(data)
    try:
        while rest:
            rest = rest[file.write(rest) :]
    except OSError:
        with suppress(OSError):
            file.truncate(start)
        raise
    return start


def create(path: Path, head: bytes) -> BinaryIO:
    """A new unbuffered file with ``head`` safely on the disk. Never replaces a file."""
    try:
        file = path.open("x+b", buffering=0)
    except FileExistsError:
        raise InputError(
            f"{path} already exists: another run has used that folder. Choose another --out."
        ) from None
    try:
        append(file, head)
        os.fsync(file.fileno())
    except OSError:
        file.close()
        path.unlink()
        raise
    _sync_folder(path.parent)
    return file


@contextmanager
def refusing_unwritable(folder: Path) -> Iterator[None]:
    """Turn an OSError into an InputError, for use before a run starts."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {cause(error)}. Mend that, or choose another --out."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the name ``path`` only once it is whole."""
    unfinished = path.with_name(path.name + UNFINISHED)
    try:
        with unfinished.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _sync_folder(folder: Path) -> None:
    """Make new names survive a power cut. Windows and some network drives cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
