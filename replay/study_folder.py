"""A study's folder: which recording has which subfolder, and what each result was made from."""

import re
import shutil
import uuid
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import orjson

from rtstpe.config.file import result_values
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.run.console import say
from rtstpe.run.joining import RunFile
from rtstpe.storage.disk import replacing
from rtstpe.storage.folder import check_folder, prepare_folder
from rtstpe.storage.format import RECORDING, SUMMARY
from rtstpe.storage.study import RECORD, TABLE, Labels

FORMAT_VERSION = 1
_UNFINISHED = ".unfinished"
_DEFAULTS_OF_0_1 = {"average": "own"}


@dataclass(frozen=True)
class Job:
    """``source`` is as `open_source` takes it. ``basis`` is all that the results depend on."""

    source: str
    path: Path
    settings: dict[str, Any]
    basis: dict[str, Any]
    #: From a BIDS folder, a job is a subject's runs. Its source and path then only name it.
    runs: tuple[RunFile, ...] = ()
    labels: Labels | None = None
    #: Why it must fail, if that is known beforehand.
    problem: str = ""

    @property
    def inputs(self) -> list[Path]:
        return [self.path, *map(Path, self.basis["inputs"])]


class StudyFolder:
    """A recording is processed in a scratch folder, and its results move in once they are whole."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._entries: dict[str, dict[str, Any]] = {}
        path = folder / RECORD
        if path.exists():
            try:
                record = orjson.loads(path.read_bytes())
                version, self._entries = record["format_version"], dict(record["recordings"])
                if not all(_is_plain_name(entry["folder"]) for entry in self._entries.values()):
                    raise ValueError
            except (ValueError, KeyError, TypeError):
                raise InputError(
                    f"{path} is not as rtstpe wrote it. Choose another --out."
                ) from None
            if version != FORMAT_VERSION:
                raise InputError(f"{path} has format version {version}. Upgrade rtstpe to use it.")
        elif (folder / TABLE).exists():
            raise InputError(f"{folder} holds a {TABLE} that would be lost. Choose another --out.")

    def enrol(self, jobs: list[Job]) -> None:
        """Name each new recording's subfolder. Files of one name get their folder as a prefix."""
        stems = Counter(job.path.stem.casefold() for job in jobs)
        taken = {entry["folder"].casefold() for entry in self._entries.values()}
        taken |= {RECORD, TABLE, *(path.name.casefold() for path in self.folder.iterdir())}
        for job in jobs:
            if job.source not in self._entries:
                name = job.path.stem
                if stems[name.casefold()] > 1 or name.casefold() in taken:
                    name = f"{job.path.parent.name}-{name}"
                name = re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", name).strip(". ") or "recording"
                names = (name if number == 1 else f"{name}-{number}" for number in count(1))
                name = next(name for name in names if name.casefold() not in taken)
                taken.add(name.casefold())
                self._entries[job.source] = {"folder": name}
        self._save()

    def earlier_defaults(self, jobs: list[Job]) -> dict[str, Any]:
        """The values that release 0.1.0 had as defaults, if they alone part these jobs from it."""
        for job in jobs:
            entry = self._entries.get(job.source, {})
            # That release had no modes.
            if "basis" in entry and "mode" not in entry["basis"]["settings"]:
                same = _basis_of(entry)["settings"] == job.settings | _DEFAULTS_OF_0_1
                return dict(_DEFAULTS_OF_0_1) if same else {}
        return {}

    def name_of(self, job: Job) -> str:
        return str(self._entries[job.source]["folder"])

    def is_finished(self, job: Job) -> bool:
        entry = self._entries[job.source]
        folder = self.folder / entry["folder"]
        return _basis_of(entry) == job.basis and all(
            (folder / name).is_file() and (folder / name).stat().st_size == size
            for name, size in entry["files"].items()
        )

    def change_since_finished(self, job: Job) -> str | None:
        """What differs from when the results in its subfolder were made, if there are any."""
        entry = self._entries[job.source]
        if "basis" not in entry or not (self.folder / entry["folder"] / SUMMARY).exists():
            return None
        basis = _basis_of(entry)
        before, now = basis["settings"], job.basis["settings"]
        if keys := [key for key in {**before, **now} if before.get(key) != now.get(key)]:
            was = (
                f"{key} ({before.get(key, 'unset')}, not {now.get(key, 'unset')})" for key in keys
            )
            return f"another {', '.join(was)}"
        return None if basis == job.basis else "a file that has changed since"

    def check_subfolder(self, job: Job, inputs: Iterable[Path]) -> None:
        """Refuse now if the job's results would replace a recording, or one of these inputs."""
        folder = self.folder / self.name_of(job)
        check_folder(folder, True, inputs, set_aside=_may_set_aside(folder))

    def new_scratch(self) -> Path:
        scratch = self.folder / _UNFINISHED / uuid.uuid4().hex
        scratch.mkdir(parents=True)
        return scratch

    def clear_scratch(self) -> None:
        shutil.rmtree(self.folder / _UNFINISHED, ignore_errors=True)

    def accept(self, job: Job, results: Path) -> None:
        """Until the last step the recording counts as unfinished, so a crash here loses nothing."""
        entry = self._entries[job.source] = {"folder": self.name_of(job)}
        self._save()
        folder = self.folder / entry["folder"]
        prepare_folder(folder, True, job.inputs, set_aside=_may_set_aside(folder), say=say)
        sizes = {}
        for file in [path for path in results.rglob("*") if path.is_file()]:
            name = file.relative_to(results).as_posix()
            (folder / name).parent.mkdir(exist_ok=True)
            sizes[name] = file.replace(folder / name).stat().st_size
        self._entries[job.source] = {**entry, "basis": job.basis, "files": sizes}
        self._save()

    def _save(self) -> None:
        record = {"format_version": FORMAT_VERSION, "recordings": self._entries}
        with replacing(self.folder / RECORD) as file:
            file.write(orjson.dumps(record, option=orjson.OPT_INDENT_2))


def _may_set_aside(folder: Path) -> bool:
    """Edited or damaged results are moved out of the way. A recording stays where it was made."""
    return not (folder / RECORDING).exists()


def _basis_of(entry: dict[str, Any]) -> dict[str, Any]:
    """With the defaults of the settings that were added after the entry was written."""
    basis: dict[str, Any] = entry.get("basis", {})
    with suppress(KeyError, InputError):
        return {**basis, "settings": result_values(Settings(**basis["settings"]))}
    return basis


def _is_plain_name(name: str) -> bool:
    return Path(name).name == name and name.strip(".") != ""
