"""Tells the files that rtstpe wrote from the user's, by their content and not by their names."""

import json
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from rtstpe.methods.registry import method_names
from rtstpe.storage import format as names
from rtstpe.storage.tables import COLUMNS

_START_BYTES = 2**16
_VERSIONED_JSON = rb'{\s*"format_version"'
#: A FIF file's first tag. MNE puts the computer's address in it, where rtstpe puts zeros.
_OWN_FIF = re.compile(rb"\0\0\0\x64.{16}\0{8}", re.DOTALL)
_TOML_STRING = rb'"(\\.|[^"\\])*"'
#: Every release's tables start with the same columns as these.
_FIRST_COLUMNS = 4


def checksum(path: Path) -> str:
    """A file's CRC-32, as eight hex digits."""
    crc = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            crc = zlib.crc32(block, crc)
    return f"{crc:08x}"


def named_like_results(folder: Path) -> list[Path]:
    """The files whose names a run uses, whoever wrote them."""
    fixed = "|".join(map(re.escape, (names.SETTINGS, names.SUMMARY, names.EVOKEDS, *COLUMNS)))
    epochs = rf"({'|'.join(method_names())})-epo(-\d+)?\.fif"
    unfinished = f"({re.escape(names.UNFINISHED)})?"
    patterns = {
        folder: rf"{re.escape(names.RECORDING)}|({fixed}|{epochs}){unfinished}",
        folder / names.SHAM: epochs + unfinished,
    }
    return sorted(
        file
        for place, pattern in patterns.items()
        for file in place.glob("*")
        # Windows and macOS take Trials.csv for trials.csv.
        if re.fullmatch(pattern, name := file.name.lower())
        and (name == file.name or (place / name).exists())
    )


def not_as_written(folder: Path, files: list[Path]) -> list[Path]:
    """Those of `named_like_results` that are the user's own, or that the user has edited."""
    checksums: dict[str, str] = {}
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        checksums = dict(json.loads((folder / names.SUMMARY).read_bytes())["checksums"])
    # A run writes its settings and its tables at once, so one without the other is a copy.
    present = {file.name for file in files}
    is_run = names.SETTINGS in present and not present.isdisjoint(COLUMNS)
    results = (file for file in files if file.name != names.RECORDING)
    return [file for file in results if not (is_run and _is_as_written(file, checksums))]


def _is_as_written(file: Path, checksums: dict[str, str]) -> bool:
    start = _start(file)
    if file.name in checksums:
        return file.is_file() and checksum(file) == checksums[file.name]
    if file.name in COLUMNS:
        return start.startswith(",".join(COLUMNS[file.name][:_FIRST_COLUMNS]).encode())
    if file.name == names.SETTINGS:
        # Edited values pass, as --config carries them into the new file. Comments would be lost.
        return start.startswith(b"format_version") and b"#" not in re.sub(_TOML_STRING, b"", start)
    if file.name == names.SUMMARY:
        return bool(re.match(_VERSIONED_JSON, start))
    return file.name.endswith(names.UNFINISHED) or is_own_fif(file)


def is_own_fif(path: Path) -> bool:
    return bool(_OWN_FIF.match(_start(path)))


def is_report(path: Path) -> bool:
    return b"<title>rtstpe report: " in _start(path)[:2000]


def analysis_files(index: Path) -> Iterator[Path]:
    """The files of the saved analysis that has this JSON file; none if that is not rtstpe's."""
    if not re.match(_VERSIONED_JSON + rb'.*"analysis"', _start(index)[:100], re.DOTALL):
        return
    listed = None
    with suppress(ValueError, RecursionError):
        listed = json.loads(index.read_bytes()).get("files")
    own = re.compile(re.escape(index.stem) + r"(\.json|\.npz|-\w+\.csv|-epo(-\d+)?\.fif)")
    for path in sorted(index.parent.iterdir()):
        if not own.fullmatch(path.name):
            continue
        if listed is None:  # Release 0.1.0 did not list them.
            is_ours = path.suffix != ".csv" or _start(path).startswith(b"condition,")
        else:
            is_ours = path == index or path.name in listed
            if is_ours and path.suffix == ".csv":
                is_ours = checksum(path) == listed[path.name]
        if is_ours:
            yield path


def _start(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(_START_BYTES)
