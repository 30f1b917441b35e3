"""The rows of the CSV tables, and reading them back."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import orjson

from rtstpe.errors import InputError
from rtstpe.model.averages import AverageRow, ContrastRow
from rtstpe.model.results import FLAG_NAMES, Decision, EarlyEstimate, Outcome, Score, Trial
from rtstpe.storage import format as names
from rtstpe.storage.cells import csv_field, original_text
from rtstpe.text.columns import column_values

Row = TypeVar("Row", Outcome, Decision, Score)

# `Outcome.onset`. Under that name, --events would take it for seconds from the first sample.
_CLOCK = "clock_s"
_BEFORE_WARMUP = ("amplitude_uv", "latency_ms", "amplitude_se_uv", "latency_se_ms")
_AFTER_WARMUP = ("mean_uv", "latency_unbiased_ms")
MEASURE_NAMES = (*_BEFORE_WARMUP, *_AFTER_WARMUP)
#: The columns of measures.csv that the folders of release 0.1.0 lack.
LATER_MEASURES = (*_AFTER_WARMUP, "flag")
_FLAG_CELLS = np.array([f",{name}\n".encode() for name in FLAG_NAMES], object)
MEASURE_LABELS = ("condition", "method", "channel", "component")
#: The columns of trials.csv that the folders of release 0.1.0 lack.
_LATER_TRIAL_COLUMNS = ("rt_ms", "blink", "eyes_shut", "corrected", "repaired")
_LATER_DECISION_COLUMNS = ("at_s", "confidence", "outcome")
_MEASURE_COLUMNS = ("trial", *MEASURE_LABELS, *_BEFORE_WARMUP, "warmup", *LATER_MEASURES)
COLUMNS = {
    names.TRIALS: (
        "trial",
        "condition",
        "onset_s",
        "outcome",
        "reason",
        _CLOCK,
        *_LATER_TRIAL_COLUMNS,
    ),
    names.MEASURES: _MEASURE_COLUMNS,
    names.EARLY: (*_MEASURE_COLUMNS, "at_s"),
    names.DECISIONS: (
        "trial",
        "condition",
        "rule",
        "status",
        "fired",
        "value",
        "threshold",
        *_LATER_DECISION_COLUMNS,
    ),
    names.SCORES: ("trial", "condition", "score", "auc"),
    names.AVERAGES: AverageRow._fields,
    names.CONTRASTS: ContrastRow._fields,
}
#: The first columns of an epochs file's metadata.
EPOCH_COLUMNS = ("trial", "condition", "onset_s", "warmup", "bad")
TABLE_OF = {Outcome: names.TRIALS, Decision: names.DECISIONS, Score: names.SCORES}


def header(table: str, metadata_columns: Sequence[str] = ()) -> bytes:
    return line((*COLUMNS[table], *stored_names(metadata_columns)))


def stored_names(metadata_columns: Sequence[str]) -> list[str]:
    """The user's columns, with "event_" before a name that trials.csv or the FIF file has."""
    ours = {*COLUMNS[names.TRIALS], *EPOCH_COLUMNS}
    taken, stored = {*ours, *metadata_columns}, []
    for name in metadata_columns:
        if name in ours:
            while name in taken:
                name = f"event_{name}"
            taken.add(name)
        stored.append(name)
    return stored


def _attribute(column: str) -> str:
    return "onset" if column == _CLOCK else column


def _field(value: Any) -> str:
    if isinstance(value, str):
        return csv_field(value)
    if isinstance(value, tuple):
        return csv_field(",".join(name.replace(",", "\\,") for name in value))
    if isinstance(value, bool | int | np.bool_ | np.integer):
        return str(value)
    return "" if value is None or not math.isfinite(value) else repr(float(value))


def line(values: Iterable[Any]) -> bytes:
    return (",".join(map(_field, values)) + "\n").encode()


def decision_row(decision: Decision, outcome: str) -> bytes:
    """``outcome`` is what became of the trial, perhaps after the decision."""
    values = vars(decision) | {"outcome": outcome}
    return line(values[column] for column in COLUMNS[names.DECISIONS])


def row(result: Outcome | Score, metadata_columns: Sequence[str] = ()) -> bytes:
    columns = COLUMNS[TABLE_OF[type(result)]]
    values = [getattr(result, _attribute(column)) for column in columns]
    if isinstance(result, Outcome):
        values += map(result.metadata.get, metadata_columns)
    return line(values)


