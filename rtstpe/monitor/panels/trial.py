"""One trial, filtered and denoised, over its condition's average, with the measured peaks."""

import numpy as np

from rtstpe.monitor import theme
from rtstpe.monitor.axes import Axes, largest
from rtstpe.monitor.figure import Figure, Key
from rtstpe.monitor.panels.waves import WavesPanel
from rtstpe.monitor.scene import Scene
from rtstpe.monitor.spool import Series


class TrialPanel(WavesPanel):
    title = "Latest trial"

    def draw(self, figure: Figure, scene: Scene) -> None:
        self.axes = None
        filtered, denoised = scene.filtered, scene.denoised
        row, denoised_row = filtered.row_of(scene.trial), denoised.row_of(scene.trial)
        if denoised_row is not None and denoised.bad[denoised_row]:
            denoised_row = None
        if row is None:
            figure.heading(self.title, scene.subject)
            figure.notice(scene.waiting_for)
            return
        kind = "Sham trial" if scene.choices.sham else "Trial"
        if filtered.bad[row]:
            figure.heading(
                f"{kind} {scene.trial}", f"bad channel · {scene.subject}", theme.VERMILION
            )
        else:
            figure.heading(f"{kind} {scene.trial}", scene.subject)
        # Scaled to the trials around it, so that the axis seldom jumps.
        usual = np.quantile(np.abs(filtered.waves[max(0, row - 30) : row + 1]).max(axis=1), 0.9)
        own = [] if denoised_row is None else [denoised.waves[denoised_row]]
        axes = self.epoch_axes(figure, scene, max(usual, largest(filtered.waves[row], *own)))
        x, colour = axes.x(scene.times_ms), scene.colour(scene.condition)
        legend = [Key("filtered", theme.FAINT)]
        axes.shapes.line(x, axes.y(filtered.waves[row]), theme.FAINT, figure.pen)
        if (average := scene.average(scene.condition)) is not None:
            axes.shapes.line(x, axes.y(average.wave), colour, 1.3 * figure.pen)
            legend.append(Key("average", colour))
        if denoised_row is None:
            legend.append(Key(f"no {scene.method}", theme.AXIS))
        else:
            axes.shapes.line(x, axes.y(own[0]), theme.TEXT, 1.9 * figure.pen)
            note = " (warm-up)" if denoised.warmup[denoised_row] else ""
            entry = Key("", theme.TEXT, scene.method_label + note)
            legend = [entry, *legend[scene.method_label == "filtered" :]]
            self._peaks(axes, scene, denoised, denoised_row)
        figure.legend(2.6 * figure.em, legend)

    def _peaks(self, axes: Axes, scene: Scene, series: Series, row: int) -> None:
        figure, shapes, box = axes.figure, axes.shapes, axes.box
        amplitude, latency, amplitude_se, latency_se = series.measures[row].T
        x, y = axes.x(latency), axes.y(amplitude)
        above, below = axes.y(amplitude + amplitude_se), axes.y(amplitude - amplitude_se)
        before, after = axes.x(latency - latency_se), axes.x(latency + latency_se)
        shapes.segments(x, above, x, below, theme.YELLOW, figure.pen)
        shapes.segments(before, y, after, y, theme.YELLOW, figure.pen)
        shapes.dots(x, y, theme.PANEL, 8 * figure.pen)
        shapes.dots(x, y, theme.YELLOW, 5.5 * figure.pen)
        # Each reading goes to the edge that its peak points at, clear of most of the waves.
        lines = {True: 0, False: 0}
        for index, component in enumerate(scene.components):
            at_top = (component.sign > 0) != scene.choices.negative_up
            inset = (0.8 + 1.2 * lines[at_top]) * figure.em
            lines[at_top] += 1
            if inset < box.height() / 3:
                size, time = theme.number(amplitude[index], 1), theme.number(latency[index], 0)
                reading = f"{size} µV  {time} ms" if np.isfinite(amplitude[index]) else "no peak"
                figure.text(
                    box.left() + figure.em / 2,
                    box.top() + inset if at_top else box.bottom() - inset,
                    f"{theme.fitted(component.name, figure.small, room=5 * figure.em)[0]}"
                    f"  {reading}",
                    theme.YELLOW,
                    backed=True,
                )
