"""CSV and TSV: a row for each sample, a column for each channel, and perhaps times and markers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rtstpe.channels.kinds import kind_of
from rtstpe.channels.names import find_channel, unique_names
from rtstpe.channels.units import microvolts_per
from rtstpe.errors import InputError, listing
from rtstpe.model.items import Channel, Chunk, Item, StreamInfo
from rtstpe.text.decoding import LEGACY_ENCODING, legacy_doubt
from rtstpe.text.tables import plain_heading

from ..recording import Annotation, Recording, Request, named_channels
from .table_blocks import SampleTable
from .table_survey import ClockSurvey, MarkerSurvey, labels_of

_TIME = re.compile(r"(?:t|(?:lsl_|unix_)?time_?(?:stamps?)?|times|seconds)(?:_\(?\[?(\w+)\)?\]?)?")
_COUNTER = re.compile(r"|index|unnamed:_0|n|sample(s|_(index|number|no))?")
_LABELS = re.compile(r"labels?|annotations?|condition|codes?|(marker|event|trigger|stim(ulus)?).*")
_WITH_UNIT = re.compile(r"(.+?)\s*[(\[](\w+)[)\]]")
_SECONDS_IN = {
    "s": 1.0,
    "sec": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "\N{GREEK SMALL LETTER MU}s": 1e-6,
    "ns": 1e-9,
}
_PLAUSIBLE_HZ = (20.0, 20_000.0)
_USUAL_HZ = [base * 2**n for base in (100, 125, 128, 150, 160) for n in range(8)] + [5000, 10_000]


@dataclass
class _Columns:
    names: tuple[str, ...]
    units: list[str]
    signals: list[int]
    time: int | None
    marker: int | None

    @property
    def numeric(self) -> list[int]:
        return self.signals if self.time is None else [*self.signals, self.time]


def read(request: Request) -> Recording:
    table, notices = SampleTable(request.path), list[str]()
    columns = _columns(table, request, notices)
    if columns.time is None and request.options.rate is None:
        raise InputError(
            f"{request.path} has no column of times in seconds, so its rate is unknown. "
            "Add it to the path, as in data.csv?rate=250"
        )
    try:
        rows, clock, markers = _survey(table, columns)
    except UnicodeDecodeError:
        table.encoding = LEGACY_ENCODING
        rows, clock, markers = _survey(table, columns)
    texts = (*columns.names, *(onset.label for onset in markers.onsets))
    notices += legacy_doubt(request.path, table.encoding, texts)
    sfreq, seconds = _rate(request, table, columns, clock, notices)
    period = 1 / sfreq
    exact = columns.time is None or (
        abs((clock.last - clock.first) * seconds - (rows - 1) * period) < 0.75 * period
        and 0.4 * period < clock.shortest * seconds <= clock.longest * seconds < 1.6 * period
    )
    # Held codes become a trigger channel for the core to decode. So do codes whose timestamps
    # jitter, which keeps them on their rows.
    as_channel = columns.marker is not None and markers.are_codes and bool(markers.onsets)
    as_channel &= markers.is_held or request.settings.trigger_mask is not None or not exact
    as_channel &= markers.is_held or not markers.has_negative_codes

    def signal() -> Iterator[Item]:
        done = 0
        for numbers, cells in table.blocks(columns.numeric, columns.marker if as_channel else None):
            values, count = numbers[:, : len(columns.signals)], len(numbers)
            if as_channel:
                values = np.column_stack([values, [float(text or 0) for text in labels_of(cells)]])
            counted = np.arange(done, done + count) / sfreq
            yield Chunk(values.astype(np.float32), counted if exact else numbers[:, -1] * seconds)
            done += count

    channels = named_channels([columns.names[column] for column in columns.signals])
    scale = [microvolts_per(columns.units[column]) or 1.0 for column in columns.signals]
    event_lists = {}
    if columns.marker is not None and as_channel:
        channels += (Channel(columns.names[columns.marker], "trigger"),)
        scale.append(1.0)
    elif columns.marker is not None:
        event_lists[columns.names[columns.marker]] = [
            Annotation(onset.row / sfreq if exact else onset.timestamp * seconds, onset.label)
            for onset in markers.onsets
        ]
    return Recording(
        info=StreamInfo(
            sfreq=sfreq, channels=channels, name="", exact_stamps=exact, n_samples=rows
        ),
        signal=signal,
        scale=np.array(scale),
        event_lists=event_lists,
        notices=notices,
    )


def _columns(table: SampleTable, request: Request, notices: list[str]) -> _Columns:
    labels, units = list(table.header), list(table.units)
    for column, heading in enumerate(table.header):
        if (parts := _WITH_UNIT.fullmatch(heading)) and microvolts_per(parts[2]) is not None:
            labels[column], units[column] = parts.groups()
    names, plain = unique_names(labels), [plain_heading(label) for label in labels]
    every = range(len(names))
    times = [c for c in every if _TIME.fullmatch(plain[c].replace("(", "_(").replace("__", "_"))]
    counters = [c for c in every if any(labels) and _COUNTER.fullmatch(plain[c])]
    marked = [c for c in every if kind_of(names[c]) == "trigger" or _LABELS.fullmatch(plain[c])]
    wanted = request.options.trigger or request.settings.markers
    if wanted is not None and wanted.casefold() not in ("none", "off"):
        marked.insert(0, find_channel(wanted, names))
    elif len(marked) > 1 and request.settings.events is None:
        others = listing(names[column] for column in marked[1:])
        notices.append(
            f"Events are taken from {names[marked[0]]}. For those of {others}, give --markers NAME."
        )
    rest = [column for column in every if column not in (*times, *counters, *marked)]
    signals = [column for column in rest if table.is_numeric(column)]
    if not signals or "onset" in plain:
        raise InputError(
            f"{request.path} is not a table of samples: its columns are {listing(names)}. "
            "If it lists events, give it as --events with the recording."
        )
    if left_out := [names[column] for column in rest if column not in signals]:
        notices.append(f"Left out, as they hold no signal: the columns {listing(left_out)}.")
    time = next(filter(table.is_numeric, times), None)
    return _Columns(names, units, signals, time, marked[0] if marked else None)


def _survey(table: SampleTable, columns: _Columns) -> tuple[int, ClockSurvey, MarkerSurvey]:
    """Read the whole table once, which also finds a bad row before anything is processed."""
    rows, clock, markers = 0, ClockSurvey(), MarkerSurvey()
    for numbers, cells in table.blocks(columns.numeric, columns.marker):
        timestamps = None if columns.time is None else numbers[:, -1]
        if timestamps is not None:
            if not np.isfinite(timestamps).all():
                sample = rows + int(np.isfinite(timestamps).argmin())
                raise InputError(f"{table.path}: sample {sample} has no time. Correct that row.")
            clock.add(timestamps)
        if columns.marker is not None:
            markers.add(cells, rows, timestamps, clock)
        rows += len(numbers)
    return rows, clock, markers


def _rate(
    request: Request, table: SampleTable, columns: _Columns, clock: ClockSurvey, notices: list[str]
) -> tuple[float, float]:
    """The nominal rate, and the seconds in one unit of the time column."""
    given = request.options.rate
    if columns.time is None:
        assert given is not None
        return given, 1.0
    name = columns.names[columns.time]
    unit = re.findall(r"[^\W_]+", f"{name} {table.units[columns.time]}")[-1].casefold()
    candidates = [_SECONDS_IN[unit]] if unit in _SECONDS_IN else [1.0, 1e-3, 1e-6, 1e-9]
    low, high = (0.98 * given, 1.02 * given) if given else _PLAUSIBLE_HZ
    # A column that counts in ones may be milliseconds, or just the samples.
    counts = len(candidates) > 1 and clock.shortest == clock.longest == 1
    if counts and given:
        return given, 1 / given
    for seconds in candidates if clock.period > 0 and not counts else ():
        rate = 1 / (clock.period * seconds)
        if low <= rate < high:
            if seconds != 1 and len(candidates) > 1 and not given:
                notices.append(f"The times in '{name}' are taken for units of {seconds:g} s.")
            return given or _nominal(rate, clock), seconds
    problem = f"do not fit a rate of {given:g} Hz" if given else "show no plausible rate"
    raise InputError(
        f"{request.path}: the times in '{name}', {clock.period:.4g} apart, {problem}. Give them "
        "in seconds, or remove that column; the rate can follow the path, as in data.csv?rate=250"
    )


def _nominal(rate: float, clock: ClockSurvey) -> float:
    """A round rate, if the timestamps' jitter or a clock's usual error explains the difference."""
    jitter = min(clock.longest - clock.shortest, 30 * clock.period) / abs(clock.last - clock.first)
    usual = min(_USUAL_HZ, key=lambda known: abs(known - rate))
    for nominal in (usual, round(rate)):
        if abs(nominal / rate - 1) < min(1e-3 + jitter, 0.01):
            return float(nominal)
    return float(rate)
