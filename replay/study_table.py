"""The study's table: each recording's means, under one header."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtstpe.storage.cells import csv_field
from rtstpe.storage.disk import replacing
from rtstpe.storage.stored_run import StoredRun

#: A recording's own rows, in its subfolder.
MEANS = "means.csv"
_OF_RECORDING = ("recording", "file", "status", "error")
_OF_CONDITION = ("condition", "markers", "accepted", "detected_at")
_LABELS = ("method", "channel", "component")
_STATISTICS = ("trials", "amplitude_uv", "amplitude_sd_uv", "latency_ms", "latency_sd_ms")
_OF_MEANS = (*_OF_CONDITION, *_LABELS, *_STATISTICS)


class Entry(NamedTuple):
    """``status`` is done, failed or pending."""

    recording: str
    file: str
    status: str
    error: str = ""


def write_means(folder: Path) -> None:
    """Summarise a finished run. A condition with no accepted trial still gets a row."""
    run = StoredRun(folder)
    rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in run.summary["counts"]}
    if run.methods:
        for condition, *statistics in (*_peaks_of_averages(run), *_means_of_trials(run)):
            rows[condition].append(tuple(statistics))
    with replacing(folder / MEANS) as file:
        file.write(_line(_OF_MEANS))
        for name, counts in run.summary["counts"].items():
            head = name, sum(counts.values()), counts.get("accepted", 0)
            for row in rows[name] or [(None,) * len(_LABELS + _STATISTICS)]:
                file.write(_line((*head, run.summary["detected"].get(name), *row)))


def write_table(path: Path, entries: Iterable[Entry]) -> None:
    with replacing(path) as file:
        file.write(_line((*_OF_RECORDING, *_OF_MEANS)))
        for entry in entries:
            rows = []
            if entry.status == "done":
                rows = list(_records(path.parent / entry.recording / MEANS))[1:]
            head = _line(entry).removesuffix(b"\n")
            for row in rows or [_line([None] * len(_OF_MEANS))]:
                file.write(head + b"," + row)


def _records(path: Path) -> Iterator[bytes]:
    """A CSV file's rows as they are written. A quoted label may hold a line end."""
    record = b""
    with path.open("rb") as file:
        for line in file:
            record += line
            if record.count(b'"') % 2 == 0:
                yield record
                record = b""


def _peaks_of_averages(run: StoredRun) -> Iterator[tuple[Any, ...]]:
    from rtstpe.numerics.peaks import measure_peaks

    layout = run.layout
    trials = run.epochs("filtered").get_data(copy=False)
    conditions = np.array([o.condition for o in run.outcomes if o.outcome == "accepted"], object)
    # A channel has no measure in the trials for which it was bad.
    measured = run.measures(method="filtered", component=layout.components[0].name)
    good = measured["amplitude_uv"].notna().to_numpy().reshape(trials.shape[:2])
    trials[~good] = 0.0
    for condition in dict.fromkeys(conditions):
        own = conditions == condition
        counts = good[own].sum(axis=0)
        average = (1e6 * trials[own].sum(axis=0) / np.maximum(counts, 1)[:, None]).astype("f4")
        peaks = measure_peaks(average, layout, counts > 0)
        for row, channel in enumerate(layout.channels):
            for index, component in enumerate(layout.components):
                amplitude, latency = peaks.amplitude_uv[index, row], peaks.latency_ms[index, row]
                labels = condition, "average", channel, component.name
                yield *labels, int(counts[row]), amplitude, None, latency, None


def _means_of_trials(run: StoredRun) -> Iterator[tuple[Any, ...]]:
    for method in run.methods:
        measures = run.measures(method=method)
        groups = measures[~measures["warmup"]].groupby(["condition", *_LABELS], sort=False)
        amplitudes, latencies = groups["amplitude_uv"], groups["latency_ms"]
        statistics = amplitudes.mean(), amplitudes.std(), latencies.mean(), latencies.std()
        for (labels, trials), *values in zip(amplitudes.count().items(), *statistics, strict=True):
            yield *labels, int(trials), *values


def _line(values: Iterable[Any]) -> bytes:
    def cell(value: Any) -> str:
        if isinstance(value, str | int):
            return csv_field(str(value))
        return "" if value is None or not np.isfinite(value) else f"{value:.6g}"

    return (",".join(map(cell, values)) + "\n").encode()
