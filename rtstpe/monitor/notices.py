"""The banner for what must not be missed, and the footer for everything else."""

import time

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QLabel, QWidget

from rtstpe.monitor import theme
from rtstpe.monitor.choices import Choices
from rtstpe.monitor.figure import RIGHT, Figure
from rtstpe.monitor.health import Level, Reading
from rtstpe.monitor.link import Link

_NOTE_S = 8.0


class Banner(QLabel):
    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.hide()

    def display(self, readings: list[Reading], em: int) -> None:
        alerts = sorted((part for part in readings if part.alert), key=lambda part: -part.level)
        self.setVisible(bool(alerts))
        if alerts:
            alarm = alerts[0].level == Level.ALARM
            ground, ink = (theme.ALARM, "#ffffff") if alarm else (theme.YELLOW, theme.WINDOW)
            style = (
                f"background: {ground}; color: {ink}; font-size: {round(1.4 * em)}px; "
                f"font-weight: bold; padding: {em // 3}px {em // 2}px;"
            )
            if style != self.styleSheet():
                self.setStyleSheet(style)
            self.setText("   ".join(" ".join(part.alert.split())[:200] for part in alerts))


class Footer(QWidget):
    """On the left the newest note or warning, and on the right how the view differs from live."""

    def __init__(self) -> None:
        super().__init__()
        self.message, self.modes = "", ""
        self._colour, self._em = theme.MUTED, 12
        self._note, self._noted_at = ("", False), 0.0

    def display(self, link: Link, choices: Choices, em: int) -> None:
        while link.notes:
            self._note, self._noted_at = link.notes.popleft(), time.monotonic()
        if self._note[0] and time.monotonic() < self._noted_at + _NOTE_S:
            message, colour = self._note[0], theme.VERMILION if self._note[1] else theme.TEXT
        else:
            message, colour = _standing_message(link)
        modes = {
            "FROZEN (Space)": choices.frozen,
            "EARLIER TRIAL (Esc)": choices.trial is not None,
            "SHAM (S)": choices.sham,
            "PREVIEW (Ctrl+S saves, U undoes)": choices.dragged or choices.picking,
        }
        shown = (message, "   ".join(mode for mode, on in modes.items() if on), colour, em)
        if shown != (self.message, self.modes, self._colour, self._em):
            self.message, self.modes, self._colour, self._em = shown
            self.setFixedHeight(round(1.5 * em))
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        em, middle = self._em, self.height() / 2
        figure = Figure(self.width(), self.height(), em)
        with QPainter(self) as painter:
            right = self.width() - em / 2
            modes = figure.text(right, middle, self.modes, theme.WINDOW, RIGHT, bold=True)
            if self.modes:
                painter.fillRect(modes.adjusted(-em / 2, -em, em, em), QColor(theme.YELLOW))
            figure.text(
                em / 3, middle, self.message, self._colour, size=em, room=modes.x() - 2 * em
            )
            figure.paint_labels(painter)


def _standing_message(link: Link) -> tuple[str, str]:
    run = link.run
    if run is None:
        return "", theme.MUTED
    if run.failure:
        return (
            f"The monitor cannot keep trials in its temporary folder: {run.failure}",
            theme.YELLOW,
        )
    if run.status["state"] == "finished":
        return "The run has finished. This window can be closed.", theme.MUTED
    if not link.controllable:
        return "The control socket does not answer, so earlier trials may be missing.", theme.YELLOW
    if missing := link.gaps.count(link.shown):
        return f"Fetching the history: {missing} to go.", theme.TEXT
    parts = [f"Warning: {text}" for text in run.status["warnings"][-1:]]
    if run.rejection[0] >= 0:
        parts.insert(0, "Last rejected: trial {}, {}".format(*run.rejection))
    if run.last_trial >= run.capacity:
        parts.insert(0, f"Showing the last {run.capacity} trials")
    return "   ·   ".join(parts) or "Press ? for the keys.", theme.MUTED
