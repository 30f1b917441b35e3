"""Whether a table's times count from the first sample, or are on the recording's own clock."""

from dataclasses import replace

import numpy as np

from rtstpe.arrays import Float64
from rtstpe.model.items import Chunk, ClockOffset

from .event_table import EventTable
from .recording import Recording, Request

#: Times that were copied from samples lie within this share of a sample of one, after rounding.
_ON_A_SAMPLE = 0.15
_FEWEST_FOR_A_PATTERN = 8


def align_table(table: EventTable, request: Request, recording: Recording) -> EventTable:
    """The table as the signal counts time, with a warning if either reading of it fits."""
    info, first = recording.info, _first_time(recording)
    if table.origin == "sample" or abs(first) * info.sfreq < 1.5:
        return table
    times = np.array([event.onset for event in table.events]) * info.sfreq
    readings = {"start": times, "file": times - first * info.sfreq}
    inside = {
        name: float(np.mean((samples > -1) & (samples < (info.n_samples or 0))))
        for name, samples in readings.items()
    }
    on_samples = [name for name in readings if inside[name] and _are_whole(readings[name])]
    usual, other = ("file", "start") if table.origin == "time" else ("start", "file")
    clock: str | None = request.options.clock
    notices = list(table.notices)
    if clock is None:
        clock = other if inside[other] > inside[usual] + 0.1 else usual
        if len(on_samples) == 1 and info.exact_stamps and table.origin != "defined":
            clock = on_samples[0]
        if min(inside.values()) > 0 and (table.origin, clock) != ("defined", "start"):
            notices.append(_doubt(request, first, clock))
    if clock == "start":
        return replace(table, notices=notices)
    events = [each._replace(onset=each.onset - recording.first_time) for each in table.events]
    return replace(table, events=events, notices=notices, counts_samples=False)


def _first_time(recording: Recording) -> float:
    """The first sample's time on the file's own clock."""
    offset = 0.0
    for item in () if recording.info.exact_stamps else recording.signal():
        if isinstance(item, ClockOffset):
            offset = item.offset
        elif isinstance(item, Chunk) and len(item.stamps):
            return float(item.stamps[0]) + offset
    return recording.first_time


def _are_whole(samples: Float64) -> bool:
    """Events at a steady rate may share any phase, so even this is only evidence."""
    close = abs(samples - np.round(samples)) < _ON_A_SAMPLE
    return len(samples) >= _FEWEST_FOR_A_PATTERN and bool(close.all())


def _doubt(request: Request, first: float, clock: str) -> str:
    own, counted = "are on that clock too", "count from the first sample"
    taken, other, option = (own, counted, "start") if clock == "file" else (counted, own, "file")
    return (
        f"The clock of {request.path.name} starts at {first:.10g} s. It is assumed that the "
        f"events' times {taken}. If they {other}, add ?clock={option} to the recording's path; "
        f"?clock={clock} ends this warning."
    )
