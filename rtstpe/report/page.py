"""Puts the report together."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from xml.etree.ElementTree import Element

from rtstpe.analysis import saving
from rtstpe.analysis.catalogue import ANALYSES
from rtstpe.analysis.choices import chosen_channel, chosen_names
from rtstpe.analysis.loading import fingerprint_of, stored_trials
from rtstpe.analysis.progress import Progress
from rtstpe.analysis.wording import reasons_left_out
from rtstpe.config.file import settings_text
from rtstpe.core.advice import OWN_AVERAGE
from rtstpe.errors import InputError, listing
from rtstpe.model.trial_set import TrialSet
from rtstpe.report import html, overview
from rtstpe.report.analysis_figures import FIGURES
from rtstpe.report.answer import Answer
from rtstpe.report.artifacts import artifacts_section
from rtstpe.report.drawing import report_style
from rtstpe.report.images import computed_shams, stored_images
from rtstpe.report.methods import methods_section
from rtstpe.report.responses import Responses
from rtstpe.storage.format import REPORT
from rtstpe.storage.stored_run import StoredRun

_CONDITIONS_DRAWN = 6


def write_report(
    folder: Path,
    out: Path | None = None,
    channel: str | None = None,
    conditions: Sequence[str] = (),
) -> Path:
    """Write the page about the run in ``folder``, and give its path."""
    run = StoredRun(folder.expanduser())
    path = html.page_path(out or run.folder / REPORT)
    trials = stored_trials(run) if run.methods else None
    analyses, problems = _saved_analyses(run, trials)
    with Progress(shown=True) as bar, report_style():
        nothing = "No trial was accepted, so there is no response to show."
        sections = {
            "Answer": [html.warning(nothing)],
            "Trials": list(overview.trial_counts(run)),
            "Channel quality": list(overview.channel_quality(run, trials)),
            "Blinks and repairs": [],
            "Responses": [html.note(nothing)],
            "Decisions": list(overview.decisions(run)),
        }
        drawn: list[str] = []
        index = 0
        if trials:
            drawn = _drawn_conditions(trials, conditions)
            if channel is None and (run.settings.site or run.settings.contrast):
                channel = run.summary.get("site")
            if channel is None and analyses:
                channel = next(iter(analyses.values())).channel
            index = chosen_channel(channel, trials)
            sections["Answer"] = list(Answer(run, trials, index, drawn).elements())
            sections["Responses"] = list(_responses(run, trials, index, drawn, bar))
        sections["Blinks and repairs"] = list(artifacts_section(run, trials, index, drawn))
        sections["Analyses"] = [*map(html.warning, problems), *_analyses(analyses, drawn, bar)]
        sections["Methods"] = list(methods_section(run, analyses))
        sections["Settings"] = [html.tag("pre", settings_text(run.settings))]
    page = html.document(
        f"rtstpe report: {run.folder.resolve().name}", _opening(run, analyses), sections
    )
    html.save(path, page)
    return path


def _opening(run: StoredRun, analyses: Mapping[str, saving.Saved]) -> Iterator[Element]:
    summary, source = run.summary, run.summary["source"]
    stopped = summary.get("stopped_because")
    ending = f" The run stopped because {stopped}." if stopped else ""
    yield html.tag(
        "p", f"{source['name']}: {source['seconds']:.0f} s at {source['sfreq']:g} Hz.{ending}"
    )
    if not summary["complete"]:
        yield html.warning("Some of this run's results could not be saved. Replay its recording.")
    # It is shown apart, as the list may be folded, and the folders of release 0.1.0 lack it.
    used = [run.settings] * bool(run.methods[1:]) + [saved.settings for saved in analyses.values()]
    if len(summary["metrics"]) > 1 and any(settings.average == "own" for settings in used):
        yield html.warning(OWN_AVERAGE.text)
    causes = summary.get("warning_causes", ())
    if warnings := [
        text
        for text, cause in zip_longest(summary["warnings"], causes)
        if cause != OWN_AVERAGE.cause
    ]:
        listed = html.tag("ul", *(html.tag("li", text) for text in warnings))
        heading = html.tag("summary", f"Warnings ({len(warnings)})")
        opened = {"open": ""} if len(warnings) <= 5 else {}
        yield html.tag("details", heading, listed, class_="warning", **opened)


def _drawn_conditions(trials: TrialSet, given: Sequence[str]) -> list[str]:
    names = chosen_names(given, list(dict.fromkeys(trials.conditions)), "condition")
    names.sort(key=lambda name: -(trials.conditions == name).sum())
    return names if given else names[:_CONDITIONS_DRAWN]


def _responses(
    run: StoredRun, trials: TrialSet, channel: int, drawn: list[str], bar: Progress
) -> Iterator[Element]:
    if others := [name for name in dict.fromkeys(trials.conditions) if name not in drawn]:
        yield html.note(f"Not drawn: {listing(others)}. Choose conditions with --condition.")
    bar.start("Reading the trials")
    images = stored_images(run, channel, drawn, sham=False)
    if run.sham_methods:
        shams = stored_images(run, channel, drawn, sham=True)
    else:
        bar.start("Computing the sham control")
        shams = computed_shams(run, trials, channel, drawn)
        yield html.note("The run saved no sham control, so it was computed for this report.")
    measures = run.measures(channel=run.layout.channels[channel])
    for name in drawn:
        bar.start(f"Drawing {name}")
        yield html.tag("h3", f"Condition {name}")
        yield from Responses(
            trials.select(trials.conditions == name),
            channel,
            images[name],
            shams[name],
            measures[measures["condition"] == name],
            run.summary["metrics"].get(name, {}),
            [method for method in run.methods if run.has_own_channels(method)],
            live=run.settings.mode == "live",
        ).elements()


def _saved_analyses(
    run: StoredRun, trials: TrialSet | None
) -> tuple[dict[str, saving.Saved], list[str]]:
    """Those of this very run, and why any other is not shown."""
    analyses, problems = {}, []
    fingerprint = fingerprint_of(trials) if trials else None
    for name in ANALYSES:
        try:
            saved = saving.read(run.folder / saving.FOLDER, name)
        except InputError as error:
            problems.append(str(error))
            continue
        if saved and saved.fingerprint == fingerprint:
            analyses[name] = saved
        elif saved:
            problems.append(
                f"The saved analysis '{name}' is of other trials. Run rtstpe analyze again."
            )
    return analyses, problems


def _analyses(
    analyses: Mapping[str, saving.Saved], drawn: list[str], bar: Progress
) -> Iterator[Element]:
    if not analyses:
        yield html.tag(
            "p", "There are none. Run rtstpe analyze on this folder, then rtstpe report."
        )
    left_out = {name: saved.left_out for name, saved in analyses.items()}
    yield from map(html.note, reasons_left_out(left_out))
    for name, saved in analyses.items():
        if not saved.conditions:
            continue
        bar.start(f"Drawing {name}")
        yield html.tag("h3", ANALYSES[name].title)
        where = "All channels" if name == "dipoles" else f"Channel {saved.channel}"
        yield html.note(f"{where}, component {saved.peak}.")
        yield html.table(
            [
                {"condition": key, **row}
                for key, own in saved.conditions.items()
                for row in own["summary"]
            ]
        )
        for condition in (key for key in drawn if key in saved.conditions):
            found = saved.conditions[condition]
            control = f" The control is {found['control']}." if "control" in found else ""
            yield html.tag("h4", f"Condition {condition}")
            yield html.tag("p", found.get("note", "") + control)
            yield from FIGURES[name](saved, found)
