"""The sentences and the tables of the report's first section, all at one channel."""

import math
from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

from rtstpe.errors import listing
from rtstpe.methods.registry import FOR_MEASURES
from rtstpe.model.averages import AverageRow, Contrast, ContrastRow, Note
from rtstpe.model.results import FILTERED
from rtstpe.report import html
from rtstpe.statistics.final import measured_average
from rtstpe.statistics.totals import ConditionTotals
from rtstpe.storage.averages import read_table
from rtstpe.storage.stored_run import StoredRun
from rtstpe.text.answers import verdict_text

_MEASURES = {
    "mean_uv": ("mean amplitude", "µV", 2),
    "amplitude_uv": ("peak amplitude", "µV", 2),
    "latency_ms": ("latency", "ms", 1),
}
_NOTES: dict[str, str] = {
    Note.CORRELATED_TRIALS: "the trials share noise, so the interval is too narrow",
    Note.AT_AVERAGE_PEAK: "at the peak of both sides' average",
    Note.TOO_FEW_TRIALS: "too few trials",
    Note.NO_PEAK: "the common average has no clear peak",
    Note.UNEQUAL_SIZE: "the sides' peaks differ too much in size",
    Note.OWN_AVERAGE: "not valid with --average own",
}


def _number(value: float, digits: int = 2) -> str:
    return f"{value:+z.{digits}f}".replace("-", "−")


def _interval(low: float, high: float, digits: int = 2) -> str:
    return f"{_number(low, digits)} to {_number(high, digits)}"


def verdicts(run: StoredRun, channel: str) -> Iterator[Element]:
    """What the live test found. Its intervals hold however the run was ended."""
    answers = [each for each in run.summary.get("answers", ()) if each["contrast"]]
    windows = {each.name: f"{each.from_ms:g} to {each.to_ms:g}" for each in run.layout.components}
    for each in (each for each in answers if each["ci_low"] is not None):
        yield html.tag(
            "p",
            html.tag("strong", f"{each['name']}: {_number(each['mean_uv'])} µV"),
            f", as the mean from {windows[each['component']]} ms at the channel "
            f"{each['channel']}. The contrast was {verdict_text(each)}. "
            "The 95 % interval that allows for watching the run is "
            f"{_interval(each['ci_low'], each['ci_high'])} µV.",
        )
    chosen = run.settings.site is None and channel == run.summary.get("site")
    if answers and chosen and len(run.layout.channels) > 1:
        yield html.note(
            f"The run had no --site, so {channel} was chosen for its large effect. The intervals "
            "above allow for that choice, and the ordinary ones below do not."
        )


def contrast_table(run: StoredRun, channel: str) -> Iterator[Element]:
    method = FOR_MEASURES if FOR_MEASURES in run.methods else FILTERED
    rows = [
        row
        for row in read_table(run.folder, ContrastRow)
        if (row.channel, row.method) == (channel, FILTERED if row.measure == "mean_uv" else method)
        and row.note != Note.ONE_TERM
    ]
    if not rows:
        return
    order = [(row.contrast, row.component) for row in rows]
    rows.sort(key=lambda row: order.index((row.contrast, row.component)))
    yield html.tag("h3", f"Contrasts at {channel}")
    if any(Note.OPTIONAL_STOPPING in row.note for row in rows):
        yield html.warning(
            "The run stopped itself by its own results, so these ordinary intervals and p values "
            "do not have their stated error rates, and a difference tends to be too large."
        )
    if filled := [row for row in rows if math.isfinite(row.p)]:
        yield html.table([_contrast_cells(row) for row in filled])
    for note in dict.fromkeys(row.note for row in rows if row not in filled):
        lacking = (row for row in rows if row.note == note and row not in filled)
        names = (
            f"{' '.join(dict.fromkeys((row.contrast, row.component)))} {_MEASURES[row.measure][0]}"
            for row in lacking
        )
        yield html.note(f"Not compared ({_NOTES.get(note, 'no variance')}): {listing(names)}.")
    yield html.note(
        f"Welch's intervals, for one look at one channel. Peaks and latencies are by {method}. "
        "contrasts.csv has every method and channel."
    )


def _contrast_cells(row: ContrastRow) -> dict[str, str]:
    measure, unit, digits = _MEASURES[row.measure]
    notes = (note for note in row.note.split() if note != Note.OPTIONAL_STOPPING)
    return {
        "contrast": row.contrast,
        "component": row.component,
        "measure": measure,
        "trials": f"{row.trials_a} and {row.trials_b}" if row.trials_b else str(row.trials_a),
        "difference": f"{_number(row.difference, digits)} {unit}",
        "95 % interval": _interval(row.ci_low, row.ci_high, digits),
        "p": "< 0.001" if row.p < 0.001 else f"{row.p:.3f}",
        "note": "; ".join(_NOTES.get(note, note) for note in notes),
    }


def average_table(
    run: StoredRun, channel: str, totals: Mapping[str, ConditionTotals]
) -> Iterator[Element]:
    # A folder of release 0.1.0 has no such file.
    rows = read_table(run.folder, AverageRow) or [
        row
        for name in totals
        for row in measured_average(Contrast(name, name, (name,)), totals, run.layout)[1]
    ]
    yield html.tag("h3", f"Averages at {channel}")
    yield html.table(
        [
            {
                "average": row.condition,
                "component": row.component,
                "trials": row.trials,
                "mean (µV)": row.mean_uv,
                "SME (µV)": row.sme_uv,
                "peak (µV)": row.peak_uv,
                "peak_latency_ms": row.peak_latency_ms,
                "50 % area_latency_ms": row.area_latency_ms,
            }
            for row in rows
            if row.channel == channel
        ]
    )
    yield html.note(
        "The standardized measurement error (SME) is the standard error of the mean amplitude. A "
        "dash marks a wave with no local peak, or no area, of the component's polarity."
    )
