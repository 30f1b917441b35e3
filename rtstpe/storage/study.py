"""The names of a study's files, and reading which recordings it has."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from rtstpe.errors import InputError
from rtstpe.storage.cells import original_text
from rtstpe.storage.format import SUMMARY

RECORD = "study.json"
TABLE = "study.csv"
SINGLE_TRIALS = "single-trials.csv"
SINGLE_TRIALS_PARQUET = "single-trials.parquet"


class Labels(NamedTuple):
    """Whose recording it is. A subject keeps its ``sub-``, so that no program takes 01 for 1."""

    subject: str
    session: str = ""
    task: str = ""


class Participants(NamedTuple):
    """participants.tsv, with empty cells for missing values."""

    columns: tuple[str, ...] = ()
    rows: Mapping[str, tuple[str, ...]] = MappingProxyType({})

    def of(self, subject: str) -> tuple[str, ...]:
        return self.rows.get(subject, ("",) * len(self.columns))


class Entry(NamedTuple):
    """A recording, or a subject's joined runs. ``status`` is done, failed or pending."""

    recording: str
    file: str
    status: str
    error: str = ""
    #: Known from a BIDS folder.
    given: Labels | None = None

    @property
    def labels(self) -> Labels:
        """Outside a BIDS folder, a recording is a subject unless its name says whose it is."""
        parts = re.findall(r"(?<![^\W_])(sub|ses|task)-([^\W_]+)", self.recording)
        named = dict(parts)
        subject = f"sub-{named['sub']}" if "sub" in named else self.recording
        return self.given or Labels(subject, named.get("ses", ""), named.get("task", ""))


def distinct_names(names: Iterable[str], taken: Sequence[str], prefix: str) -> list[str]:
    """Users' column names, with a prefix before each that is taken."""
    distinct: list[str] = []
    for name in names:
        while name in taken or name in distinct:
            name = f"{prefix}_{name}"
        distinct.append(name)
    return distinct


def is_study(folder: Path) -> bool:
    return (folder / RECORD).is_file()


def read_entries(folder: Path) -> list[Entry]:
    """Those of study.csv, which are the recordings given to the latest batch."""
    entries: dict[str, Entry] = {}
    try:
        with (folder / TABLE).open(encoding="utf-8-sig", newline="") as file:
            for row in csv.DictReader(file):
                if (name := row["recording"]) not in entries:
                    cells = [original_text(row[key]) for key in Entry._fields[:-1]]
                    labels = [original_text(row.get(key, "")) for key in Labels._fields]
                    given = Labels(*labels) if "subject" in row else None
                    entries[name] = Entry._make((*cells, given))
    except (OSError, ValueError, KeyError, AttributeError, csv.Error) as error:
        raise InputError(
            f"{folder / TABLE} is missing, or not as rtstpe wrote it ({error}). "
            "Run the study's rtstpe batch command again, which writes it."
        ) from None
    return list(entries.values())


def unlisted_recordings(folder: Path) -> list[str]:
    """Subfolders with results that study.csv does not list."""
    listed = {entry.recording for entry in read_entries(folder)}
    finished = (path.parent.name for path in folder.glob(f"*/{SUMMARY}"))
    return sorted(name for name in finished if name not in listed)
