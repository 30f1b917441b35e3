"""The row of menus and buttons."""

from collections.abc import Mapping
from functools import partial

from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import QAction, QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QMenu, QSizePolicy, QToolButton, QWidget

from rtstpe.monitor import theme
from rtstpe.monitor.commands import options
from rtstpe.monitor.figure import Figure
from rtstpe.monitor.scene import Scene

# Choice -> its caption, and its share of the spare width.
_LISTS = {
    "channel": ("Channel", 4),
    "condition": ("Condition", 5),
    "versus": ("Compared with", 5),
    "method": ("Method", 4),
    "component": ("Component", 4),
    "sort": ("Sort by", 4),
}
_BUTTONS = {
    "smaller": "−",
    "larger": "+",
    "negative_up": "Neg. up",
    "sham": "Sham",
    "picking": "Wavelets",
    "back": "◀",
    "freeze": "Freeze",
    "forward": "▶",
}
_MENU = ("bad", "pause", "all_channels", "", "settings", "undo", "picture", "", "stop")


class Chooser(QComboBox):
    """A list that holds its own caption, and shortens a long name instead of clipping it."""

    def __init__(self, caption: str) -> None:
        super().__init__()
        self.setAccessibleName(caption)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Expanding)
        self.setMaxVisibleItems(24)

    def paintEvent(self, event: QPaintEvent) -> None:
        em, (width, height) = self.font().pixelSize(), (self.width(), self.height())
        figure, x = Figure(width, height, em), 0.6 * em
        figure.text(x, 0.29 * height, self.accessibleName(), size=round(0.8 * em))
        figure.text(x, 0.7 * height, self.currentText(), theme.TEXT, size=em, room=width - 2 * em)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(
                QColor(theme.faded(theme.AXIS, 0.6) if self.underMouse() else theme.RAISED)
            )
            painter.drawRoundedRect(self.rect(), 3, 3)
            painter.setBrush(QColor(theme.MUTED if self.isEnabled() else theme.AXIS))
            tip, arm = QPointF(width - 0.8 * em, 0.76 * height), 0.3 * em
            painter.drawPolygon([tip, tip - QPointF(arm, arm), tip + QPointF(arm, -arm)])
            figure.paint_labels(painter)


class Toolbar(QWidget):
    """Nothing here takes the keyboard, so the shortcuts always work."""

    #: A choice and its new value.
    chose = Signal(str, str)

    def __init__(self, actions: Mapping[str, QAction]) -> None:
        super().__init__()
        self.lists: dict[str, Chooser] = {}
        self.buttons: dict[str, QToolButton] = {}
        self._names: dict[str, tuple[str, ...]] = {}
        self._row = row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(4)
        for choice, (caption, share) in _LISTS.items():
            self.lists[choice] = box = Chooser(caption)
            box.textActivated.connect(partial(self.chose.emit, choice))
            row.addWidget(box, share)
        row.addSpacing(8)
        for name, caption in _BUTTONS.items():
            self._add_button(name, caption, actions[name])
        menu = QMenu(self)
        for name in _MENU:
            if name:
                menu.addAction(actions[name])
            else:
                menu.addSeparator()
        more = self._add_button("more", "More…")
        more.setMenu(menu)
        more.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self._add_button("help", "?", actions["help"])

    def _add_button(self, name: str, caption: str, action: QAction | None = None) -> QToolButton:
        self.buttons[name] = button = QToolButton()
        button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        button.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Expanding)
        button.setText(caption)
        if action is not None:
            action.setIconText(caption)
            action.setToolTip(f"{action.text()} ({action.shortcut().toString()})")
            button.setDefaultAction(action)
        self._row.addWidget(button)
        return button

    def display(self, scene: Scene) -> None:
        caption = "Contrast" if scene.contrast_name else _LISTS["versus"][0]
        self.lists["versus"].setAccessibleName(caption)
        for choice, (current, names) in options(scene).items():
            box = self.lists[choice]
            if self._names.get(choice) != tuple(names):
                self._names[choice] = tuple(names)
                box.clear()
                box.addItems(list(names))
                box.view().setMinimumWidth(min(box.view().sizeHintForColumn(0) + 30, 600))
            if not box.view().isVisible():
                box.setCurrentIndex(-1 if current is None else names.index(current))
            box.setEnabled(len(names) > 0)
