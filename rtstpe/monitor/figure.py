"""What a panel draws: shapes for the renderer, and plain text for Qt, in logical pixels."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QPainter

from rtstpe.arrays import Float32, Float64
from rtstpe.monitor import theme
from rtstpe.monitor.renderer import Layer

#: Where a text's anchor lies along it.
LEFT, CENTRE, RIGHT = 0.0, 0.5, 1.0
Colour = str | Float32


class Label(NamedTuple):
    text: str
    box: QRectF
    colour: str
    size: int
    bold: bool
    #: It lies over data, and needs a ground of its own.
    backed: bool


@dataclass(frozen=True)
class Key:
    """An entry of a legend. Its name may be cut short, but not its suffix."""

    name: str
    colour: str
    suffix: str = ""
    dashed: bool = False


class Shapes(Layer):
    """Arguments broadcast against each other. Whatever touches a NaN is left out."""

    def segments(
        self,
        x0: ArrayLike,
        y0: ArrayLike,
        x1: ArrayLike,
        y1: ArrayLike,
        colour: Colour,
        width: float | Float64 = 1.0,
    ) -> None:
        rows = np.empty((np.broadcast(x0, y0, x1, y1).size, 9), np.float32)
        rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3] = x0, y0, x1, y1
        rows[:, 4:8], rows[:, 8] = theme.rgba(colour) if isinstance(colour, str) else colour, width
        self.strokes.append(rows)

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, width: float = 1.0) -> None:
        xs, ys = np.asarray(x), np.asarray(y)
        self.segments(xs[:-1], ys[:-1], xs[1:], ys[1:], colour, width)

    def dashes(self, x: Float64, y: Float64, colour: str, width: float) -> None:
        walked = np.append(0, np.cumsum(np.nan_to_num(np.hypot(np.diff(x), np.diff(y)))))
        starts = np.arange(0, walked[-1], 5 * width)[:5000]
        x0, y0, x1, y1 = (
            np.interp(at, walked, part) for at in (starts, starts + 2 * width) for part in (x, y)
        )
        self.segments(x0, y0, x1, y1, colour, width)

    def dots(self, x: ArrayLike, y: ArrayLike, colour: Colour, size: float | Float64) -> None:
        self.segments(x, y, x, y, colour, size)

    def ring(self, x: float, y: float, radius: float, colour: str, width: float = 1.0) -> None:
        angles = np.linspace(0, 2 * np.pi, int(min(96, 16 + radius)))
        self.line(x + radius * np.cos(angles), y + radius * np.sin(angles), colour, width)

    def crosses(self, x: ArrayLike, y: ArrayLike, colour: str, arm: Float64, width: float) -> None:
        xs, ys = np.asarray(x), np.asarray(y)
        for rise in (arm, -arm):
            self.segments(xs - arm, ys - rise, xs + arm, ys + rise, colour, width)

    def boxes(
        self, left: ArrayLike, top: ArrayLike, right: ArrayLike, bottom: ArrayLike, colour: Colour
    ) -> None:
        self._quads(((left, top), (right, top), (left, bottom), (right, bottom)), colour)

    def triangles(self, x: ArrayLike, y: float, size: float, colour: str) -> None:
        """Pointing down at ``y``."""
        xs, top = np.asarray(x), y - size
        self._quads(((xs - size / 2, top), (xs + size / 2, top), (xs, y), (xs, y)), colour)

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str) -> None:
        xs, lows, highs = np.asarray(x), np.asarray(low), np.asarray(high)
        ends = (slice(None, -1), slice(1, None))
        corners = [(xs[end], edge[end]) for edge in (lows, highs) for end in ends]
        self._quads(corners, np.array(theme.rgba(colour, 0.22), np.float32))

    def _quads(self, corners: Iterable[tuple[ArrayLike, ArrayLike]], colour: Colour) -> None:
        values = [value for corner in corners for value in corner]
        quads = np.empty((np.broadcast(*values).size, 4, 6), np.float32)
        for index, value in enumerate(values):
            quads[:, index // 2, index % 2] = value
        quads[..., 2:] = theme.rgba(colour) if isinstance(colour, str) else colour[..., None, :]
        self.fills.append(quads)


class Figure:
    """``em`` is the size of ordinary text, and the unit of all spacing."""

    def __init__(self, width: float, height: float, em: int, ratio: float = 1.0) -> None:
        self.width, self.height, self.em, self.ratio = width, height, em, ratio
        self.small = round(0.92 * em)
        #: The width of an ordinary line.
        self.pen = em / 9
        self.shapes = Shapes(QRectF(0, 0, width, height))
        self.layers: list[Layer] = [self.shapes]
        self.labels: list[Label] = []
        self._taken: list[tuple[float, float, float, float]] = []

    def layer(self, clip: QRectF) -> Shapes:
        """Shapes that lie over the earlier ones."""
        shapes = Shapes(clip)
        self.layers.append(shapes)
        return shapes

    def text(
        self,
        x: float,
        y: float,
        text: str,
        colour: str = theme.MUTED,
        anchor: float = LEFT,
        *,
        size: int | None = None,
        bold: bool = False,
        room: float | None = None,
        optional: bool = False,
        backed: bool = False,
    ) -> QRectF:
        """One line, centred on ``y`` and cut to ``room``. An optional one gives way to others."""
        size = size or self.small
        if room is None:
            room = self.width - (x if anchor == LEFT else 0) - self.em / 2
        line, width = theme.fitted(text, size, bold, max(0, int(room)))
        left = min(max(x - anchor * width, 1), self.width - width - 1)
        top, right, bottom = y - 0.55 * size, left + width, y + 0.55 * size
        if optional:
            for x0, y0, x1, y1 in self._taken:
                if y0 < bottom and top < y1 and x0 < right + size / 4 and left - size / 4 < x1:
                    return QRectF()
        box = QRectF(left, top, width, bottom - top)
        if line:
            self._taken.append((left, top, right, bottom))
            self.labels.append(Label(line, box, colour, size, bold, backed))
        return box

    def heading(self, title: str, detail: str = "", colour: str = theme.MUTED) -> None:
        em = self.em
        box = self.text(0.7 * em, 1.1 * em, title, theme.TEXT, size=round(1.1 * em), bold=True)
        self.text(box.right() + 0.6 * em, 1.15 * em, detail, colour)

    def legend_rows(self, keys: list[Key]) -> list[list[Key]]:
        """As few rows as leave every name a readable part."""
        rows: list[list[Key]] = []
        spare = 0.0
        for key in keys:
            name, suffix = (theme.fitted(part, self.small)[1] for part in (key.name, key.suffix))
            needed = min(name, 5 * self.em) + suffix + 1.7 * self.em
            if needed > spare:
                rows.append([])
                spare = self.width - 0.8 * self.em
            rows[-1].append(key)
            spare -= needed
        return rows

    def legend(self, y: float, keys: list[Key], left: float | None = None) -> None:
        """A row of names with their colours. Long names share the room that short ones leave."""
        em, small = self.em, self.small
        x = 0.8 * em if left is None else left + 0.2 * em
        fixed = sum(1.7 * em + theme.fitted(key.suffix, small)[1] for key in keys)
        widths = sorted(theme.fitted(key.name, small)[1] + 1 for key in keys)
        spare, most = self.width - x - fixed, self.width
        for index, width in enumerate(widths):
            if width * (len(widths) - index) > spare:
                most = spare / (len(widths) - index)
                break
            spare -= width
        for key in keys:
            if x > self.width - 3 * em:
                return
            if key.dashed:
                self.shapes.dots(x + np.linspace(0, 0.6 * em, 3), y, key.colour, 1.5 * self.pen)
            else:
                self.shapes.segments(x, y, x + 0.55 * em, y, key.colour, 2.2 * self.pen)
            name = theme.fitted(key.name, small, room=max(0, int(most)))[0]
            x = self.text(x + 0.95 * em, y, name + key.suffix).right() + 0.75 * em

    def notice(self, text: str, box: QRectF | None = None) -> None:
        """A few centred lines in place of data."""
        box = box or QRectF(0, 0, self.width, self.height)
        size, room, lines = round(1.1 * self.em), box.width() - 2 * self.em, [""]
        for word in text.split():
            if lines[-1] and theme.fitted(f"{lines[-1]} {word}", size)[1] > room:
                lines.append("")
            lines[-1] = f"{lines[-1]} {word}".strip()
        lines = lines[: max(1, int(box.height() / size / 3))]
        for index, line in enumerate(lines):
            y = box.center().y() + 1.4 * size * (index - (len(lines) - 1) / 2)
            self.text(box.center().x(), y, line, anchor=CENTRE, size=size, room=room + 1)

    def paint_labels(self, painter: QPainter) -> None:
        style = None
        ground = QColor.fromRgbF(*theme.rgba(theme.PANEL, 0.8))
        for label in self.labels:
            if label.backed:
                painter.fillRect(label.box.adjusted(-2, 0, 2, 0), ground)
            if style != (style := (label.size, label.bold, label.colour)):
                painter.setFont(theme.font(label.size, label.bold))
                painter.setPen(QColor(label.colour))
            baseline = round(label.box.y() + 0.9 * label.size)
            painter.drawText(QPointF(round(label.box.x()), baseline), label.text)
