"""Works the monitor's window with clicks and keys, and reads its pixels and text."""

from itertools import combinations

import numpy as np
from PySide6.QtCore import QPoint, QRectF, Qt
from PySide6.QtGui import QImage, QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLineEdit

from rtstpe.monitor import theme
from rtstpe.monitor.link import Link
from rtstpe.monitor.window import Window
from tests.support.processes import wait_until

_LEFT = Qt.MouseButton.LeftButton


def pixels(widget):
    """Rows x columns x RGB, from 0 to 255."""
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBX8888)
    shape = (image.height(), image.width(), 4)
    return np.frombuffer(image.constBits(), np.uint8).reshape(shape)[..., :3].astype(int)


def where(widget, colour, tolerance=24):
    """Which pixels have this colour."""
    wanted = 255 * np.array(theme.rgba(colour)[:3])
    return np.abs(pixels(widget) - wanted).max(axis=-1) <= tolerance


def drawn_value(panel, axes, colour, x):
    """Read a line off its axes, as a person would."""
    top, bottom = int(axes.box.top()), int(axes.box.bottom())
    rows = np.flatnonzero(where(panel, colour)[top:bottom, int(axes.x(x))])
    assert len(rows), f"nothing of {colour} at {x}"
    return axes.y_value(top + rows.mean() + 0.5)


def text(widget):
    return " | ".join(label.text for label in widget.figure.labels)


def misplaced_text(widget):
    labels, inside = widget.figure.labels, QRectF(widget.rect())
    clipped = [label.text for label in labels if not inside.contains(label.box)]
    pairs = combinations(labels, 2)
    return clipped + [(a.text, b.text) for a, b in pairs if a.box.intersects(b.box)]


class Operator:
    def __init__(self, endpoint, renderer, size):
        self.window = Window(Link(endpoint), renderer)
        self.board = self.window.board
        self.window.resize(*size)
        self.window.show()
        self.focus()

    def focus(self):
        self.window.activateWindow()
        self.wait(self.window.isActiveWindow)

    def wait(self, condition):
        return wait_until(lambda: QApplication.processEvents() or condition())

    def settle(self):
        self.wait(lambda: self.window.up_to_date)

    def wait_for_trials(self, count):
        """Until that many of the condition are drawn, and no history is left to fetch."""
        window = self.window

        def complete():
            drawn = window.up_to_date and len(window.scene.filtered) == count
            return drawn and len(window.scene.denoised) == count and not window.link.gaps.count()

        self.wait(complete)

    def wait_for_text(self, widget, part):
        self.wait(lambda: part in text(widget))

    def press(self, *keys):
        for key in keys:
            QTest.keySequence(self.window, QKeySequence(key))
            self.settle()

    def click(self, widget, x=None, y=None):
        point = widget.rect().center() if x is None else QPoint(round(float(x)), round(float(y)))
        QTest.mouseClick(widget, _LEFT, pos=point)
        self.settle()

    def drag(self, widget, x0, x1, y):
        start, end = (QPoint(round(float(x)), round(float(y))) for x in (x0, x1))
        QTest.mousePress(widget, _LEFT, pos=start)
        for point in ((start + end) / 2, end):
            QTest.mouseMove(widget, point)
            self.settle()
        QTest.mouseRelease(widget, _LEFT, pos=end)

    def choose(self, choice, name):
        box = self.window.toolbar.lists[choice]
        QTest.mouseClick(box, _LEFT)
        view = box.view()
        self.wait(view.isVisible)
        view.setCurrentIndex(box.model().index(box.findText(name), 0))
        QTest.keyClick(view, Qt.Key.Key_Return)
        self.wait(lambda: not view.isVisible())
        self.settle()

    def dialog(self):
        return self.wait(QApplication.activeModalWidget)

    def save(self, key, path):
        self.press(key)
        name = self.dialog().findChild(QLineEdit)
        name.setText(str(path))
        QTest.keyClick(name, Qt.Key.Key_Return)
        self.wait(lambda: str(path) in self.window.footer.message)
        self.focus()
