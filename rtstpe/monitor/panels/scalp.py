"""The average over the scalp at one time, with channel quality. Without positions, a grid."""

import html
import math

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QMouseEvent

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.monitor import previews, theme
from rtstpe.monitor.axes import colour_bar, largest, round_up
from rtstpe.monitor.figure import CENTRE, RIGHT, Figure
from rtstpe.monitor.panels.head import Head, head_of
from rtstpe.monitor.panels.panel import Panel
from rtstpe.monitor.scene import Scene

#: Fewer electrodes do not support an interpolated map.
_FEWEST_FOR_A_FIELD = 8


def _tints(values: Float32, limit: float) -> Float32:
    return (theme.diverging(values, limit) / 255).astype(np.float32)


class ScalpPanel(Panel):
    title = "Scalp"
    #: Each channel's place in the panel.
    places: Float64 = np.empty((0, 2))

    def draw(self, figure: Figure, scene: Scene) -> None:
        names, em = scene.layout.channels, figure.em
        bad, faulty = (
            np.array([name in listed for name in names])
            for listed in (set(scene.status["bad"]), scene.status["quality"])
        )
        values, when = self._values(scene)
        values[bad] = np.nan
        limit = round_up(largest(values), (1, 2, 3, 4, 6, 8)) / scene.choices.gain
        head = head_of(scene.layout.positions)
        on_head = 2 * len(head.channels) >= len(names)
        figure.heading(self.title if on_head else "Channels", when)
        area = QRectF(self.rect()).adjusted(0.6 * em, 2.3 * em, -4.2 * em, -2.2 * em)
        self.places, sizes = np.zeros((len(names), 2)), np.zeros(len(names))
        loose = np.setdiff1d(np.arange(len(names)), head.channels if on_head else [])
        cells = QRectF(area)
        if on_head:
            rows = math.ceil(len(loose) * 2.8 * em / max(area.width(), 1))
            cells.setTop(area.bottom() - min(rows * 1.6 * em, area.height() / 4))
            area.setBottom(cells.top())
            sizes[head.channels] = self._head(figure, area, head, values, limit)
        if len(loose):
            sizes[loose] = self._grid(figure, cells, loose, values, limit, scene, bad)
        marks, (x, y) = figure.shapes, self.places.T
        doubtful, radii = faulty & ~bad, np.clip(sizes, 0.38 * em, 0.5 * em)
        self._faults(figure, x[doubtful], y[doubtful], radii[doubtful], False)
        self._faults(figure, x[bad], y[bad], radii[bad], True)
        if scene.channel not in loose:
            for colour, width in ((theme.PANEL, 2.4), (theme.TEXT, 1.3)):
                radius = max(sizes[scene.channel], 0.38 * em) + 2 * figure.pen
                marks.ring(x[scene.channel], y[scene.channel], radius, colour, width * figure.pen)
        if np.isfinite(values).any():
            middle, half = area.center().y() + em, min(area.height() / 2 - 1.5 * em, 7 * em)
            colour_bar(figure, figure.width - 3.6 * em, middle - half, middle + half, limit)
        self._footer(figure, scene, values, bool(bad.any()), bool(doubtful.any()))

    def _values(self, scene: Scene) -> tuple[Float32, str]:
        average, name = scene.average_of_all_channels(scene.condition), scene.condition_label
        # Pooling left and right cancels what is lateral, so a single term has no map of its own.
        contrast = scene.contrast
        if contrast and len(trials := contrast.header["trials"]) > 1 and all(trials):
            average, name = contrast.data, contrast.header["contrast"]
            name = "difference" if name == scene.component.name else name
        if average is None or scene.choices.sham:
            return np.full(len(scene.layout.channels), np.nan, np.float32), "channel quality"
        time_ms, what = scene.choices.map_ms, ""
        if time_ms is None:
            wave = np.nan_to_num(average[scene.channel, None])
            peak_ms = previews.peaks(wave, scene.layout, scene.component)[1][0]
            middle_ms = (scene.component.from_ms + scene.component.to_ms) / 2
            time_ms = float(np.nan_to_num(peak_ms, nan=middle_ms))
            what = f"{scene.component.name} at "
        at = np.abs(scene.times_ms - time_ms).argmin()
        when = f"{what}{theme.number(scene.times_ms[at], 0)} ms · {name}"
        return average[:, at].copy(), when

    def _head(
        self, figure: Figure, area: QRectF, head: Head, values: Float32, limit: float
    ) -> float:
        """Gives an electrode's radius."""
        radius, pen = max(4, min(area.width() / 2.16, area.height() / 2.2)), figure.pen
        centre = np.array([area.center().x(), area.center().y() + 0.05 * radius])
        self.places[head.channels] = centre + head.places * (radius, -radius)
        values, shapes, (x, y) = values[head.channels], figure.shapes, self.places[head.channels].T
        used, size = np.isfinite(values), min(0.5 * figure.em, 0.42 * head.spacing * radius)
        if used.sum() >= _FEWEST_FOR_A_FIELD:
            box = QRectF(centre[0] - radius, centre[1] - radius, 2 * radius, 2 * radius)
            shapes.images.append((theme.diverging(head.field(values, used), limit), box, True))
            shapes.dots(x, y, theme.PANEL, min(size * 1.2, 3.8 * pen))
            shapes.dots(x, y, theme.TEXT, min(size * 0.7, 2.4 * pen))
        else:
            size = min(0.8 * figure.em, 0.42 * head.spacing * radius)
            shapes.dots(x, y, theme.MUTED, 2 * size)
            shapes.dots(x, y, _tints(values, limit), 2 * size - 2)
        shapes.ring(centre[0], centre[1], radius, theme.MUTED, 1.2 * pen)
        nose = np.array([(-0.13, -0.99), (0, -1.12), (0.13, -0.99)])
        ear = np.array([(0.99, -0.14), (1.05, -0.17), (1.08, -0.06), (1.06, 0.16), (0.985, 0.19)])
        for outline in (nose, ear, ear * (-1, 1)):
            across, down = (centre + radius * outline).T
            shapes.line(across, down, theme.MUTED, 1.2 * pen)
        return max(size, 2.5)

    def _grid(
        self,
        figure: Figure,
        area: QRectF,
        channels: Ints,
        values: Float32,
        limit: float,
        scene: Scene,
        bad: Bools,
    ) -> float:
        """Gives the radius of a cell's mark. Cells are named if they have the room."""
        count, em = len(channels), figure.em
        columns = min(
            count, max(1, round((count * area.width() / max(area.height(), 1) / 1.8) ** 0.5))
        )
        rows = math.ceil(count / columns)
        width, height = area.width() / columns, min(area.height() / rows, 4 * em)
        left = np.rint(area.left() + np.arange(count) % columns * width)
        top = np.rint(area.center().y() + (np.arange(count) // columns - rows / 2) * height)
        right, bottom = left + int(width) - 2, top + int(height) - 2
        chosen = channels == scene.channel
        outline = (left[chosen] - 2, top[chosen] - 2, right[chosen] + 2, bottom[chosen] + 2)
        figure.shapes.boxes(*outline, theme.TEXT)
        colours = _tints(values[channels], limit)
        figure.shapes.boxes(left, top, right, bottom, colours)
        x, y = (left + right) / 2, (top + bottom) / 2
        self.places[channels] = np.column_stack([x, y])
        size = min(figure.small, int(height - 3), int(width / 2.6))
        for cell, channel in enumerate(channels.tolist() if size >= 8 else ()):
            name = scene.layout.channels[channel].removeprefix("EEG ")
            faulty = bad[channel] or scene.layout.channels[channel] in scene.status["quality"]
            if faulty and height < 2.6 * size:
                continue
            self.places[channel, 1] += 0.6 * size * faulty
            ink = theme.WINDOW if colours[cell, 1] > 0.5 else theme.TEXT
            at = y[cell] - 0.6 * size * faulty
            figure.text(x[cell], at, name, ink, CENTRE, size=size, room=width - 3)
        return min(width, height) / 2.6

    @staticmethod
    def _faults(figure: Figure, x: Float64, y: Float64, radii: Float64, bad: bool) -> None:
        """A cross on red for a bad channel, and a yellow ring for a doubtful one."""
        marks, pen = figure.shapes, figure.pen
        marks.dots(x, y, theme.VERMILION if bad else theme.YELLOW, 2 * radii)
        if bad:
            marks.crosses(x, y, theme.WINDOW, 0.45 * radii, 1.2 * pen)
        else:
            marks.dots(x, y, theme.WINDOW, 1.1 * radii)

    def _footer(
        self, figure: Figure, scene: Scene, values: Float32, any_bad: bool, any_doubtful: bool
    ) -> None:
        em, right = figure.em, figure.width - 0.7 * figure.em
        y = figure.height - 1.1 * em
        for word, listed in (("doubtful", any_doubtful), ("bad", any_bad)):
            if listed:
                right = figure.text(right, y, word, anchor=RIGHT).left() - 1.6 * em
                xs, ys, radii = np.array([[right + 0.9 * em], [y], [0.4 * em]])
                self._faults(figure, xs, ys, radii, word == "bad")
        faults = scene.status["quality"].get(scene.channel_name)
        value = values[scene.channel]
        size = f"{theme.number(value, 1)} µV" if np.isfinite(value) else ""
        line = f"{scene.channel_name}  {', '.join(faults) if faults else size}"
        figure.text(0.7 * em, y, line, theme.TEXT, room=right - 0.7 * em)

    def _channel_at(self, point: QPointF) -> int | None:
        away = np.hypot(*(self.places - (point.x(), point.y())).T)
        return int(away.argmin()) if away.min(initial=np.inf) < 2.5 * self.figure.em else None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.scene is not None and (channel := self._channel_at(event.position())) is not None:
            self.scene.choices.channel = self.scene.layout.channels[channel]
            self.chose.emit()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        tip = ""
        if self.scene is not None and (channel := self._channel_at(event.position())) is not None:
            name = self.scene.layout.channels[channel]
            text = ", ".join([name, *self.scene.status["quality"].get(name, ())])
            tip = f"<nobr>{html.escape(text)}</nobr>"
        self.setToolTip(tip)
