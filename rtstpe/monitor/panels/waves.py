"""A panel of waves over the epoch, on which the components' windows can be dragged."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QMouseEvent

from rtstpe.model.component import Component
from rtstpe.monitor import theme
from rtstpe.monitor.axes import Axes, round_up
from rtstpe.monitor.figure import CENTRE, Figure
from rtstpe.monitor.panels.panel import Panel
from rtstpe.monitor.scene import Scene

_GRIP_PIXELS = 5


@dataclass
class _Grip:
    """``edges`` says which of the window's two ends follow the pointer."""

    component: Component
    edges: tuple[bool, bool]
    x: float
    moved: bool = False


class WavesPanel(Panel):
    axes: Axes | None = None
    _grip: _Grip | None = None

    def epoch_axes(
        self, figure: Figure, scene: Scene, reach_uv: float, legend_rows: int = 1
    ) -> Axes:
        span = scene.span(round_up(reach_uv) / scene.choices.gain)
        times = (scene.times_ms[0], scene.times_ms[-1])
        self.axes = axes = Axes(figure, self.inner(top=3.85 + 1.25 * legend_rows), times, span)
        box, em = axes.box, figure.em
        # The chosen one last, so that it lies on top.
        for component in sorted(scene.components, key=lambda other: other == scene.component):
            edges = np.clip(axes.x(np.array([component.from_ms, component.to_ms])), *_sides(axes))
            left, right = np.rint(edges)
            chosen = component == scene.component
            shade = theme.faded(theme.MUTED, 0.12 if chosen else 0.05)
            figure.shapes.boxes(left, box.top(), right - 1, box.bottom(), shade)
            tab = theme.TEXT if chosen else theme.AXIS
            figure.shapes.boxes(left, box.top() - 2, right - 1, box.top(), tab)
        axes.x_axis("ms")
        axes.y_axis("µV")
        for component in sorted(scene.components, key=lambda other: other != scene.component):
            name = component.name + ("" if component in scene.layout.components else "*")
            middle = float(axes.x((component.from_ms + component.to_ms) / 2))
            colour = theme.TEXT if component == scene.component else theme.MUTED
            y = box.top() - 0.85 * em
            figure.text(middle, y, name, colour, CENTRE, room=6 * em, optional=True)
        axes.upright(0, theme.AXIS)
        return axes

    def _grip_at(self, point: QPointF) -> _Grip | None:
        if self.axes is None or self.scene is None:
            return None
        if not self.axes.box.adjusted(0, -1.5 * self.figure.em, 0, 0).contains(point):
            return None
        x, grips = point.x(), []
        for component in self.scene.components:
            left, right = self.axes.x(np.array([component.from_ms, component.to_ms])).tolist()
            if left - _GRIP_PIXELS <= x <= right + _GRIP_PIXELS:
                at_left = x - left < _GRIP_PIXELS and x - left < right - x
                edges = (at_left or right - x >= _GRIP_PIXELS, not at_left)
                # Where windows meet or overlap: the one under the pointer, then the chosen one.
                rank = (left <= x <= right, component == self.scene.component)
                grips.append((rank, _Grip(component, edges, x)))
        return max(grips, key=lambda ranked: ranked[0])[1] if grips else None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._grip = self._grip_at(event.position())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        grip, x = self._grip, event.position().x()
        if grip is None or self.axes is None or self.scene is None:
            self._show_cursor(self._grip_at(event.position()))
        elif grip.moved or abs(x - grip.x) > 3:
            grip.moved = True
            moved = _dragged(grip, self.axes.x_value(x) - self.axes.x_value(grip.x), self.scene)
            choices = self.scene.choices
            choices.dragged = {**choices.dragged, moved.name: moved}
            choices.component, choices.map_ms = moved.name, None
            self.chose.emit()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        grip, self._grip = self._grip, None
        if self.axes is None or self.scene is None or (grip and grip.moved):
            return
        if self.axes.box.contains(event.position()):
            self.scene.choices.map_ms = self.axes.x_value(event.position().x())
        elif grip is not None:
            self.scene.choices.component, self.scene.choices.map_ms = grip.component.name, None
        self.chose.emit()

    def _show_cursor(self, grip: _Grip | None) -> None:
        if grip is None:
            self.unsetCursor()
        else:
            shapes = Qt.CursorShape
            self.setCursor(shapes.OpenHandCursor if all(grip.edges) else shapes.SizeHorCursor)


def _sides(axes: Axes) -> tuple[float, float]:
    return axes.box.left(), axes.box.right()


def _dragged(grip: _Grip, by_ms: float, scene: Scene) -> Component:
    """In whole milliseconds, inside the epoch, and at least four samples wide."""
    first, last = np.ceil(scene.times_ms[0]), np.floor(scene.times_ms[-1])
    low, high = grip.component.from_ms, grip.component.to_ms
    least = np.ceil(4000 / scene.layout.sfreq)
    earliest = first - low if grip.edges[0] else low + least - high
    latest = last - high if grip.edges[1] else high - least - low
    shift = float(np.clip(round(by_ms), min(earliest, 0), max(latest, 0)))
    low, high = (low + shift if grip.edges[0] else low), (high + shift if grip.edges[1] else high)
    name, polarity = grip.component.name, grip.component.polarity
    return Component(name=name, polarity=polarity, from_ms=low, to_ms=high)
