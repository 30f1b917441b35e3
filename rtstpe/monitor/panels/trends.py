"""Amplitude and latency by trial, with error bars, the trend, rule thresholds and decisions."""

from typing import Any

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QMouseEvent

from rtstpe.arrays import Float32, Float64, Ints
from rtstpe.monitor import theme
from rtstpe.monitor.axes import Axes, Span
from rtstpe.monitor.figure import Figure, Key
from rtstpe.monitor.panels.decisions import decided, draw_times, timed
from rtstpe.monitor.panels.panel import Panel
from rtstpe.monitor.scene import Scene

# Measure -> its unit, and the keys of its slope and of that slope's interval in `metrics`.
_MEASURES = {
    "amplitude": ("µV", "amplitude_uv_per_trial", "amplitude_ci"),
    "latency": ("ms", "latency_ms_per_trial", "latency_ci"),
}


class TrendsPanel(Panel):
    title = "By trial"
    axes: tuple[Axes, ...] = ()

    def draw(self, figure: Figure, scene: Scene) -> None:
        self.axes = ()
        series, em = scene.denoised, figure.em
        virtual = scene.has_own_channels
        detail = f"{scene.method_label} · {scene.condition_label if virtual else scene.subject}"
        name = theme.fitted(scene.component.name, figure.small, room=6 * em)[0]
        title = f"{'Sham ' * scene.choices.sham}{name} by trial"
        if scene.previewed:
            figure.heading(title, f"preview of plain peaks · {detail}", theme.YELLOW)
        else:
            figure.heading(title, detail.removesuffix(" · "))
        if not len(series):
            figure.notice(f"No {scene.method} trial yet.")
            return
        first, last = series.trials[0], max(series.trials[-1], series.trials[0] + 10)
        across = (first - 0.02 * (last - first), last + 0.03 * (last - first))
        area, between = self.inner(top=3.8), 2.4 * em
        times = timed(scene)
        strip = max(0.17 * area.height(), 2.6 * em) if len(times) else -between
        height = (area.height() - strip - 2 * between) / 2
        for column, measure in enumerate(_MEASURES):
            box = QRectF(
                area.left(), area.top() + column * (height + between), area.width(), height
            )
            values, errors = series.measures[:, scene.component_index, column::2].T
            rules = [rule for rule in scene.status["rules"] if _acts_on(rule, scene, measure)]
            means = None if column or rules else _means_in_place_of(values, scene)
            if means is not None:
                values, errors = means, np.full_like(means, np.nan)
            thresholds = [_thresholds(rule, scene, across) for rule in rules]
            up = _span(scene, measure, np.concatenate([values, *(y for _, y in thresholds)]))
            axes = Axes(figure, box, across, up)
            self.axes += (axes,)
            axes.x_axis("trial" * (column and not len(times)), whole=True)
            axes.y_axis(_MEASURES[measure][0])
            self._points(axes, scene, values, errors)
            shown = measure if means is None else "mean amplitude, as most trials have no peak"
            legend = [Key("", scene.colour(scene.condition), shown)]
            legend += self._trend(axes, scene, measure) if means is None else []
            for rule, (trials, levels) in zip(rules, thresholds, strict=True):
                axes.shapes.line(axes.x(trials), axes.y(levels), theme.VERMILION, figure.pen)
                legend.append(Key(rule["name"], theme.VERMILION))
            if column and series.warmup.any():
                legend.append(Key("warm-up", theme.FAINT))
            lacking = np.count_nonzero(np.isnan(values) & ~series.bad)
            if lacking and not column and means is None:
                legend.append(Key("", theme.AXIS, f"{lacking} of {len(series)} without a peak"))
            self._decisions(axes, scene, measure)
            figure.legend(box.top() - 1.1 * em, legend, box.left())
        if len(times):
            box = QRectF(area.left(), area.bottom() - strip, area.width(), strip)
            self.axes += (draw_times(figure, box, across, times),)

    def _points(self, axes: Axes, scene: Scene, values: Float32, errors: Float32) -> None:
        series, pen, colour = scene.denoised, axes.figure.pen, scene.colour(scene.condition)
        x, y = axes.x(series.trials), axes.y(values)
        size = float(np.clip(1.2 * axes.box.width() / len(x), 2 * pen, 4.2 * pen))
        low, high, bars = axes.y(values - errors), axes.y(values + errors), np.floor(x)
        # Bars in one column of pixels are drawn as one.
        firsts = np.flatnonzero(np.diff(bars, prepend=-1))
        ends = np.fmin(low, high), np.fmax(low, high)
        low, high = np.fmin.reduceat(ends[0], firsts), np.fmax.reduceat(ends[1], firsts)
        bars = bars[firsts]
        axes.shapes.boxes(bars, low, bars + 1, high, theme.faded(colour, 0.4))
        axes.shapes.dots(x[series.warmup], y[series.warmup], theme.FAINT, size)
        axes.shapes.dots(x[~series.warmup], y[~series.warmup], colour, size)
        if (row := series.row_of(scene.trial)) is not None:
            axes.shapes.ring(x[row], y[row], 4 * pen, theme.YELLOW, pen)

    def _trend(self, axes: Axes, scene: Scene, measure: str) -> list[Key]:
        """The processor's own slope, drawn through the middle of the trials it was fitted to."""
        unit, *keys = _MEASURES[measure]
        figures = scene.figures(scene.method, scene.condition)
        trend = figures.get("trend", {}).get(scene.component.name)
        if scene.previewed or not trend:
            return []
        slope, margin = (trend[key][min(scene.channel, len(trend[key]) - 1)] for key in keys)
        series = scene.denoised[-(figures["n"] or 0) :]
        values = series.measures[:, scene.component_index, list(_MEASURES).index(measure)]
        used = np.isfinite(values) & ~series.warmup
        if slope is None or margin is None or not used.any():
            return []
        trials = series.trials[used]
        ends = values[used].mean() + slope * (trials[[0, -1]] - trials.mean())
        axes.shapes.line(axes.x(trials[[0, -1]]), axes.y(ends), theme.TEXT, 1.4 * axes.figure.pen)
        digits = int(np.clip(1 - np.floor(np.log10(max(margin, 1e-9))), 0, 4))
        text = f"{'+' * (slope > 0)}{theme.number(slope, digits)} ± {margin:.{digits}f}"
        return [Key("", theme.TEXT, f"{text} {unit}/trial")]

    def _decisions(self, axes: Axes, scene: Scene, measure: str) -> None:
        """Every rule that fired on this condition's trials; dimmed if it watches something else."""
        size = 0.65 * axes.figure.em
        for rule in scene.status["rules"]:
            on_latency = rule.get("measure") == "latency"
            if on_latency == (measure == "latency") and not scene.choices.sham:
                made = decided(rule, scene)
                colour = theme.VERMILION if _acts_on(rule, scene, measure) else theme.FAINT
                x = axes.x(made["trial"][made["fired"]])
                axes.shapes.triangles(x, axes.box.top() + size, size, colour)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for axes in self.axes:
            if self.scene is not None and axes.box.contains(event.position()):
                trials = self.scene.denoised.trials
                nearest = np.abs(trials - axes.x_value(event.position().x())).argmin()
                self.scene.choices.trial = int(trials[nearest])
                self.chose.emit()


