"""Events from a separate table, such as a BIDS events.tsv."""

import math
from dataclasses import dataclass
from itertools import chain
from typing import Literal

from rtstpe.channels.names import unique_names
from rtstpe.errors import InputError, listing
from rtstpe.storage.cells import original_text
from rtstpe.text.columns import Value, column_values
from rtstpe.text.dates import parse_date_time
from rtstpe.text.decoding import file_encoding, legacy_doubt
from rtstpe.text.tables import Row, Table, decimal_mark, parse_number, read_table

from .recording import BAD_SPAN, BREAK, Annotation, Request

_SECONDS = (
    "onset", "onset_s", "onset (s)", "time", "time_s", "time (s)", "seconds", "timestamp",
    "timestamps", "time_stamp",
)  # fmt: skip
_MILLISECONDS = ("onset_ms", "onset (ms)", "time_ms", "time (ms)")
_SAMPLES = ("sample", "onset_sample")
_LABELS = (
    "trial_type", "condition", "label", "value", "code", "type", "event", "event_type", "marker",
    "trigger", "description", "identifier", "event_id",
)  # fmt: skip
_UNLABELLED = "event"


#: What the headings say of the times. Those of BIDS and of trials.csv are "defined" to count from
#: the first sample.
Origin = Literal["defined", "onset", "time", "sample"]


@dataclass(frozen=True)
class EventTable:
    events: list[Annotation]
    origin: Origin
    notices: list[str]
    #: The onsets are seconds from the first sample, and not on the clock of its timestamps.
    counts_samples: bool = True
    #: The names in its events' metadata.
    columns: tuple[str, ...] = ()


def read_event_table(request: Request, sfreq: float) -> EventTable:
    """The events of ``--events``, with their times in seconds."""
    assert request.settings.events is not None
    table = read_table(request.settings.events, (*_SECONDS, *_MILLISECONDS, *_SAMPLES, *_LABELS))
    onsets, origin, time_column = _onsets(table, sfreq)
    further = _further_columns(table, time_column)
    columns = _label_columns(table, request)
    length, kind = table.column("duration"), table.column("trial_type")
    events, untimed = [], []
    for at, (row, onset) in enumerate(zip(table.rows, onsets, strict=True)):
        cells = (row.cell(column) for column in columns)
        label = next((cell for cell in cells if is_label(cell)), _UNLABELLED)
        # mne-bids gives a bad stretch a code too, and it stays one if the codes are the labels.
        if kind is not None and any(each.fullmatch(row.cell(kind)) for each in (BREAK, BAD_SPAN)):
            label = row.cell(kind)
        if math.isnan(onset):
            untimed.append(row.line)
        else:
            metadata = {name: values[at] for name, values in further.items()}
            label = original_text(plain_label(label))
            events.append(Annotation(onset, label, _seconds(row, length), metadata))
    if not events:
        raise InputError(
            f"{table.path} lists no event with a time. Check that it is the right one."
        )
    texts = chain((event.label for event in events), further, *further.values())
    notices = legacy_doubt(table.path, file_encoding(table.path), map(str, texts))
    if untimed:
        notices.append(f"{table.path.name}: no time, so no event, on line {listing(untimed)}.")
    if not columns and len(table.header) > 1:
        notices.append(
            f"{table.path.name} has no column of labels, so every event is '{_UNLABELLED}'. "
            f"To use one of {listing(table.header)}, add ?label=COLUMN to the recording's path."
        )
    return EventTable(events, origin, notices, columns=tuple(further))


def is_label(cell: str) -> bool:
    """Conditions may well be called "none" or "-", which among numbers mean missing."""
    return cell.casefold() not in ("", "n/a", "#n/a", "na", "nan")


def plain_label(cell: str) -> str:
    """A code that a spreadsheet saved as ``2.0`` or ``2,00`` is ``2``. Spaces are plain."""
    whole, _, decimals = cell.replace(",", ".").partition(".")
    is_code = decimals in ("0", "00") and parse_number(whole) is not None
    return whole if is_code else cell.replace("\N{NO-BREAK SPACE}", " ")


def _seconds(row: Row, column: int | None) -> float:
    """Only stretches marked as bad use their duration, so an odd cell is no reason to refuse."""
    cell = "" if column is None else row.cell(column)
    return max(0.0, parse_number(cell.replace(",", ".")) or 0.0)


def _further_columns(table: Table, time_column: int) -> dict[str, list[Value]]:
    """All but the times. One without a heading is named by its number, unless it is empty."""
    headings = [original_text(name) or f"column {at + 1}" for at, name in enumerate(table.header)]
    decimal, further = decimal_mark(table.rows, table.separator) or ".", {}
    for column, name in enumerate(unique_names(headings)):
        cells = [original_text(row.cell(column)) for row in table.rows]
        if column != time_column and (table.header[column] or any(cells)):
            further[name] = column_values(cells, decimal)
    return further


def _onsets(table: Table, sfreq: float) -> tuple[list[float], Origin, int]:
    for headings, per_second in ((_SECONDS, 1.0), (_MILLISECONDS, 1000.0), (_SAMPLES, sfreq)):
        if (column := table.column(*headings)) is None:
            continue
        dates = [parse_date_time(row.cell(column)) for row in table.rows]
        if dates and None not in dates:
            return [seconds or 0.0 for seconds in dates], "time", column
        origin: Origin = "sample" if headings is _SAMPLES else "time"
        if origin == "time" and "onset" in table.header[column].casefold():
            origin = "onset" if table.column("duration", "outcome") is None else "defined"
        return [value / per_second for value in table.numbers(column)], origin, column
    found = f"Its columns are {listing(table.header)}." if table.header else "Add a header row."
    raise InputError(
        f"{table.path} needs a column named onset (seconds from the first sample), onset_ms, or "
        f"sample (counted from 0). {found}"
    )


def _label_columns(table: Table, request: Request) -> list[int]:
    """In order of preference. BIDS has names and codes side by side, and --event may use either."""
    if request.options.label is not None:
        return [table.required_column(request.options.label)]

    def codes_found(column: int) -> int:
        labels = {plain_label(row.cell(column)) for row in table.rows}
        conditions = request.conditions(labels)
        return len({code for match in conditions.matches(*labels) for code in match.codes})

    columns = [column for heading in _LABELS if (column := table.column(heading)) is not None]
    columns.sort(key=codes_found, reverse=True)
    # Another column's codes must not pass for those that were asked for.
    return columns[:1] if request.settings.condition_codes else columns
