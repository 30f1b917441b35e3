"""The monitor's window: it lays out the panels, and redraws those that are out of date."""

import time

from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QAction, QCloseEvent, QKeySequence, QResizeEvent
from PySide6.QtWidgets import QVBoxLayout

from rtstpe.monitor import dialogs, theme
from rtstpe.monitor.board import Board
from rtstpe.monitor.choices import Choices
from rtstpe.monitor.commands import COMMANDS, Command
from rtstpe.monitor.health import readings
from rtstpe.monitor.link import Link
from rtstpe.monitor.notices import Banner, Footer
from rtstpe.monitor.panels.panel import Panel
from rtstpe.monitor.renderer import Renderer
from rtstpe.monitor.scene import Scene
from rtstpe.monitor.shell import Shell
from rtstpe.monitor.strip import GAP, StatusStrip
from rtstpe.monitor.toolbar import Toolbar

FRAME_MS, RESTING_MS = 25, 100
#: A trial brings a burst of messages. One redraw in this time serves them all.
_REDRAW_EVERY_S = 0.25


class Window(Shell):
    """Closing it leaves the run alone."""

    def __init__(self, link: Link, renderer: Renderer) -> None:
        super().__init__()
        self.link, self.choices = link, Choices()
        self.scene: Scene | None = None
        self.em = 0
        self.actions_by_name = {command.name: self._action(command) for command in COMMANDS}
        self.actions_by_name["help"] = self._help_action()
        self.strip, self.banner, self.footer = StatusStrip(), Banner(), Footer()
        self.toolbar, self.board = Toolbar(self.actions_by_name), Board(renderer)
        column = QVBoxLayout(self)
        column.setContentsMargins(GAP, GAP, GAP, 2)
        column.setSpacing(GAP)
        for part in (self.strip, self.banner, self.toolbar, self.board, self.footer):
            column.addWidget(part, part is self.board)
        self.toolbar.chose.connect(self._choose)
        self.board.changed.connect(self.redraw_soon)
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.setWindowTitle(f"rtstpe · {link.endpoint}")
        self.setMinimumSize(940, 500)
        self._stale: list[Panel] = []
        self._urgent, self._version, self._drawn_at = True, -1, 0.0
        self._status_at = self._moved_at = 0.0
        self.timer = QTimer(self)
        self.timer.setTimerType(Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self.tick)
        self.timer.start(FRAME_MS)

    def show_all_panels(self) -> None:
        self.board.enlarged = None

    def _action(self, command: Command) -> QAction:
        action = QAction(command.text, self)
        action.setShortcuts([QKeySequence(key) for key in command.keys])
        action.setCheckable(command.is_on is not None)
        action.setAutoRepeat(command.is_on is None)
        action.triggered.connect(lambda: self._obey(command))
        self.addAction(action)
        return action

    def _help_action(self) -> QAction:
        keys = [(command.keys[0], command.text.rstrip("…")) for command in COMMANDS if command.keys]
        action = QAction("List the keys", self)
        action.setShortcuts([QKeySequence("?"), QKeySequence("F1")])
        action.triggered.connect(lambda: dialogs.show_help(self, keys))
        self.addAction(action)
        return action

    def _obey(self, command: Command) -> None:
        if self.scene is not None:
            command.act(self, Scene(self.scene.run, self.choices))
        self.redraw_soon()

    def _choose(self, choice: str, name: str) -> None:
        self.choices.choose(choice, name)
        self.redraw_soon()

    def redraw_soon(self) -> None:
        self._urgent = True
        if self.timer.interval() > FRAME_MS:
            self.timer.setInterval(FRAME_MS)

    @property
    def up_to_date(self) -> bool:
        """Every panel shows the present choices and data."""
        scene = self.scene
        return not (self._urgent or self._stale or scene is None or self._outdated(scene))

    def _outdated(self, scene: Scene) -> bool:
        changed = scene.run.version(scene.topics) != self._version
        return scene.run is not self.link.run or (changed and not self.choices.frozen)

    def tick(self) -> None:
        """One frame."""
        now, scene = time.monotonic(), self.scene
        if not self.isMinimized() and self.windowHandle() and self.windowHandle().isExposed():
            if self._urgent or now > self._status_at + 0.2:
                self._status_at = now
                self._show_status(now)
            due = not self._stale and now > self._drawn_at + _REDRAW_EVERY_S
            if self._urgent or (due and (scene is None or self._outdated(scene))):
                self._begin_redraw(now)
            # New data redraw one panel a frame, so that the scrolling does not stumble.
            count, self._urgent = len(self._stale) if self._urgent else 1, False
            batch, self._stale = self._stale[:count], self._stale[count:]
            for panel in batch:
                assert self.scene is not None
                panel.refresh(self.scene, self.em)
            if (self.board.eeg.isVisible() and self.board.eeg.scroll_on()) or batch:
                self._moved_at = now
        interval = FRAME_MS if now < self._moved_at + 1 else RESTING_MS
        if interval != self.timer.interval():
            self.timer.setInterval(interval)

    def _begin_redraw(self, now: float) -> None:
        run, self._drawn_at = self.link.run, now
        self.toolbar.setEnabled(run is not None)
        if run is None:
            self.board.wait(f"Waiting for a run at {self.link.endpoint}")
            return
        if self.scene is not None and self.scene.run is not run:
            self.choices.forget_run()
        # The version is read before the data, so that a change in between is drawn next time.
        topics = Scene(run, self.choices).topics
        self._version, self.link.shown = run.version(topics), topics
        self.scene = scene = Scene(run, self.choices)
        if len(scene.filtered):
            self.choices.condition = scene.condition
        self.toolbar.display(scene)
        for command in COMMANDS:
            if command.is_on is not None:
                self.actions_by_name[command.name].setChecked(command.is_on(scene))
        going = run.status["state"] != "finished"
        for name in ("bad", "pause", "stop"):
            self.actions_by_name[name].setEnabled(going)
        correcting = run.status["settings"].get("blinks") == "correct"
        self._stale = self.board.arrange(self.choices.picking, correcting)

    def _show_status(self, now: float) -> None:
        run = self.link.run
        parts = [] if run is None else readings(run.status, now - run.heard_at)
        self.strip.display(parts, self.em)
        self.strip.setVisible(run is not None)
        self.banner.display(parts, self.em)
        self.footer.display(self.link, self.choices, self.em)

    def resizeEvent(self, event: QResizeEvent) -> None:
        em = max(10, round(13 * min(self.width() / 1280, self.height() / 690) ** 0.8))
        if em != self.em:
            self.em = em
            self.setStyleSheet(theme.style_sheet(em))
            self.toolbar.setFixedHeight(round(2.6 * em))
        self.redraw_soon()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.DevicePixelRatioChange:
            self.redraw_soon()
        return super().event(event)

    def closeEvent(self, event: QCloseEvent) -> None:
        self.timer.stop()
        self.link.close()
