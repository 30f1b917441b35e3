"""The sections about the whole run: its trials, its channels and its decisions."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import get_args
from xml.etree.ElementTree import Element

import numpy as np
from matplotlib.ticker import MaxNLocator

from rtstpe.errors import listing
from rtstpe.model.causes import NO_CONDITION, OutcomeName
from rtstpe.model.results import Decision
from rtstpe.model.trial_set import TrialSet
from rtstpe.report import html
from rtstpe.report.drawing import BLUE, GREY, ORANGE, label, panels, shown
from rtstpe.storage.stored_run import StoredRun

_MOST_REASONS = 20
_MOST_RULES_DRAWN = 8


def trial_counts(run: StoredRun) -> Iterator[Element]:
    summary, counts = run.summary, run.summary["counts"]
    if counts:
        seen = {outcome for own in counts.values() for outcome in own} | {"accepted"}
        outcomes = [name for name in get_args(OutcomeName) if name in seen]
        rows = [
            {
                "condition": name,
                "markers": sum(own.values()),
                **{outcome: own.get(outcome, 0) for outcome in outcomes},
                "response": f"detected after {at} trials"
                if (at := summary["detected"].get(name))
                else "not detected" * (name != NO_CONDITION),
            }
            for name, own in counts.items()
        ]
        yield html.table(rows)
    yield from _rejections(run)
    codes = [f"{code} ({count}×)" for code, count in summary["codes_seen"].items()]
    yield html.note(f"Codes seen: {listing(codes, 64) or 'none'}.")
    if summary["auc"] is not None:
        yield html.tag(
            "p", f"Single trials told targets from the rest with an AUC of {summary['auc']:.2f}."
        )


def _rejections(run: StoredRun) -> Iterator[Element]:
    rows = []
    for row in run.rejections:
        more = row["count"] - len(row["trials"])
        trials = listing(row["trials"]) + (f" and {more} more" if more else "")
        rows.append({key: row[key] for key in ("outcome", "reason", "count")} | {"trials": trials})
    if rows:
        yield html.tag("h3", "Reasons for rejection")
        yield html.table(rows[:_MOST_REASONS])
    if len(rows) > _MOST_REASONS:
        yield html.note(f"{len(rows) - _MOST_REASONS} rarer reasons are in trials.csv.")


def channel_quality(run: StoredRun, trials: TrialSet | None) -> Iterator[Element]:
    quality, channels = run.summary["quality"], run.layout.channels
    bad = dict(zip(channels, (~trials.good).sum(axis=0).tolist(), strict=True)) if trials else {}
    faulty = dict.fromkeys([*quality, *(name for name, count in bad.items() if count)])
    rows = [
        {
            "channel": name,
            "faults, and their share of the run": ", ".join(
                f"{fault} {share:.1%}" for fault, share in quality.get(name, {}).items()
            ),
            "accepted trials without it": bad.get(name),
        }
        for name in faulty
    ]
    sound = len(set(channels) - set(faulty))
    yield html.tag("p", f"{sound} of {len(channels)} processed channels had no fault.")
    if rows:
        yield html.table(rows)


def _early_figures(decisions: list[Decision], accepted: set[int]) -> dict[str, object]:
    judged = [each for each in decisions if each.value is not None]
    times = [1000 * each.at_s for each in judged if each.at_s]
    return {
        "median time": f"{np.median(times):.0f} ms" if times else "",
        "judged, and rejected afterwards": sum(each.trial not in accepted for each in judged),
    }


def decisions(run: StoredRun) -> Iterator[Element]:
    by_rule: defaultdict[str, list[Decision]] = defaultdict(list)
    for decision in run.decisions:
        by_rule[decision.rule].append(decision)
    if not by_rule:
        yield html.tag("p", "No closed-loop rule was evaluated.")
        return
    statuses: dict[str, None] = dict.fromkeys(decision.status for decision in run.decisions)
    rows, accepted = [], {each.trial for each in run.outcomes if each.outcome == "accepted"}
    for name, own in by_rule.items():
        counts: Counter[str] = Counter(decision.status for decision in own)
        fired = sum(decision.fired for decision in own)
        rows.append(
            {"rule": name, "trials": len(own), "fired": fired, **{s: counts[s] for s in statuses}}
        )
        if any(rule.is_early for rule in run.settings.rule):
            rows[-1] |= _early_figures(own, accepted)
    yield html.table(rows)
    drawn = list(by_rule.items())[:_MOST_RULES_DRAWN]
    units = {rule.name: "ms" if rule.measure == "latency" else "µV" for rule in run.settings.rule}
    figure, grid = panels(len(drawn), 1, 10, 2.0, sharex=True)
    for (axes,), (name, own) in zip(grid, drawn, strict=True):
        numbers, values, thresholds, fires = np.array(
            [(each.trial, each.value, each.threshold, each.fired) for each in own], float
        ).T
        axes.scatter(numbers, values, 14, np.where(fires, ORANGE, GREY), linewidths=0)
        axes.plot(numbers, thresholds, color=BLUE, drawstyle="steps-mid")
        axes.set(title=label(name), ylabel=units.get(name, ""))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    grid[-1, 0].set_xlabel("trial")
    yield shown(figure, "Each rule's value and its threshold. Orange trials fired.")
