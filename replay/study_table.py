"""The study's table: each recording's means, under one header."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rtstpe.model.results import FLAG_NAMES
from rtstpe.storage.cells import csv_field
from rtstpe.storage.disk import replacing
from rtstpe.storage.stored_run import StoredRun
from rtstpe.storage.study import Entry, Labels, Participants, distinct_names

#: A recording's own rows, in its subfolder.
MEANS = "means.csv"
_OF_RECORDING = ("recording", "file", "status", "error")
_OF_CONDITION = ("condition", "markers", "accepted", "detected_at")
_LABELS = ("method", "channel", "component")
_OF_PEAKS = ("trials", "amplitude_uv", "amplitude_sd_uv", "latency_ms", "latency_sd_ms")
#: The recordings that release 0.1.0 finished lack these.
_LATER = (
    *("mean_uv", "mean_sd_uv", "latency_unbiased_ms", "latency_unbiased_sd_ms"),
    *("flagged", "flag"),
)
_STATISTICS = (*_OF_PEAKS, *_LATER)
_AVERAGED = ("amplitude_uv", "latency_ms", "mean_uv", "latency_unbiased_ms")
_OF_MEANS = (*_OF_CONDITION, *_LABELS, *_STATISTICS)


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


def has_earlier_means(folder: Path) -> bool:
    """Whether a finished recording's means are from before there were flags."""
    with (folder / MEANS).open("rb") as file:
        return file.readline() == _line(_OF_MEANS[: -len(_LATER)])


def write_table(path: Path, entries: Sequence[Entry], participants: Participants) -> None:
    ours = (*_OF_RECORDING, *_OF_MEANS, *(Labels._fields if entries[0].given else ()))
    with replacing(path) as file:
        file.write(_line((*ours, *distinct_names(participants.columns, ours, "participant"))))
        for entry in entries:
            rows = []
            if entry.status == "done":
                folder = path.parent / entry.recording
                lacking = b"," * len(_LATER) * has_earlier_means(folder)
                rows = [row[:-1] + lacking for row in records(folder / MEANS)][1:]
            head = _line(entry[: len(_OF_RECORDING)])[:-1] + b","
            whose = (*entry.given, *participants.of(entry.given.subject)) if entry.given else ()
            tail = _line(("", *whose))
            for row in rows or [_line([None] * len(_OF_MEANS))[:-1]]:
                file.write(head + row + tail)


def records(path: Path) -> Iterator[bytes]:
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
        assert peaks.flag is not None
        for row, channel in enumerate(layout.channels):
            for index, component in enumerate(layout.components):
                amplitude, latency = peaks.amplitude_uv[index, row], peaks.latency_ms[index, row]
                labels = condition, "average", channel, component.name
                window = layout.window(component.from_ms, component.to_ms)
                mean = average[row, window].mean() if counts[row] else None
                peak = int(counts[row]), amplitude, None, latency, None
                flag = FLAG_NAMES[peaks.flag[index, row]]
                yield *labels, *peak, mean, None, None, None, None, flag


def _means_of_trials(run: StoredRun) -> Iterator[tuple[Any, ...]]:
    for method in run.methods:
        measures = run.measures(method=method)
        measures["flagged"] = measures["flag"] != ""
        measures.loc[measures["flagged"], ["amplitude_uv", "latency_ms"]] = np.nan
        groups = measures[~measures["warmup"]].groupby(["condition", *_LABELS], sort=False)
        columns = [groups[name] for name in _AVERAGED]
        statistics = [each for column in columns for each in (column.mean(), column.std())]
        counts = columns[0].count().items(), groups["flagged"].sum()
        for (labels, trials), flagged, *values in zip(*counts, *statistics, strict=True):
            yield *labels, int(trials), *values, int(flagged), None


def _line(values: Iterable[Any]) -> bytes:
    def cell(value: Any) -> str:
        if isinstance(value, str | int):
            return csv_field(str(value))
        return "" if value is None or not np.isfinite(value) else f"{value:.6g}"

    return (",".join(map(cell, values)) + "\n").encode()
