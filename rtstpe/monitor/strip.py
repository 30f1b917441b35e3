"""The status strip, to be read from across the room."""

import html

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from rtstpe.monitor import theme
from rtstpe.monitor.figure import Figure
from rtstpe.monitor.health import Level, Reading

# Level -> the tile's ground, its value's ink, and the ink of the rest.
_COLOURS = {
    Level.IDLE: (theme.PANEL, theme.MUTED, theme.MUTED),
    Level.GOOD: (theme.PANEL, theme.TEXT, theme.MUTED),
    Level.WARNING: (theme.YELLOW, theme.WINDOW, theme.WINDOW),
    Level.ALARM: (theme.ALARM, "#ffffff", "#ffffff"),
}
_WIDTHS = {
    "Source": 1.3,
    "Trials": 1.25,
    "Response": 1.45,
    "Contrast": 1.45,
    "Delay": 0.8,
    "iICA backlog": 0.75,
}
GAP = 4


class StatusStrip(QWidget):
    """Good is dark, doubtful is bright yellow and failed is red, with words to say the same."""

    def __init__(self) -> None:
        super().__init__()
        self.readings: list[Reading] = []
        self.figure = Figure(1, 1, 12)
        self._em = 0
        self.setMouseTracking(True)

    def display(self, readings: list[Reading], em: int) -> None:
        if (readings, em) != (self.readings, self._em):
            self.readings, self._em = readings, em
            self.setFixedHeight(round(5.1 * em))
            self.update()

    def tiles(self) -> list[tuple[Reading, QRectF]]:
        shares = [_WIDTHS.get(reading.name, 1.0) for reading in self.readings]
        edges = [
            round((self.width() + GAP) * sum(shares[:n]) / sum(shares or [1]))
            for n in range(len(shares) + 1)
        ]
        return [
            (reading, QRectF(left, 0, right - left - GAP, self.height()))
            for reading, left, right in zip(self.readings, edges, edges[1:], strict=False)
        ]

    def paintEvent(self, event: QPaintEvent) -> None:
        em = self._em
        self.figure = figure = Figure(self.width(), self.height(), em)
        with QPainter(self) as painter:
            for reading, box in self.tiles():
                ground, ink, soft = _COLOURS[reading.level]
                painter.fillRect(box, QColor(ground))
                if reading.level == Level.GOOD:
                    painter.fillRect(QRectF(box.x(), 0, em // 3, box.height()), QColor(theme.GREEN))
                x, room, size = box.x() + 0.9 * em, box.width() - 1.3 * em, round(1.75 * em)
                width = theme.fitted(reading.value, size, True)[1]
                size = max(em, min(size, int(0.97 * size * room / max(width, 1))))
                figure.text(x, 0.95 * em, reading.name, soft, room=room)
                figure.text(x, 2.5 * em, reading.value, ink, size=size, bold=True, room=room)
                figure.text(x, 4.15 * em, reading.detail, soft, room=room)
            figure.paint_labels(painter)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        details = [
            reading.detail for reading, box in self.tiles() if box.contains(event.position())
        ]
        self.setToolTip(f"<p>{html.escape(details[0])}</p>" if any(details) else "")
