"""Puts a study's report together."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from rtstpe.analysis.choices import chosen_names
from rtstpe.analysis.group import Group, PairedTest
from rtstpe.analysis.group_members import find_members
from rtstpe.analysis.group_quality import OUTLIER_Z, outliers
from rtstpe.analysis.progress import Progress
from rtstpe.config.file import settings_text
from rtstpe.errors import listing
from rtstpe.report import html, study_figures
from rtstpe.report.drawing import report_style
from rtstpe.storage.study import unlisted_recordings

_DRAWN = 6
_MOST_WARNINGS = 60


def write_study_report(
    folder: Path,
    out: Path | None,
    channel: str | None,
    conditions: Sequence[str],
    contrasts: Sequence[str],
    session: str | None,
    exclude: Sequence[str],
) -> tuple[Path, list[str]]:
    """Write the page and the group's files. Gives the page's path, and its main sentences."""
    session = session and session.removeprefix("ses-")
    found = find_members(folder, session, exclude)
    tag = f"-ses-{session}" if session else ""
    path = html.page_path(out or folder / f"report{tag}.html")
    group = Group(found, channel, contrasts)
    named = chosen_names(conditions, found.conditions, "condition")
    with Progress(shown=True) as bar, report_style():
        bar.start("Reading the subjects")
        group.compute(folder, tag, bar.advance_to)
        bar.start("Drawing")
        tests = [test for test in group.tests() if test.channel == _site(group)]
        drawn = sorted(named, key=lambda name: -len(group.at_site[name]))
        sections = {
            "Answer": list(_answer(group, tests, chosen=bool(channel or found.sites))),
            "Grand averages": list(_averages(group, drawn if conditions else drawn[:_DRAWN])),
            "Data quality": list(_quality(group)),
            "Each subject": list(_subjects(group)),
            "Methods": list(_methods(group, tag)),
            "Settings": [html.tag("pre", settings_text(found.settings))],
        }
    warnings = list(_warnings(group, folder))
    of_session = f", session {session}" if session else ""
    opening = [
        html.tag("p", f"{len(found.members)} subjects{of_session}, each with the same weight."),
        *map(html.warning, warnings),
    ]
    html.save(path, html.document(f"rtstpe report: {folder.resolve().name}", opening, sections))
    return path, [*(f"Warning: {text}" for text in warnings), *map(_sentence, tests)]


def _site(group: Group) -> str:
    return group.layout.channels[group.site]


def _warnings(group: Group, folder: Path) -> Iterator[str]:
    found, by_reason = group.found, dict[str, list[str]]()
    for subject, reason in found.left_out.items():
        by_reason.setdefault(reason, []).append(subject)
    for reason, subjects in by_reason.items():
        yield f"Left out: {listing(subjects)}. {reason}"
    if others := unlisted_recordings(folder):
        yield (
            f"Left out, as the latest rtstpe batch was not given them: {listing(others)}. Run it "
            "on the whole study to include them."
        )
    if len(found.sessions) > 1:
        yield f"The subjects come from different sessions: {listing(found.sessions)}."
    for name in (contrast.name for contrast in group.contrasts):
        if lacking := [m.subject for m in found.members if m.subject not in group.at_site[name]]:
            yield (
                f"{name} lacks {listing(lacking)}, in whom one of its sides has no trial, or "
                f"{_site(group)} is bad or absent."
            )
    caps = {len(member.layout.channels) for member in found.members}
    if len(caps) > 1 and dict(found.members[0].basis)["reference"] == "average":
        yield (
            f"The caps have {min(caps)} to {max(caps)} channels, so the average reference is not "
            "quite the same in all. A --reference of named channels would be."
        )
    marks = outliers(group.quality)
    if odd := [
        r.subject for at, r in enumerate(group.quality) if any(m[at] for m in marks.values())
    ]:
        yield f"In the averages, but standing out in the table of data quality: {listing(odd)}."


def _p(p: float) -> str:
    return "–" if math.isnan(p) else "< 0.001" if p < 0.001 else f"{p:.3f}"


def _sentence(test: PairedTest) -> str:
    what = f"{test.contrast} at {test.channel}"
    what += f", {test.component}" * (test.component != test.contrast)
    if test.subjects < 2:
        return f"{what}: a test needs two subjects, and there are {test.subjects}."
    p = _p(test.p)
    return (
        f"{what}: {test.mean_uv:+.2f} uV (95 % interval {test.ci_low:+.2f} to "
        f"{test.ci_high:+.2f}), t({test.subjects - 1}) = {test.t:.2f}, "
        f"p {p if '<' in p else f'= {p}'}."
    )


def _answer(group: Group, tests: Sequence[PairedTest], *, chosen: bool) -> Iterator[Element]:
    if not chosen and len(group.layout.channels) > 1:
        yield html.note(f"The study names no site, so this shows {_site(group)}. See --channel.")
    if not tests:
        yield html.tag("p", 'The study has no contrast. To test one, add --contrast "NAME=A - B".')
        return
    windows = {each.name: f"{each.from_ms:g} to {each.to_ms:g}" for each in group.layout.components}
    yield html.table(
        [
            {
                "contrast": test.contrast,
                "channel": test.channel,
                "window_ms": f"{test.component}, {windows[test.component]}",
                "subjects": test.subjects,
                "mean (µV)": test.mean_uv,
                "95 % interval": "–"
                if math.isnan(test.ci_low)
                else f"{test.ci_low:.2f} to {test.ci_high:.2f}",
                "t": test.t,
                "p": _p(test.p),
                "dz": test.dz,
            }
            for test in tests
        ]
    )
    yield html.note(
        "Two-sided paired t-tests of the mean amplitude, with no correction for their number. "
        "They hold for a channel and a window that were chosen before the data were seen. dz is "
        "the mean over the standard deviation across subjects."
    )
    for contrast in [each for each in group.contrasts if group.at_site[each.name]][:_DRAWN]:
        yield html.tag("h3", f"{contrast.name}: {contrast.expression}")
        yield from study_figures.difference(group, contrast)


def _averages(group: Group, drawn: Sequence[str]) -> Iterator[Element]:
    yield study_figures.conditions(group, [name for name in drawn if group.at_site[name]])
    if others := [name for name in group.found.conditions if name not in drawn]:
        yield html.note(f"Not drawn: {listing(others)}. Choose conditions with --condition.")
    rows = []
    for name in group.found.conditions:
        means = group.averages[name].means()
        for number, component in enumerate(group.layout.components):
            rows.append(
                {
                    "condition": name,
                    "component": component.name,
                    "subjects": len(group.at_site[name]),
                    "mean (µV)": means.value[group.site, number],
                    "standard error (µV)": means.error[group.site, number],
                }
            )
    yield html.table(rows)


def _quality(group: Group) -> Iterator[Element]:
    headings = {
        "subject": "subject",
        "runs": "runs",
        "trials": "trials kept",
        "kept_share": "kept_share",
        "fewest_trials": "fewest in a condition",
        "effect_uv": "effect (µV)",
        "sme_uv": "SME (µV)",
        "blink_share": "blink_share",
        "bad_channels": "bad channels",
    }
    rows = [
        {headings[key]: value for key, value in row._asdict().items()}
        | {"bad channels": listing(row.bad_channels, 8)}
        for row in group.quality
    ]
    marks = outliers(group.quality)
    marked = {(at, headings[f]) for f, own in marks.items() for at in own.nonzero()[0].tolist()}
    yield study_figures.quality(group)
    yield html.table(rows, marked | {(at, "subject") for at, _ in marked})
    yield html.note(
        f"The effect and its SME are the mean amplitude of {group.layout.components[0].name} in "
        f"{group.judged} at {_site(group)}. A marked value is missing, keeps under half of the "
        f"trials, or lies over {OUTLIER_Z:g} robust standard deviations from the median. Marked "
        "subjects stay in all results unless --exclude names them. Exclude by data quality, and "
        "never by the effect."
    )
    if group.warnings:
        texts = [f"{listing(who, 4)}: {text}" for text, who in group.warnings.items()]
        items = (html.tag("li", text) for text in texts[:_MOST_WARNINGS])
        more = [html.note("The others are in each subject's summary.json.")]
        heading = html.tag("summary", f"The recordings' warnings ({len(texts)})")
        listed = html.tag("ul", *items)
        yield html.tag(
            "details", heading, listed, *more * (len(texts) > _MOST_WARNINGS), class_="warning"
        )


def _subjects(group: Group) -> Iterator[Element]:
    layout = group.layout
    names = [*(each.name for each in group.contrasts), *group.found.conditions][: 2 * _DRAWN]
    for number, component in enumerate(layout.components):
        yield html.tag("h3", f"Mean amplitude of {component.name} at {_site(group)}")
        column = layout.n_times + number
        yield html.table(
            [
                {"subject": subject}
                | {
                    f"{name} (µV)": own.values[0, column] if own else None
                    for name in names
                    for own in [group.at_site[name].get(subject)]
                }
                for subject in (member.subject for member in group.found.members)
            ]
        )


def _methods(group: Group, tag: str) -> Iterator[Element]:
    settings, basis = group.found.settings, dict(group.found.members[0].basis)
    yield html.tag(
        "p",
        f"Each recording was processed in {settings.mode} mode, with a band of "
        f"{settings.band[0]:g} to {settings.band[1]:g} Hz and the reference "
        f"'{basis['reference']}'. A subject's average is the mean of the accepted, filtered trials "
        "of all runs, without denoising. A grand average is the unweighted mean of the subjects' "
        "averages. A subject is left out of a channel that it lacks, or that was good in under a "
        "quarter of the trials, and out of a contrast of which it lacks a side. Intervals and "
        "tests use Student's t across subjects.",
    )
    yield html.note(
        f"The study's folder has every channel in group-contrasts{tag}.csv, group-effects{tag}.csv "
        f"and grand-averages{tag}-ave.fif. For a subject's own report, give rtstpe report its "
        "subfolder."
    )
