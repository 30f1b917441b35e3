"""CSV and TSV: a row for each sample, a column for each channel, and perhaps times and markers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from rtstpe.channels.kinds import kind_of
from rtstpe.channels.names import find_channel, unique_names
from rtstpe.channels.trigger_lines import by_preference, sibling_lines
from rtstpe.channels.units import microvolts_per
from rtstpe.errors import InputError, listing
from rtstpe.model.items import Channel, Chunk, Item, StreamInfo
from rtstpe.text.decoding import legacy_doubt, legacy_encoding
from rtstpe.text.tables import plain_heading

from ..recording import Annotation, Recording, Request, named_channels
from .table_blocks import Block, SampleTable
from .table_markers import MarkerSurvey, Onset, labels_of, levels_of
from .table_survey import ClockSurvey

_TIME = re.compile(
    r"(?:t|(?:lsl_|unix_|date_?)?time_?(?:stamps?)?|times|seconds)(?:_\(?\[?(\w+)\)?\]?)?"
)
_WITH_RATE = re.compile(r"(.*?)\s*[:@(\[ ]\s*(\d+(?:\.\d+)?)\s*Hz[)\]]?", re.IGNORECASE)
_COUNTER = re.compile(r"|index|unnamed:_0|n|sample(s|_(index|number|no))?")
_LABELS = re.compile(
    r"labels?|annotations?|condition|codes?|elements|(marker|event|trigger|stim(ulus)?).*"
)
_EVENT_DETAIL = re.compile(
    r"(?:marker|event|trigger|stim(?:ulus)?)_?(date|time(?:stamp)?|duration)"
)
_WITH_UNIT = re.compile(r"(.+?)\s*[(\[](\w+)[)\]]")
_SECONDS_IN = {
    "s": 1.0,
    "sec": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "\N{GREEK SMALL LETTER MU}s": 1e-6,
    "ns": 1e-9,
}
#: An event's own time that is further from its row than this is on some other clock.
_FURTHEST_OWN_TIME_S = 2.0
_PLAUSIBLE_HZ = (20.0, 20_000.0)
_USUAL_HZ = [base * 2**n for base in (100, 125, 128, 150, 160) for n in range(8)] + [5000, 10_000]


@dataclass
class _Columns:
    names: tuple[str, ...]
    units: list[str]
    signals: list[int]
    time: int | None
    #: The marker column, and any further trigger lines that are read with it.
    markers: list[int]
    #: A column with each event's own time.
    event_time: int | None
    #: The rate that the time column's heading states.
    rate: float | None
    #: No heading names a marker column, so only text on rows without samples counts as events.
    only_own_rows: bool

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
        rows, clock, surveys = _survey(table, columns)
    except UnicodeDecodeError:
        table.encoding = legacy_encoding()
        rows, clock, surveys = _survey(table, columns)
    onsets = [list(survey.events(request.conditions().names)) for survey in surveys]
    texts = (*columns.names, *(onset.label for found in onsets for onset in found))
    notices += legacy_doubt(request.path, table.encoding, texts)
    sfreq, seconds = _rate(request, table, columns, clock, notices)
    period = 1 / sfreq
    exact = columns.time is None or (
        abs((clock.last - clock.first) * seconds - (rows - 1) * period) < 0.75 * period
        and 0.4 * period < clock.shortest * seconds <= clock.longest * seconds < 1.6 * period
    )
    # Codes whose timestamps jitter go on a channel too, which keeps them on their rows.
    by_row = not exact or request.settings.trigger_mask is not None or len(surveys) > 1
    lines = {
        column: np.nan if survey.is_signal else 0.0
        for column, survey in zip(columns.markers, surveys, strict=True)
        if survey.is_level
        or (by_row and survey.onsets and survey.are_codes and not survey.has_negative_codes)
    }

    def signal() -> Iterator[Item]:
        done = 0
        for block in table.blocks(columns.numeric, columns.markers):
            numbers, cells = _samples_of(block, columns)[0]
            levels = [
                levels_of(each, lines[column])
                for column, each in zip(columns.markers, cells, strict=True)
                if column in lines
            ]
            values = np.column_stack([numbers[:, : len(columns.signals)], *levels])
            counted = np.arange(done, done + len(numbers)) / sfreq
            yield Chunk(values.astype(np.float32), counted if exact else numbers[:, -1] * seconds)
            done += len(numbers)

    def time_of(onset: Onset) -> float:
        by_row = onset.row * period if exact else onset.timestamp * seconds
        for own in onset.own_times if columns.time is not None else ():
            time = (own - clock.first if exact else own) * seconds
            if abs(time - by_row) < _FURTHEST_OWN_TIME_S or np.isnan(by_row):
                return time
        return by_row

    channels = named_channels([columns.names[column] for column in columns.signals])
    channels += tuple(Channel(columns.names[column], "trigger") for column in lines)
    scale = [microvolts_per(columns.units[column]) or 1.0 for column in columns.signals]
    return Recording(
        info=StreamInfo(
            sfreq=sfreq, channels=channels, name="", exact_stamps=exact, n_samples=rows
        ),
        signal=signal,
        scale=np.array(scale + [1.0] * len(lines)),
        event_lists={
            columns.names[column]: [Annotation(time_of(onset), onset.label) for onset in found]
            for column, found in zip(columns.markers, onsets, strict=True)
            if column not in lines and (found or not columns.only_own_rows)
        },
        notices=notices,
        first_time=clock.first * seconds if exact and columns.time is not None else 0.0,
    )


def _columns(table: SampleTable, request: Request, notices: list[str]) -> _Columns:
    labels, units, rates = list(table.header), list(table.units), dict[int, float]()
    for column, heading in enumerate(table.header):
        if (parts := _WITH_UNIT.fullmatch(heading)) and microvolts_per(parts[2]) is not None:
            labels[column], units[column] = parts.groups()
        elif (parts := _WITH_RATE.fullmatch(heading)) and _TIME.fullmatch(plain_heading(parts[1])):
            labels[column], rates[column] = parts[1], float(parts[2])
    names, plain = unique_names(labels), [plain_heading(label) for label in labels]
    every = range(len(names))
    times = [c for c in every if _TIME.fullmatch(plain[c].replace("(", "_(").replace("__", "_"))]
    counters = [c for c in every if any(labels) and _COUNTER.fullmatch(plain[c])]
    details = {c: found[1] for c in every if (found := _EVENT_DETAIL.fullmatch(plain[c]))}
    triggers = [names[c] for c in every if kind_of(names[c]) == "trigger"]
    marked = [c for c in every if names[c] in triggers or _LABELS.fullmatch(plain[c])]
    marked = [*map(names.index, by_preference(names[c] for c in marked if c not in details))]
    wanted = request.options.trigger or request.settings.markers
    if wanted is not None and wanted.casefold() not in ("none", "off"):
        markers = [find_channel(wanted, names)]
    else:
        siblings = sibling_lines(names[marked[0]], triggers) if marked else []
        markers = [*marked[:1], *map(names.index, siblings)]
        others = listing(names[column] for column in marked if column not in markers)
        if others and request.settings.events is None:
            used = listing(names[column] for column in markers)
            notices.append(
                f"Events are taken from {used}. For those of {others}, give --markers NAME."
            )
    rest = [c for c in every if c not in (*times, *counters, *marked, *markers, *details)]
    signals = [column for column in rest if table.is_numeric(column)]
    if not signals or "onset" in plain:
        raise InputError(
            f"{request.path} is not a table of samples: its columns are {listing(names)}. "
            "If it lists events, give it as --events with the recording."
        )
    time = next(filter(table.is_numeric, times), None)
    if time is None and request.options.rate is None:
        time = next(filter(table.has_dates, every), None)
    left_out = [column for column in rest if column not in (*signals, time)]
    if left_out:
        unused = listing(names[column] for column in left_out)
        notices.append(f"Left out of the signal, as they hold no numbers: the columns {unused}.")
    event_time = next((c for c, detail in details.items() if detail != "duration"), None)
    rate = None if time is None else rates.get(time)
    return _Columns(
        names, units, signals, time, markers or left_out[-1:], event_time, rate, not markers
    )


def _samples_of(block: Block, columns: _Columns) -> tuple[Block, list[Onset]]:
    """The rows that hold samples, and the markers on rows of their own."""
    numbers, cells = block
    own = np.isnan(numbers[:, : len(columns.signals)]).all(axis=1)
    if not columns.markers or not own.any():
        return block, []
    labels = labels_of(cells[0])
    own &= labels != ""
    between = [
        Onset(row - earlier, np.nan, labels[row], (float(numbers[row, -1]),))
        for earlier, row in enumerate(np.flatnonzero(own).tolist())
    ]
    return Block(numbers[~own], [list(compress(each, ~own)) for each in cells]), between


def _survey(table: SampleTable, columns: _Columns) -> tuple[int, ClockSurvey, list[MarkerSurvey]]:
    """Read the whole table once, which also finds a bad row before anything is processed."""
    rows, clock, surveys = 0, ClockSurvey(), [MarkerSurvey() for _ in columns.markers]
    dating = [] if columns.event_time is None else [columns.event_time]
    for block in table.blocks(columns.numeric, [*columns.markers, *dating]):
        (numbers, cells), between = _samples_of(block, columns)
        timestamps = None if columns.time is None or not len(numbers) else numbers[:, -1]
        if timestamps is not None:
            if not np.isfinite(timestamps).all():
                sample = rows + int(np.isfinite(timestamps).argmin())
                raise InputError(f"{table.path}: sample {sample} has no time. Correct that row.")
            clock.add(timestamps)
        timestamp_of = partial(clock.smoothed, timestamps)
        for onset in between:
            timestamp = timestamp_of(min(onset.row, len(numbers) - 1))
            onset = onset._replace(row=rows + onset.row, timestamp=timestamp)
            surveys[0].between_samples.append(onset)
        for at, survey in enumerate(surveys if len(numbers) and not columns.only_own_rows else ()):
            survey.add(cells[at], rows, timestamp_of, cells[-1] if dating else None)
        rows += len(numbers)
    return rows, clock, surveys


def _rate(
    request: Request, table: SampleTable, columns: _Columns, clock: ClockSurvey, notices: list[str]
) -> tuple[float, float]:
    """The nominal rate, and the seconds in one unit of the time column."""
    given = request.options.rate or columns.rate
    if columns.time is None:
        assert given is not None
        return given, 1.0
    name = columns.names[columns.time]
    unit = re.findall(r"[^\W_]+", f"{name} {table.units[columns.time]}")[-1].casefold()
    candidates = [_SECONDS_IN[unit]] if unit in _SECONDS_IN else [1.0, 1e-3, 1e-6, 1e-9]
    if table.has_dates(columns.time):
        candidates = [1.0]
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