def _means_in_place_of(peaks: Float32, scene: Scene) -> Float32 | None:
    """The filtered trials' mean amplitudes, for a component that few trials show as a peak."""
    series, filtered, component = scene.denoised, scene.filtered, scene.component
    if scene.has_own_channels or scene.previewed or np.mean(np.isnan(peaks) & ~series.bad) <= 0.75:
        return None
    window = scene.layout.window(component.from_ms, component.to_ms)
    _, rows, done = np.intersect1d(filtered.trials, series.trials, True, return_indices=True)
    means = np.full_like(peaks, np.nan)
    means[done] = np.where(filtered.bad, np.nan, filtered.waves[:, window].mean(axis=1))[rows]
    return means


def _acts_on(rule: dict[str, Any], scene: Scene, measure: str) -> bool:
    watched = (rule.get("method"), rule["component"], rule.get("measure", "amplitude"))
    return (
        watched == (scene.method_label, scene.component.name, measure)
        and rule.get("condition") in (None, scene.condition)
        and (scene.has_own_channels or scene.find(rule.get("channel")) == scene.channel)
    )


def _thresholds(rule: dict[str, Any], scene: Scene, across: Span) -> tuple[Float64 | Ints, Float64]:
    """The threshold that each trial met, then the present one if it is fixed."""
    made = decided(rule, scene)
    made = made[np.isfinite(made["threshold"])]
    trials, levels = made["trial"], made["threshold"]
    if (fixed := rule.get("threshold")) is None:
        return trials, levels
    since = trials[-1] if len(trials) else across[0]
    return np.append(trials, [since, across[1]]), np.append(levels, [fixed, fixed])


def _span(scene: Scene, measure: str, values: Float64) -> Span:
    component = scene.component
    base = [0.0] if measure == "amplitude" else [component.from_ms, component.to_ms]
    shown = np.append(values[np.isfinite(values)], base)
    low, high = float(shown.min()), float(shown.max())
    margin = 0.08 * (high - low) or 1.0
    # Decisions are marked along the top.
    headroom = margin * (2.5 if scene.status["rules"] else 1)
    flipped = measure == "amplitude" and scene.choices.negative_up
    return (high + margin, low - headroom) if flipped else (low - margin, high + headroom)
