"""What all panels share."""

import math
import sys
from typing import ClassVar

from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from rtstpe.monitor import theme
from rtstpe.monitor.figure import Figure
from rtstpe.monitor.renderer import Renderer, Target
from rtstpe.monitor.scene import Scene


class Panel(QWidget):
    """Keeps its picture until `refresh` gives it another scene."""

    title: ClassVar[str]
    #: The operator changed a choice in this panel.
    chose = Signal()
    double_clicked = Signal()

    def __init__(self, renderer: Renderer) -> None:
        super().__init__()
        self.scene: Scene | None = None
        self.figure = Figure(1, 1, 12)
        self._renderer, self._target, self._picture = renderer, Target(), QImage()
        self.setAccessibleName(self.title)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMouseTracking(True)

    def draw(self, figure: Figure, scene: Scene) -> None:
        raise NotImplementedError

    def refresh(self, scene: Scene, em: int) -> None:
        ratio = self.devicePixelRatioF()
        self.scene, self.figure = scene, Figure(self.width(), self.height(), em, ratio)
        try:
            self.draw(self.figure, scene)
        except Exception:
            # The old picture would pass for the new choice, and the other panels must go on.
            self.figure = Figure(self.width(), self.height(), em, ratio)
            self.figure.heading(self.title)
            self.figure.notice("This cannot be drawn.")
            sys.excepthook(*sys.exc_info())
        width, height = (max(1, math.ceil(ratio * side)) for side in (self.width(), self.height()))
        self._picture = self._renderer.render(
            self._target, self.figure.layers, width, height, ratio
        )
        with QPainter(self._picture) as painter:
            self.figure.paint_labels(painter)
        self.update()

    def inner(self, top: float, right: float = 0.9) -> QRectF:
        """The panel less the room for axes. The margins are in em."""
        em = self.figure.em
        return QRectF(self.rect()).adjusted(3.5 * em, top * em, -right * em, -2 * em)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if self._picture.isNull():
                painter.fillRect(self.rect(), QColor(theme.PANEL))
            painter.drawImage(0, 0, self._picture)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if event.position().y() < 2 * self.figure.em:
            self.double_clicked.emit()
        else:
            self.mousePressEvent(event)