@lru_cache(maxsize=8)
def _row_labels(channels: tuple[str, ...], components: tuple[str, ...]) -> list[bytes]:
    return [f"{csv_field(a)},{csv_field(b)},".encode() for a in channels for b in components]


def _measure_cells(trial: Trial | EarlyEstimate, columns: tuple[str, ...]) -> list[bytes]:
    """These columns' cells, joined by commas, for each channel and component."""
    values = np.full((len(trial.channels), len(trial.components), len(columns)), np.nan, np.float32)
    for column, name in enumerate(columns):
        if (measure := getattr(trial.measures, name)) is not None:
            values[..., column] = measure.T
    # orjson prints the shortest digits that give the same float32 back, and null for NaN.
    text = orjson.dumps(values.reshape(-1, len(columns)), option=orjson.OPT_SERIALIZE_NUMPY)
    return text[2:-2].replace(b"null", b"").split(b"],[")


def measure_rows(trial: Trial | EarlyEstimate) -> bytes:
    """A row for each channel and component. No Python loop runs over them, to spare the GIL."""
    labels, flag = _row_labels(trial.channels, trial.components), trial.measures.flag
    parts = [f"{trial.trial},{csv_field(trial.condition)},{trial.method},".encode()] * 6
    parts[3] = f",{bool(trial.warmup)},".encode()
    parts *= len(labels)
    parts[1::6] = labels
    parts[2::6] = _measure_cells(trial, _BEFORE_WARMUP)
    parts[4::6] = _measure_cells(trial, _AFTER_WARMUP)
    if isinstance(trial, EarlyEstimate):
        end = f",{trial.at_s!r}\n".encode()
        cells = np.array([cell[:-1] + end for cell in _FLAG_CELLS], object)
    else:
        cells = _FLAG_CELLS
    parts[5::6] = [cells[0]] * len(labels) if flag is None else cells[flag.T.ravel()].tolist()
    return b"".join(parts)


def _number(cell: str) -> float:
    return float(cell) if cell else math.nan


def _optional(cell: str) -> float | None:
    return float(cell) if cell else None


def _truth(cell: str) -> bool:
    return cell.lower() == "true"


def _names(cell: str) -> tuple[str, ...]:
    """A comma after a backslash belongs to the name."""
    parts = re.split(r"(?<!\\),", original_text(cell))
    return tuple(part.replace("\\,", ",") for part in parts if part)


_PARSERS: dict[str, Callable[[str], Any]] = {
    "trial": int,
    **dict.fromkeys(("fired", "corrected"), _truth),
    **dict.fromkeys(("blink", "eyes_shut"), lambda cell: _truth(cell) if cell else None),
    "repaired": _names,
    **dict.fromkeys((_CLOCK, "onset_s", "score", "auc"), _number),
    **dict.fromkeys(("value", "threshold", "rt_ms", "at_s", "confidence"), _optional),
}


def unreadable(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path} is missing, or not as rtstpe wrote it ({error}). "
        "Restore it, or make the results again with rtstpe replay."
    )


def whole_lines(path: Path) -> bytes:
    """A table of an interrupted run, without a last row that was cut short."""
    content = path.read_bytes()
    return content[: content.rfind(b"\n") + 1]


def read_rows(folder: Path, kind: type[Row]) -> list[Row]:
    """A table's results by trial."""
    path = folder / TABLE_OF[kind]
    try:
        content = path.read_bytes() if (folder / names.SUMMARY).exists() else whole_lines(path)
        table = csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline=""))
        found = table.fieldnames or ()
        later = _LATER_TRIAL_COLUMNS if kind is Outcome else _LATER_DECISION_COLUMNS
        ours = [name for name in COLUMNS[path.name] if name in found or name not in later]
        if kind is Decision and "outcome" in ours:
            ours.remove("outcome")  # It is the trial's.
        if lacking := [name for name in ours if name not in found]:
            raise ValueError(f"it has no column {lacking[0]}")
        parsers = {column: _PARSERS.get(column, original_text) for column in ours}
        lines = list(table)
        values = [
            {_attribute(n): parse(cells[n]) for n, parse in parsers.items()} for cells in lines
        ]
        for name in (name for name in found if kind is Outcome and name not in ours):
            column = column_values([original_text(cells[name] or "") for cells in lines])
            for fields, value in zip(values, column, strict=True):
                fields.setdefault("metadata", {})[original_text(name)] = value
        rows = [kind(**fields) for fields in values]
    except (OSError, ValueError, KeyError, TypeError, AttributeError, csv.Error) as error:
        raise unreadable(path, error) from None
    return sorted(rows, key=lambda result: result.trial)
