"""The rules' decisions in the panel "By trial": which trials they cover, and when they came."""

from typing import Any

import numpy as np
from PySide6.QtCore import QRectF

from rtstpe.monitor import theme
from rtstpe.monitor.axes import Axes, Span
from rtstpe.monitor.figure import Figure, Key
from rtstpe.monitor.run_state import NO_DECISIONS, Table
from rtstpe.monitor.scene import Scene


def decided(rule: dict[str, Any], scene: Scene) -> Table:
    """The rule's decisions on the shown condition's trials, in their order."""
    table = scene.run.decisions.get(rule["name"])
    if table is None or scene.condition is None:
        return NO_DECISIONS
    table = table[(table["trial"] >= 0) & (table["trial"] <= scene.moment.last_trial)]
    # An early decision may be made before its trial has a condition.
    events = scene.run.events[table["trial"] % len(scene.run.events)]
    later = np.where(events["trial"] == table["trial"], events["condition"], -1)
    conditions = np.where(table["condition"] < 0, later, table["condition"])
    table = table[conditions == scene.conditions.index(scene.condition)]
    ordered: Table = table[np.argsort(table["trial"])]
    return ordered


def timed(scene: Scene) -> Table:
    """The decisions of all rules that say when they were made."""
    rules = () if scene.choices.sham else scene.status["rules"]
    table = np.concatenate([NO_DECISIONS, *(decided(rule, scene) for rule in rules)])
    known: Table = table[np.isfinite(table["at_ms"])]
    return known


def draw_times(figure: Figure, box: QRectF, across: Span, table: Table) -> Axes:
    """A dot for each decision, at the time from its stimulus."""
    times, fired, late = table["at_ms"], table["fired"], table["late"]
    margin = max(0.25 * float(np.ptp(times)), 30.0)
    axes = Axes(figure, box, across, (times.min() - margin, times.max() + margin))
    axes.x_axis("trial", whole=True)
    axes.y_axis("ms", whole=True)
    judged = np.isfinite(table["threshold"])
    size = float(np.clip(1.2 * box.width() / len(table), 2 * figure.pen, 4.2 * figure.pen))
    typical = f" after {np.median(times[judged]):.0f} ms (median)" if judged.any() else ""
    legend: list[Key] = []
    for chosen, colour, words in (
        (judged & ~fired, theme.TEXT, f"decided{typical}"),
        (fired, theme.VERMILION, "fired"),
        (late, theme.YELLOW, f"{late.sum()} late"),
        (~judged & ~late, theme.FAINT, "not judged"),
    ):
        axes.shapes.dots(axes.x(table["trial"][chosen]), axes.y(times[chosen]), colour, size)
        legend += [Key("", colour, words)] * bool(chosen.any() or not legend)
    figure.legend(box.top() - 1.1 * figure.em, legend, box.left())
    return axes
