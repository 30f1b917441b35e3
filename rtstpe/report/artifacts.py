"""The section on blinks, repaired channels and learned limits, and its part of the methods."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from rtstpe.errors import listing
from rtstpe.model.results import Outcome
from rtstpe.model.trial_set import TrialSet
from rtstpe.report import html
from rtstpe.report.drawing import BLUE, ORANGE, label, panels, scalp_map, shown, time_axes
from rtstpe.storage.stored_run import StoredRun

_TITLES = {"blink": "blink", "saccade": "horizontal eye movement"}
_MOST_NAMED = 64


def artifacts_section(
    run: StoredRun, trials: TrialSet | None, channel: int, drawn: list[str]
) -> Iterator[Element]:
    yield from _blink_counts(run)
    if correction := run.summary.get("correction"):
        yield from _patterns(correction)
        if trials and correction["removed_uv"]:
            yield _averages(correction["removed_uv"], trials, channel, drawn)
    if repaired := Counter(name for outcome in run.outcomes for name in outcome.repaired):
        named = listing((f"{name} ({n}×)" for name, n in repaired.most_common()), _MOST_NAMED)
        yield html.tag("p", f"Interpolated channels: {named}.")
    if limits := run.summary.get("limits_uv"):
        low, high = (pick(limits, key=limits.get) for pick in (min, max))
        yield html.tag(
            "p",
            f"At the end of the run, the learned amplitude limits ranged from {limits[low]:.0f} µV "
            f"({low}) to {limits[high]:.0f} µV ({high}).",
        )


def artifact_methods(run: StoredRun) -> Iterator[str]:
    """Sentences for the methods section."""
    settings, accepted = run.settings, [o for o in run.outcomes if o.outcome == "accepted"]
    if run.summary.get("correction"):
        source = (
            "the whole recording" if settings.mode == "batch" else "the signal up to each trial"
        )
        yield (
            "Blinks and horizontal eye movements were subtracted with a minimum-variance spatial "
            f"filter, whose patterns were learned from {source}; "
            f"{sum(bool(o.blink and o.corrected) for o in accepted)} accepted trials had a blink "
            "corrected, and trials with a blink that could not be corrected were rejected."
        )
    elif any(row["cause"] == "blink" for row in run.rejections):
        yield "Blinks were also rejected on frontal and EOG channels that were not analysed."
    if kept := sum(bool(o.blink and not o.corrected) for o in accepted):
        yield f"{kept} accepted trials held an uncorrected blink."
    if settings.reject_eyes_shut:
        yield "Trials whose stimulus came during a blink were rejected."
    if settings.repair:
        yield (
            f"In {sum(bool(o.repaired) for o in accepted)} trials, up to {settings.repair} bad "
            "channels were interpolated with spherical splines."
        )


def _blink_counts(run: StoredRun) -> Iterator[Element]:
    checked: defaultdict[str, list[Outcome]] = defaultdict(list)
    for outcome in run.outcomes:
        if outcome.blink is not None:
            checked[outcome.condition].append(outcome)
    if not checked:
        yield html.tag(
            "p", "No trial was checked for blinks. That takes an EOG or frontal channel."
        )
        return
    rows = []
    for name, own in checked.items():
        blinks = [outcome for outcome in own if outcome.blink]
        kept = [outcome for outcome in blinks if outcome.outcome == "accepted"]
        corrected = sum(outcome.corrected for outcome in kept)
        rows.append(
            {
                "condition": name,
                "trials checked": len(own),
                "with a blink": len(blinks),
                "share of the trials": f"{len(blinks) / len(own):.0%}",
                "eyes shut at time zero": sum(bool(outcome.eyes_shut) for outcome in blinks),
                "corrected": corrected,
                "rejected": len(blinks) - len(kept),
                "kept uncorrected": len(kept) - corrected,
            }
        )
    yield html.table(rows)
    yield html.note(
        "If conditions differ in their share of blinks, whatever is left of the blinks can pass "
        "for an effect on frontal channels."
    )


def _patterns(correction: dict[str, Any]) -> Iterator[Element]:
    seen, patterns = correction["seen"], correction["patterns"]
    unlearned = [_TITLES[kind] for kind in seen if kind not in patterns]
    yield html.tag(
        "p",
        f"The correction saw {seen['blink']} blinks and {seen['saccade']} horizontal eye movements."
        + "".join(f" It learned no pattern for a {kind}." for kind in unlearned),
    )
    if not patterns:
        return
    positions = np.array([place or (np.nan,) * 3 for place in correction["positions"]], float)
    figure, (row,) = panels(1, len(patterns), 2.8, 2.3)
    for axes, (kind, values) in zip(row, patterns.items(), strict=True):
        image = scalp_map(axes, np.array(values, float), positions, 1.0)
        axes.set_title(_TITLES[kind])
    if image:
        figure.colorbar(image, ax=row, label="share of the extreme", shrink=0.8)
        yield shown(
            figure,
            "The learned scalp patterns, against the average reference. A blink's should be "
            "strongest on the forehead, and an eye movement's opposite at the two temples.",
        )


def _averages(removed: dict[str, Any], trials: TrialSet, channel: int, drawn: list[str]) -> Element:
    names, times_ms = trials.layout.channels, trials.layout.times * 1000
    pairs = {}
    for name in drawn:
        own = trials.select(trials.conditions == name)
        after, factors = own.average(), removed.get(name)
        total = np.array(factors["channels"]) @ factors["times"] if factors else 0 * after
        pairs[name] = after + total / np.maximum(own.good.sum(axis=0), 1)[:, None], after
    changes = np.nan_to_num(
        [np.abs(before - after).max(axis=1) for before, after in pairs.values()]
    )
    chosen = list(dict.fromkeys([channel, int(changes.max(axis=0).argmax())]))
    figure, grid = panels(len(pairs), len(chosen), 5.0, 2.3, sharex=True, sharey="col")
    for row, (name, (before, after)) in zip(grid, pairs.items(), strict=True):
        for axes, index in zip(row, chosen, strict=True):
            axes.plot(times_ms, before[index], color=ORANGE, label="without correction")
            axes.plot(times_ms, after[index], color=BLUE, label="with correction")
            time_axes(axes, f"{label(name)}, {label(names[index])}")
    grid[0, 0].legend(fontsize=8)
    return shown(
        figure,
        "The averages of the same accepted trials, with and without the correction. "
        f"It changed {names[chosen[-1]]} most.",
    )
