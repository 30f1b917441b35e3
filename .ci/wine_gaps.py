"""Stands in for the parts of Windows that Wine 8 lacks. Each Python of the tests imports it."""

import ctypes
import sys
import time

# On Windows before Python 3.13, time.time() ticks 64 times a second. Dask waits there for several
# equal readings in a row, which Wine's finer clock never gives.
_fine = time.time
time.time = lambda: int(_fine() * 64) / 64

# HDF5 calls feholdexcept, which is only a stub here. With exceptions masked, fegetenv does as well.
_crt = ctypes.cdll.ucrtbase
_stub, _real = (ctypes.cast(call, ctypes.c_void_p) for call in (_crt.feholdexcept, _crt.fegetenv))
_jump = b"\x48\xb8" + bytes(_real) + b"\xff\xe0"  # mov rax, real; jmp rax
ctypes.windll.kernel32.VirtualProtect(_stub, len(_jump), 0x40, ctypes.byref(ctypes.c_ulong()))
ctypes.memmove(_stub, _jump, len(_jump))


class _WithoutDesktopColours:
    """Qt asks WinRT's UISettings for the desktop's colours, and aborts if there is none."""

    @staticmethod
    def find_spec(name, *_):
        if name == "PySide6.QtWidgets":
            from PySide6.QtGui import QGuiApplication

            QGuiApplication.setDesktopSettingsAware(False)


sys.meta_path.insert(0, _WithoutDesktopColours)
