"""Choosing a run's folder, so that no earlier run is lost."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from rtstpe.errors import InputError, listing
from rtstpe.methods.registry import method_names
from rtstpe.storage import format as names
from rtstpe.storage.disk import refusing_unwritable
from rtstpe.storage.xdf import starts_like_ours

_FIXED = (names.SETTINGS, names.SUMMARY, names.RECORDING)
_TABLES = (names.TRIALS, names.MEASURES, names.DECISIONS, names.SCORES)
_ANALYSIS, _REPORT = "analysis", "report.html"


def dated_folder() -> Path:
    """A new, empty folder such as ``rtstpe-2026-03-14-092653`` in the current one."""
    stem = f"rtstpe-{datetime.now():%Y-%m-%d-%H%M%S}"
    with refusing_unwritable(Path.cwd()):
        for number in count(1):
            folder = Path.cwd() / (stem if number == 1 else f"{stem}-{number}")
            try:
                folder.mkdir()
            except FileExistsError:
                continue
            break
    return folder


def prepare_folder(path: Path, overwrite: bool, keep: Path | None = None) -> Path:
    """Make ``path`` ready for a run. ``keep`` is the input, which is never removed."""
    folder = path.expanduser()
    with refusing_unwritable(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Give --out a folder.")
        folder.mkdir(parents=True, exist_ok=True)
        with occupying(folder):
            if earlier := _files_of_run(folder):
                to_remove = [*earlier, *_files_about_run(folder)]
                _check_dispensable(folder, to_remove, keep)
                if not overwrite:
                    raise InputError(
                        f"{folder} holds an earlier run ({listing((f.name for f in earlier), 3)}). "
                        "Choose another --out, or add --overwrite to replace it."
                    )
                _remove(folder, to_remove)
    return folder


@contextmanager
def occupying(folder: Path) -> Iterator[None]:
    """Lock the folder against other runs. The system releases the lock if the process dies."""
    if sys.platform == "win32":
        # Windows itself refuses to remove the files that a run has open.
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another run is writing to {folder}. Stop it, or choose another --out."
            ) from None
        except OSError:
            pass  # A drive without locks. Files are still only ever created, never reopened.
        yield
    finally:
        os.close(descriptor)


def _files_of_run(folder: Path) -> list[Path]:
    fixed, methods = ("|".join(map(re.escape, each)) for each in (_FIXED + _TABLES, method_names()))
    ours = re.compile(rf"({fixed}|({methods})-epo(-\d+)?\.fif)({re.escape(names.UNFINISHED)})?")
    files = [file for file in folder.iterdir() if ours.fullmatch(file.name)]
    files += [file for file in folder.glob(f"{names.SHAM}/*-epo*") if ours.fullmatch(file.name)]
    # The summary goes first, as its presence says that the other files are complete.
    return sorted(files, key=lambda file: (file.name != names.SUMMARY, file))


def _files_about_run(folder: Path) -> Iterator[Path]:
    """The run's report and analyses, without any files that the user keeps beside them."""
    yield folder / _REPORT
    for index in folder.glob(f"{_ANALYSIS}/*.json"):
        with index.open("rb") as file:
            if not re.match(rb'{\s*"format_version".*"analysis"', file.read(100), re.DOTALL):
                continue
        own = re.compile(re.escape(index.stem) + r"(\.json|\.npz|-\w+\.csv|-epo(-\d+)?\.fif)")
        yield from (path for path in index.parent.iterdir() if own.fullmatch(path.name))


def _check_dispensable(folder: Path, to_remove: list[Path], keep: Path | None) -> None:
    if keep is not None:
        keep = keep.expanduser()
        needed = keep / names.RECORDING if keep.is_dir() else keep
        if needed.exists() and any(file.exists() and file.samefile(needed) for file in to_remove):
            raise InputError(
                f"{folder} holds the recording that is being read, which new results there "
                "would destroy. Choose another --out."
            )
    recording = folder / names.RECORDING
    if recording.is_file() and not starts_like_ours(recording):
        raise InputError(
            f"{recording} was not written by rtstpe, so it will not be replaced. "
            "Choose another --out."
        )


def _remove(folder: Path, to_remove: list[Path]) -> None:
    for path in to_remove:
        path.unlink(missing_ok=True)
    for name in (names.SHAM, _ANALYSIS):
        with suppress(OSError):  # absent, or holding the user's files
            (folder / name).rmdir()
