"""Saving, stopping and help. The panels keep moving behind each of these."""

import time
from collections.abc import Callable, Iterable
from pathlib import Path

from PySide6.QtCore import QBuffer, Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QDialog, QFileDialog, QGridLayout, QLabel, QMessageBox, QWidget

from rtstpe.errors import InputError
from rtstpe.monitor import previews, theme
from rtstpe.monitor.scene import Scene
from rtstpe.monitor.shell import Shell

_MOUSE = (
    ("Click", "an electrode or a trace: that channel"),
    ("Click", "an image row or a point: that trial"),
    ("Click", "a wave: the scalp at that time"),
    ("Drag", "a component's window, or its edge"),
    ("Wheel", "over the EEG: other channels"),
    ("Double click", "a heading: that panel alone"),
)


def plain_label(text: str = "") -> QLabel:
    """Qt would otherwise guess that a name like <b>x is HTML."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setText(text)
    return label


def _open(dialog: QDialog) -> None:
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.open()


def _save(window: Shell, content: bytes, suffix: str, done: Callable[[str], str]) -> None:
    def write(name: str) -> None:
        name = str(Path(name))  # Qt writes forward slashes on Windows too.
        try:
            Path(name).write_bytes(content)
        except OSError as error:
            window.link.notes.append((f"Cannot save {name}: {error.strerror}.", True))
        else:
            window.link.notes.append((done(name), False))

    dialog = QFileDialog(window, "Save", str(Path.cwd()), f"{suffix.upper()} (*.{suffix})")
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(suffix)
    dialog.selectFile(time.strftime(f"rtstpe-%Y-%m-%d-%H%M%S.{suffix}"))
    dialog.fileSelected.connect(write)
    _open(dialog)


def save_picture(window: Shell, scene: Scene) -> None:
    """The window as it is now, not as it will be once a name is chosen."""
    png = QBuffer()
    window.grab().save(png, "PNG")
    _save(window, bytes(png.data().data()), "png", lambda name: f"Saved {name}.")


def save_settings(window: Shell, scene: Scene) -> None:
    try:
        text = previews.settings_file(
            scene.status["settings"], scene.components, scene.choices.picks
        )
    except InputError as error:
        window.link.notes.append((f"Cannot save the settings: {error}", True))
        return
    _save(window, text.encode(), "toml", lambda name: f"Saved. Use it with --config {name}")


def confirm_stop(window: Shell, scene: Scene) -> None:
    question = QMessageBox(window)
    question.setWindowTitle("Stop the run")
    question.setText("Stop the run and its recording? It cannot be continued.")
    stop = question.addButton("Stop the run", QMessageBox.ButtonRole.DestructiveRole)
    question.setDefaultButton(question.addButton("Keep going", QMessageBox.ButtonRole.RejectRole))
    stop.clicked.connect(lambda: window.link.request("The run is stopping.", "stop"))
    _open(question)


def show_help(window: QWidget, keys: Iterable[tuple[str, str]]) -> None:
    dialog = QDialog(window)
    dialog.setWindowTitle("Keys")
    grid, entries = QGridLayout(dialog), [*keys, *_MOUSE]
    grid.setHorizontalSpacing(16)
    grid.setContentsMargins(20, 16, 20, 16)
    rows = (len(entries) + 1) // 2
    for index, (key, text) in enumerate(entries):
        column, row = divmod(index, rows)
        label = plain_label(key)
        label.setStyleSheet(f"color: {theme.SKY}; font-weight: bold;")
        grid.addWidget(label, row, 2 * column, Qt.AlignmentFlag.AlignRight)
        grid.addWidget(plain_label(text), row, 2 * column + 1)
    QShortcut(QKeySequence("?"), dialog).activated.connect(dialog.close)
    _open(dialog)
