"""Choosing a run's folder, so that no earlier run is lost."""

import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path

from rtstpe.errors import InputError, listing
from rtstpe.storage import format as names
from rtstpe.storage.disk import refusing_unwritable
from rtstpe.storage.xdf import starts_like_ours

_FIXED = (names.SETTINGS, names.SUMMARY, names.RECORDING)
_TABLES = (names.TRIALS, names.MEASURES, names.DECISIONS, names.SCORES)
_EPOCHS = rf"({'|'.join(names.METHODS)})-epo(-\d+)?\.fif"
_OURS = re.compile(
    rf"({'|'.join(map(re.escape, _FIXED + _TABLES))}|{_EPOCHS})({re.escape(names.UNFINISHED)})?"
)
#: Made from a run by other commands. They would describe a run that is gone.
_DERIVED = ("analysis", "report.html")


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
                doomed = [*earlier, *(folder / name for name in _DERIVED)]
                _check_dispensable(folder, doomed, keep)
                if not overwrite:
                    raise InputError(
                        f"{folder} holds an earlier run ({listing((f.name for f in earlier), 3)}). "
                        "Choose another --out, or add --overwrite to replace it."
                    )
                _remove(folder, doomed)
    return folder


@contextmanager
def occupying(folder: Path) -> Iterator[None]:
    """Keep other runs out. The system lets go of the lock when the process dies."""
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
    files = [file for file in folder.iterdir() if _OURS.fullmatch(file.name)]
    files += [file for file in folder.glob(f"{names.SHAM}/*-epo*") if _OURS.fullmatch(file.name)]
    # The summary goes first, as it vouches for the rest.
    return sorted(files, key=lambda file: (file.name != names.SUMMARY, file))


def _check_dispensable(folder: Path, doomed: list[Path], keep: Path | None) -> None:
    if keep is not None:
        needed = (keep / names.RECORDING if keep.is_dir() else keep).resolve()
        lineage = [path for path in (needed, *needed.parents) if path.exists()]
        if any(file.exists() and file.samefile(path) for file in doomed for path in lineage):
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


def _remove(folder: Path, doomed: list[Path]) -> None:
    for path in doomed:
        if path.name in _DERIVED and path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
    sham = folder / names.SHAM
    if sham.is_dir() and not sham.is_symlink() and not any(sham.iterdir()):
        sham.rmdir()
