"""The row of menus and buttons."""

from collections.abc import Mapping
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QLabel, QMenu, QToolButton, QWidget

from rtstpe.monitor.commands import options
from rtstpe.monitor.scene import Scene

# Choice -> its caption, and its share of the spare width.
_LISTS = {
    "channel": ("Channel", 4),
    "condition": ("Condition", 5),
    "versus": ("minus", 5),
    "method": ("Method", 4),
    "component": ("Peak", 3),
    "sort": ("Sort", 4),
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


class Toolbar(QWidget):
    """Nothing here takes the keyboard, so the shortcuts always work."""

    #: A choice and its new value.
    chose = Signal(str, str)

    def __init__(self, actions: Mapping[str, QAction]) -> None:
        super().__init__()
        self.lists: dict[str, QComboBox] = {}
        self.buttons: dict[str, QToolButton] = {}
        self._names: dict[str, tuple[str, ...]] = {}
        self._row = row = QHBoxLayout(self)
        row.setContentsMargins(2, 0, 0, 0)
        row.setSpacing(4)
        for choice, (caption, share) in _LISTS.items():
            self.lists[choice] = box = QComboBox()
            box.setAccessibleName(caption)
            box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            box.setSizeAdjustPolicy(
                QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
            )
            box.setMinimumWidth(40)
            box.setMaxVisibleItems(24)
            box.textActivated.connect(partial(self.chose.emit, choice))
            row.addWidget(QLabel(caption))
            row.addWidget(box, share)
            row.addSpacing(4)
        for name, caption in _BUTTONS.items():
            self._add_button(name, caption, actions[name])
        menu = QMenu(self)
        for name in _MENU:
            menu.addAction(actions[name]) if name else menu.addSeparator()
        more = self._add_button("more", "More…")
        more.setMenu(menu)
        more.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self._add_button("help", "?", actions["help"])

    def _add_button(self, name: str, caption: str, action: QAction | None = None) -> QToolButton:
        self.buttons[name] = button = QToolButton()
        button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        button.setText(caption)
        if action is not None:
            action.setIconText(caption)
            action.setToolTip(f"{action.text()} ({action.shortcut().toString()})")
            button.setDefaultAction(action)
        self._row.addWidget(button)
        return button

    def display(self, scene: Scene) -> None:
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
