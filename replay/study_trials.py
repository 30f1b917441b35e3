"""The long table of a study's single trials. It is written a row, and a block, at a time."""

import csv
import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rtstpe.errors import InputError
from rtstpe.storage import tables
from rtstpe.storage.cells import csv_field, original_text
from rtstpe.storage.disk import replacing
from rtstpe.storage.format import MEASURES, TRIALS
from rtstpe.storage.study import (
    SINGLE_TRIALS,
    SINGLE_TRIALS_PARQUET,
    Entry,
    Labels,
    Participants,
    distinct_names,
)
from rtstpe.stream.runs import RUN
from rtstpe.text.columns import column_values

from .study_table import records

_OF_RECORDING = ("recording", *Labels._fields)
_OF_TRIAL = tables.COLUMNS[TRIALS]
#: The first two, the trial and its condition, are among the trial's own.
_OF_MEASURE = tables.COLUMNS[MEASURES][2:]
_OURS = (*_OF_RECORDING, RUN, *_OF_TRIAL, *_OF_MEASURE)
#: Arrow's names for the types. Any other column of ours holds text.
_TYPES = {
    **dict.fromkeys((RUN, "trial"), "int64"),
    **dict.fromkeys(("onset_s", "clock_s", "rt_ms"), "float64"),
    **dict.fromkeys(("blink", "eyes_shut", "corrected", "warmup"), "bool"),
    **dict.fromkeys(tables.MEASURE_NAMES, "float32"),
}
#: Each can hold the values of those before it.
_WIDENING = ("int64", "float64", "string")
#: Each block becomes a row group of the Parquet file.
_BLOCK_BYTES = 2**22
_MARK = b"rtstpe single trials"


def check_unclaimed(folder: Path) -> None:
    """Refuse if a file of the user's has the name of one of the tables."""
    for path in (folder / SINGLE_TRIALS, folder / SINGLE_TRIALS_PARQUET):
        if path.exists() and not _is_ours(path):
            raise InputError(f"{path} was not written by rtstpe, and would be lost. Move it.")


def _is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        if path.name == SINGLE_TRIALS:
            return file.read(100).startswith(",".join(_OURS[:7]).encode())
        # The footer begins with the schema, and ends with our mark and Arrow's copy of the schema.
        file.seek(max(0, path.stat().st_size - 2**20))
        return _MARK in file.read()


def remove_single_trials(folder: Path) -> None:
    for name in (SINGLE_TRIALS, SINGLE_TRIALS_PARQUET):
        (folder / name).unlink(missing_ok=True)


def write_single_trials(
    folder: Path, entries: Sequence[Entry], participants: Participants
) -> dict[str, str]:
    """Write the CSV file, and give each column's type."""
    done = [entry for entry in entries if entry.status == "done"]
    further: dict[str, str] = {}
    for entry in done:
        for name, cells in _further_columns(folder / entry.recording, entry).items():
            further[name] = max(further.get(name, "int64"), _type_of(cells), key=_WIDENING.index)
    of_events = distinct_names(further, _OURS, "event")
    of_people = distinct_names(participants.columns, (*_OURS, *of_events), "participant")
    types = {name: _TYPES.get(name, "string") for name in _OURS}
    types |= zip(of_events, further.values(), strict=True)
    for at, name in enumerate(of_people):
        types[name] = _type_of([row[at] for row in participants.rows.values()])
    with replacing(folder / SINGLE_TRIALS) as file:
        file.write(tables.line(types))
        for entry in done:
            person = participants.of(entry.labels.subject)
            file.writelines(_rows(folder / entry.recording, entry, list(further), person))
    return types


def _trials(folder: Path) -> list[dict[str, str]]:
    try:
        with (folder / TRIALS).open(encoding="utf-8", newline="") as file:
            return [
                {original_text(name): original_text(cell) for name, cell in row.items()}
                for row in csv.DictReader(file)
            ]
    except (OSError, ValueError, AttributeError, csv.Error) as error:
        raise tables.unreadable(folder / TRIALS, error) from None


def _further_columns(folder: Path, entry: Entry) -> dict[str, list[str]]:
    trials = _trials(folder)
    ours = (*_OF_TRIAL, RUN) if entry.given else _OF_TRIAL
    names = [name for name in (trials[0] if trials else ()) if name not in ours]
    return {name: [trial[name] for trial in trials] for name in names}


def _type_of(cells: Sequence[str]) -> str:
    kinds = set(map(type, column_values([cell for cell in cells if cell])))
    # A word such as "none" among numbers is kept, so the column is one of texts.
    return "string" if kinds - {int, float} else _WIDENING[float in kinds]


def _rows(
    folder: Path, entry: Entry, further: Sequence[str], person: Sequence[str]
) -> Iterator[bytes]:
    """A trial has a row for each of its measures, or else one in which those are empty."""

    def cells(*texts: str) -> bytes:
        return "".join(f",{csv_field(text)}" for text in texts).encode()

    measures = records(folder / MEASURES)
    # The folders of release 0.1.0 lack the last columns.
    lacking = b"," * (len(_OF_MEASURE) + 1 - next(measures).count(b","))
    measure = next(measures, b"")
    for trial in _trials(folder):
        run = trial[RUN] if entry.given else "1"
        own = (trial.get(name, "") for name in _OF_TRIAL)
        head = cells(entry.recording, *entry.labels, run, *own)[1:] + b","
        tail = cells(*(trial.get(name, "") for name in further), *person) + b"\n"
        start = cells(trial["trial"], trial["condition"])[1:] + b","
        if not measure.startswith(start):
            yield head + b"," * (len(_OF_MEASURE) - 1) + tail
        while measure.startswith(start):
            yield head + measure[len(start) : -1] + lacking + tail
            measure = next(measures, b"")
    if measure:
        raise tables.unreadable(folder / MEASURES, ValueError(f"it does not fit {TRIALS}"))


def write_parquet(folder: Path, types: dict[str, str]) -> None:
    """From the CSV file, with the texts as they were before their escapes for spreadsheets."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv
    from pyarrow import parquet

    def original(column: Any) -> Any:
        coded = column.combine_chunks().dictionary_encode()
        texts = (original_text(text) for text in coded.dictionary.to_pylist())
        safe = [text.encode(errors="backslashreplace").decode() for text in texts]
        return pa.array(safe, pa.string()).take(coded.indices)

    schema = pa.schema(types.items(), metadata={b"content": _MARK})
    parsing = arrow_csv.ParseOptions(newlines_in_values=True)
    converting = arrow_csv.ConvertOptions(
        column_types=schema, null_values=[""], strings_can_be_null=True
    )
    with (
        replacing(folder / SINGLE_TRIALS_PARQUET) as file,
        parquet.ParquetWriter(file, schema) as writer,
    ):
        for block in _blocks(folder / SINGLE_TRIALS):
            reading = arrow_csv.ReadOptions(
                use_threads=False, block_size=len(block) + 1, column_names=list(types)
            )
            table = arrow_csv.read_csv(io.BytesIO(block), reading, parsing, converting)
            columns = [original(c) if c.type == pa.string() else c for c in table.columns]
            writer.write_table(pa.table(columns, schema=schema))


def _blocks(path: Path) -> Iterator[bytearray]:
    """Whole rows, without the header. Arrow's own streaming reader would read far ahead."""
    rows, block = records(path), bytearray()
    next(rows)
    for row in rows:
        block += row
        if len(block) > _BLOCK_BYTES:
            yield block
            block = bytearray()
    if block:
        yield block
