"""Atomic writes: a full disk leaves no partial row, block or file behind."""

import errno
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from rtstpe.errors import InputError
from rtstpe.storage.format import UNFINISHED


def cause(error: BaseException) -> str:
    """An error in a few words, such as "No space left on device"."""
    if isinstance(error, OSError) and is_in_use(error):
        # Of a rename's two files, either may be the open one, but they share their name.
        name = Path(error.filename).name.removesuffix(UNFINISHED)
        return f"{name} is open in another program, such as Excel, or is read-only"
    return getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"


def is_in_use(error: BaseException) -> bool:
    """Windows refuses to change, move or replace a file that another program has open."""
    on_windows = sys.platform == "win32" or getattr(error, "winerror", None) is not None
    if not (on_windows and isinstance(error, PermissionError) and error.filename):
        return False
    return any(Path(name).is_file() for name in (error.filename, error.filename2) if name)


def remedy(error: BaseException) -> str:
    """The start of a sentence, such as "Free some space"."""
    if is_in_use(error):
        return "Close that program"
    full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
    return "Free some space" if full else "Mend that"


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
            f"Cannot write to {folder}: {cause(error)}. {remedy(error)}, or choose another --out."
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


def move_all(moves: Iterable[tuple[Path, Path]]) -> None:
    """Rename each file to a name that is free. If one cannot be moved, the others are put back."""
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.rename(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.rename(source)
        raise


def free_name(folder: Path, stem: str) -> Path:
    """The first of ``stem-1``, ``stem-2`` and so on that ``folder`` does not hold."""
    return next(path for n in count(1) if not os.path.lexists(path := folder / f"{stem}-{n}"))


def remove_empty(folder: Path) -> None:
    """Remove a folder and those below it, as far as they hold no file."""
    for path in [*sorted(folder.rglob("*"), reverse=True), folder]:
        with suppress(OSError):
            path.rmdir()


def _sync_folder(folder: Path) -> None:
    """Make new names survive a power cut. Windows and some network drives cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
