"""The average's wavelet coefficients by level and time, to be picked by hand.

As in Quian Quiroga and Garcia (2003): keep those that carry the response in the average, and
rebuild each single trial from them.
"""

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QMouseEvent

from rtstpe.arrays import Bools
from rtstpe.monitor import previews, theme
from rtstpe.monitor.axes import Axes, largest, round_up
from rtstpe.monitor.figure import RIGHT, Figure, Key
from rtstpe.monitor.panels.panel import Panel
from rtstpe.monitor.scene import Scene


class WaveletsPanel(Panel):
    title = "Wavelets"
    #: Level ``i`` lies from ``i`` to ``i + 1``, counted from the top.
    axes: Axes | None = None
    # The coefficient that a drag began on, and what was kept before it.
    _drag: tuple[int, Bools] | None = None

    def draw(self, figure: Figure, scene: Scene) -> None:
        self.axes, em = None, figure.em
        if (average := scene.average(scene.condition)) is None:
            figure.heading(self.title)
            figure.notice("Coefficients are picked on the average. There is none yet.")
            return
        basis, kept, wave = scene.basis, scene.kept, np.nan_to_num(average.wave)
        shown = previews.pickable(basis, scene.layout)
        figure.heading(self.title, f"{(kept & shown).sum()} picked · click or drag along a level")
        area, times = self.inner(top=3.8, right=6.4), (scene.times_ms[0], scene.times_ms[-1])
        upper = QRectF(area.left(), area.top(), area.width(), 0.26 * area.height())
        waves = Axes(figure, upper, times, scene.span(round_up(largest(wave))))
        waves.y_axis("µV")
        x, colour = waves.x(scene.times_ms), scene.colour(scene.condition)
        waves.shapes.line(x, waves.y(wave), colour, 1.3 * figure.pen)
        rebuilt = previews.rebuilt(wave, basis, kept)
        waves.shapes.line(x, waves.y(rebuilt), theme.TEXT, 1.6 * figure.pen)
        keys = [Key("average", colour), Key("from the picks", theme.TEXT)]
        figure.legend(upper.top() - 1.1 * em, keys, upper.left())

        area.setTop(upper.bottom() + 0.8 * em)
        self.axes = axes = Axes(figure, area, times, (len(basis.levels), 0))
        axes.x_axis("ms")
        # Each as tall as its share of the wave, so that levels can be compared.
        coefficients = basis.analysis @ wave * np.abs(basis.synthesis).max(axis=0)
        sign = -1 if scene.choices.negative_up else 1
        heights = 0.46 * sign * coefficients / (largest(coefficients[shown]) or 1)
        size = max(7, min(figure.small, int(area.height() / len(basis.levels) / 1.15)))
        for row, level in enumerate(basis.levels):
            top, middle, bottom = np.rint(axes.y(np.array([row + 0.04, row + 0.5, row + 0.96])))
            members = shown & (basis.level_of == level)
            centres, on = basis.centres_ms[members], kept[members]
            half = previews.spacing_ms(basis, level) / 2
            cells = (axes.x(centres[on] - half), top, axes.x(centres[on] + half), bottom)
            axes.shapes.boxes(*cells, theme.faded(theme.YELLOW, 0.2))
            axes.shapes.boxes(area.left(), middle, area.right(), middle + 1, theme.AXIS)
            x, y = axes.x(centres), axes.y(row + 0.5 - heights[members])
            width = min(3 * figure.pen, 0.7 * area.width() / max(len(centres), 1))
            for chosen, ink in ((~on, theme.MUTED), (on, theme.YELLOW)):
                axes.shapes.segments(x[chosen], middle + 0.5, x[chosen], y[chosen], ink, width)
            low, high = basis.band_hz(level)
            figure.text(area.left() - em / 2, middle, level, theme.TEXT, RIGHT, size=size)
            figure.text(area.right() + 0.4 * em, middle, f"{low:.0f}–{high:.0f} Hz", size=size)

    def _nearest(self, scene: Scene, axes: Axes, level: str, point: QPointF) -> int:
        basis = scene.basis
        members = previews.pickable(basis, scene.layout) & (basis.level_of == level)
        away = np.abs(basis.centres_ms - axes.x_value(point.x()))
        return int(np.where(members, away, np.inf).argmin())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        scene, axes, point = self.scene, self.axes, event.position()
        if scene is not None and axes is not None and axes.box.contains(point):
            levels = scene.basis.levels
            level = levels[min(int(axes.y_value(point.y())), len(levels) - 1)]
            picks = scene.choices.picks
            kept = scene.kept if picks is None else scene.basis.mask(picks)
            self._drag = (self._nearest(scene, axes, level, point), kept)
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        scene, axes = self.scene, self.axes
        if self._drag is not None and scene is not None and axes is not None:
            start, kept = self._drag[0], self._drag[1].copy()
            end = self._nearest(scene, axes, scene.basis.level_of[start], event.position())
            kept[min(start, end) : max(start, end) + 1] = not kept[start]
            scene.choices.picks = previews.windows_of(kept, scene.basis, scene.layout)
            self.chose.emit()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._drag = None
