"""Turns the files given to ``rtstpe batch`` into one job for each recording."""

import glob
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from rtstpe.config.file import result_values
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.run.joining import events_of
from rtstpe.storage.format import RECORDING
from rtstpe.stream.source import Address
from rtstpe.text.decoding import read_text

from .formats import BRAINVISION, CURRY, is_mff
from .study_folder import Job

_FAMILIES = (BRAINVISION.suffixes, CURRY.suffixes, (".set", ".fdt"))


def jobs_for(sources: Iterable[str], settings: Settings) -> list[Job]:
    """A recording that is given twice, or by several of its files, is one job."""
    jobs: dict[tuple[Path, str], Job] = {}
    for source in sources:
        address = Address.parse(source)
        if address.scheme != "file":
            raise InputError(f"{source} is not a file. A batch takes recordings and runs' folders.")
        # Links stay as they are: the companions of an annexed file lie beside the link.
        given = Path(address.target).expanduser().absolute()
        files = files_of(given.parent.resolve() / given.name)
        query = f"?{urlencode(sorted(address.query.items()))}" if address.query else ""
        path = files[0]
        jobs.setdefault((path, query), _job(f"{path}{query}", path, files, settings))
    return list(jobs.values())


def _job(source: str, path: Path, files: list[Path], settings: Settings) -> Job:
    # Workers have their own working directory.
    if settings.events is not None:
        table = events_of(path, settings.events)
        settings, files = settings.replace(events=table), [*files, table]
    return Job(source, path, *job_basis(settings, files))


def job_basis(settings: Settings, files: list[Path]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A job's settings, and all that its results depend on."""
    values = result_values(settings)
    if settings.montage is not None and (cap := Path(settings.montage).expanduser()).is_file():
        values["montage"] = str(cap.absolute())
        files = [*files, cap.absolute()]
    states = {
        str(file): [file.stat().st_size, file.stat().st_mtime_ns]
        for file in files
        if file.is_file()
    }
    return values, {"settings": values, "inputs": states}


def files_of(given: Path) -> list[Path]:
    """The file that stands for a recording, then the others that its reader may open."""
    if given.is_dir():
        return [given, *(sorted(given.iterdir()) if is_mff(given) else [given / RECORDING])]
    suffix = given.suffix.lower()
    if suffix == ".fif":
        stem = glob.escape(given.stem)
        return [given, *sorted(given.parent.glob(f"{stem}-[0-9]*.fif"))]
    if suffix == ".dat" and given.with_suffix(".vhdr").is_file():
        given, suffix = given.with_suffix(".vhdr"), ".vhdr"
    family = next((suffixes for suffixes in _FAMILIES if suffix in suffixes), ())
    if not family or not given.is_file():
        return [given]
    stem = re.sub(r"\.(cdt|dat)$", "", given.stem)
    ends = [*family, *(f"{data}{end}" for data in (".cdt", ".dat") for end in family)]
    files = [path for end in ends if (path := given.with_name(stem + end)).is_file()] or [given]
    if family is CURRY.suffixes and given.suffix == ".dat":
        files.insert(0, given)
    if files[0].suffix == ".vhdr":
        try:
            names = re.findall(r"^(?:Data|Marker)File=(.+)", read_text(files[0]), re.MULTILINE)
        except InputError:
            names = []  # The worker will say what is wrong with it.
        files += [given.parent / name.strip() for name in names]
    return files
