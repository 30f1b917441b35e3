"""Stands in for two parts of Windows that Wine 8 lacks. Each Python of the tests imports it."""

import sys
import time

# On Windows before Python 3.13, time.time() ticks 64 times a second. Dask waits there for several
# equal readings in a row, which Wine's finer clock never gives.
_fine = time.time
time.time = lambda: int(_fine() * 64) / 64


class _WithoutDesktopColours:
    """Qt asks WinRT's UISettings for the desktop's colours, and aborts if there is none."""

    @staticmethod
    def find_spec(name, *_):
        if name == "PySide6.QtWidgets":
            from PySide6.QtGui import QGuiApplication

            QGuiApplication.setDesktopSettingsAware(False)


sys.meta_path.insert(0, _WithoutDesktopColours)
