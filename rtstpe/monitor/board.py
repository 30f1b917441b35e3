"""Where each panel lies."""

from functools import partial

from PySide6.QtCore import QRect, Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QWidget

from rtstpe.monitor import theme
from rtstpe.monitor.dialogs import plain_label
from rtstpe.monitor.panels.averages import AveragesPanel
from rtstpe.monitor.panels.blinks import BlinksPanel
from rtstpe.monitor.panels.eeg import EegPanel
from rtstpe.monitor.panels.images import ImagesPanel
from rtstpe.monitor.panels.panel import Panel
from rtstpe.monitor.panels.scalp import ScalpPanel
from rtstpe.monitor.panels.trends import TrendsPanel
from rtstpe.monitor.panels.trial import TrialPanel
from rtstpe.monitor.panels.wavelets import WaveletsPanel
from rtstpe.monitor.renderer import Renderer
from rtstpe.monitor.strip import GAP


class Board(QWidget):
    #: A choice or a size changed.
    changed = Signal()

    def __init__(self, renderer: Renderer) -> None:
        super().__init__()
        self.eeg, self.trial = EegPanel(renderer), TrialPanel(renderer)
        self.averages, self.scalp = AveragesPanel(renderer), ScalpPanel(renderer)
        self.images, self.trends = ImagesPanel(renderer), TrendsPanel(renderer)
        self.wavelets, self.blinks = WaveletsPanel(renderer), BlinksPanel(renderer)
        #: The panel that has the board to itself.
        self.enlarged: Panel | None = None
        # Left, top, right and bottom, as shares of the board.
        self._places: dict[Panel, tuple[float, float, float, float]] = {
            self.trial: (0.235, 0, 0.51, 0.48),
            self.averages: (0.51, 0, 0.795, 0.48),
            self.images: (0.235, 0.48, 0.645, 1),
            self.trends: (0.645, 0.48, 1, 1),
            self.wavelets: (0.645, 0.48, 1, 1),
            self.scalp: (0.795, 0, 1, 0.48),
            self.blinks: (0, 0.64, 0.235, 1),
            self.eeg: (0, 0, 0.235, 0.64),
        }
        for panel in self._places:
            panel.setParent(self)
            panel.hide()
            panel.chose.connect(self.changed)
            panel.double_clicked.connect(partial(self._enlarge, panel))
        self.waiting = plain_label()
        self.waiting.setParent(self)
        self.waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.waiting.setStyleSheet(f"background: {theme.PANEL}; font-size: 26px;")

    def wait(self, text: str) -> None:
        self.waiting.setText(f"{text}\n\nStart one with 'rtstpe run' or 'rtstpe demo'.")

    def arrange(self, picking: bool, correcting: bool) -> list[Panel]:
        """Gives the panels that are on show."""
        self.waiting.hide()
        absent: list[Panel] = [self.trends if picking else self.wavelets]
        absent += [] if correcting else [self.blinks]
        self._places[self.eeg] = (0, 0, 0.235, self._places[self.blinks][1] if correcting else 1)
        if self.enlarged in absent:
            self.enlarged = None
        places = {self.enlarged: (0, 0, 1, 1)} if self.enlarged else self._places
        shown = [panel for panel in places if panel not in absent]
        for panel in self._places:
            if panel in shown:
                sides = (self.width() + GAP, self.height() + GAP) * 2
                left, top, right, bottom = (
                    round(share * side) for share, side in zip(places[panel], sides, strict=True)
                )
                panel.setGeometry(QRect(left, top, right - left - GAP, bottom - top - GAP))
            panel.setVisible(panel in shown)
        return shown

    def _enlarge(self, panel: Panel) -> None:
        self.enlarged = None if self.enlarged else panel
        self.changed.emit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.waiting.setGeometry(self.rect())
        self.changed.emit()
