"""Choosing a run's folder, so that no earlier run is lost."""

import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from rtstpe.errors import InputError, listing
from rtstpe.storage import disk, ownership
from rtstpe.storage import format as names
from rtstpe.storage.disk import refusing_unwritable
from rtstpe.storage.xdf import starts_like_ours

#: The subfolders that hold what was set aside are "earlier-1", "earlier-2" and so on.
EARLIER = "earlier"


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


def check_folder(
    path: Path, overwrite: bool, inputs: Iterable[Path] = (), *, set_aside: bool = False
) -> None:
    """Raise the `InputError` that `prepare_folder` would, and change nothing."""
    folder = path.expanduser()
    with refusing_unwritable(folder):
        _earlier_run(folder, overwrite, inputs, set_aside)


def prepare_folder(
    path: Path,
    overwrite: bool,
    inputs: Iterable[Path] = (),
    *,
    set_aside: bool = False,
    say: Callable[[str], None] = lambda _: None,
) -> Path:
    """Make ``path`` ready for a run. Only results that can be made again are ever deleted.

    A recording, or a file that the user wrote or edited, makes it refuse. With ``set_aside``, the
    earlier run moves whole to a subfolder instead. None of the ``inputs`` is deleted or moved.
    """
    folder = path.expanduser()
    with refusing_unwritable(folder):
        if not folder.exists():
            folder.mkdir(parents=True, exist_ok=True)
        with occupying(folder):
            files, keep = _earlier_run(folder, overwrite, inputs, set_aside)
            # Moving comes first even for deletion, as it can be undone if one file is in use.
            aside = disk.free_name(folder, EARLIER if keep else ".replaced")
            try:
                disk.move_all((file, aside / file.relative_to(folder)) for file in files)
            finally:
                disk.remove_empty(aside)
            if keep:
                say(f"The earlier run is kept in {aside}.")
            else:
                shutil.rmtree(aside, ignore_errors=True)
            for name in (names.SHAM, names.ANALYSIS) if files else ():
                with suppress(OSError):  # absent, or holding the user's files
                    (folder / name).rmdir()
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


def _earlier_run(
    folder: Path, overwrite: bool, inputs: Iterable[Path], set_aside: bool
) -> tuple[list[Path], bool]:
    """The files that must make way, and whether they must be kept. Refuses if they may not."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    results = ownership.named_like_results(folder)
    if not results:
        return [], False
    report, indices = folder / names.REPORT, folder.glob(f"{names.ANALYSIS}/*.json")
    files = [*results, *(file for index in indices for file in ownership.analysis_files(index))]
    files += [report] if ownership.is_report(report) else []
    _refuse_to_move_inputs(folder, files, inputs)
    recording = folder / names.RECORDING
    if recording in results and not starts_like_ours(recording):
        raise InputError(
            f"{recording} was not written by rtstpe, so it will not be replaced. "
            "Choose another --out."
        )
    if recording in results and not (set_aside and overwrite):
        more = f", or add --overwrite to move that run to its subfolder {EARLIER}-N" * set_aside
        raise InputError(
            f"{folder} holds an earlier run with its {names.RECORDING}, which may be the only "
            f"copy of that EEG and is never deleted. Choose another --out{more}."
        )
    foreign = ownership.not_as_written(folder, results)
    if foreign and not set_aside:
        raise InputError(
            f"{folder} holds {listing((file.name for file in foreign), 6)}, which rtstpe did not "
            "write, or which was changed since. New results would replace that. Choose another "
            "--out, or move it elsewhere first."
        )
    if not overwrite:
        raise InputError(
            f"{folder} holds an earlier run ({listing((file.name for file in results), 3)}). "
            "Choose another --out, or add --overwrite to replace its results, report and analyses."
        )
    # The summary goes first, as its presence says that the other files are complete.
    return sorted(files, key=lambda f: f.name != names.SUMMARY), bool(foreign) or recording in files


def _refuse_to_move_inputs(folder: Path, files: list[Path], inputs: Iterable[Path]) -> None:
    for given in (path.expanduser() for path in inputs):
        needed = given / names.RECORDING if given.is_dir() else given
        if needed.exists() and any(file.exists() and file.samefile(needed) for file in files):
            raise InputError(
                f"{needed} is being read, and new results in {folder} would replace it. "
                "Choose another --out."
            )
