"""Turns Ctrl-C, Ctrl-Break, SIGTERM and a closed terminal into a request to stop."""

import signal
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
#: Windows' console events CTRL_CLOSE, CTRL_LOGOFF and CTRL_SHUTDOWN.
_CLOSING_EVENTS = (2, 5, 6)


class Interrupts:
    """Counts the signals. Until ``deferred`` is set, each also raises KeyboardInterrupt."""

    def __init__(self, *, deferred: bool = False) -> None:
        self.count = 0
        self.deferred = deferred
        self._left = threading.Event()
        self._undo = ExitStack()

    def __enter__(self) -> Self:
        for number in _SIGNALS:
            # Under nohup, a closed terminal is meant to change nothing.
            if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
                self._undo.callback(signal.signal, number, signal.signal(number, self._handle))
        self._undo.callback(_handle_console_events(self.on_console_event))
        return self

    def __exit__(self, *exception: object) -> None:
        self._left.set()
        self._undo.close()

    def on_console_event(self, event: int) -> bool:
        """Windows calls this on a thread of its own. Returns whether the event was dealt with.

        When a console closes, Windows ends the process as soon as this returns, or after 5 s. So
        it counts as two interruptions, and waits until the files are closed.
        """
        if event not in _CLOSING_EVENTS or not self.deferred:
            return False
        self.count += 2
        return self._left.wait()

    def _handle(self, *_: object) -> None:
        self.count += 1
        if not self.deferred:
            raise KeyboardInterrupt


def _handle_console_events(handler: Callable[[int], bool]) -> Callable[[], object]:
    """Returns the function that removes the handler again. Only Windows has such events."""
    if sys.platform != "win32":
        return lambda: None
    import ctypes

    routine = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(handler)
    ctypes.windll.kernel32.SetConsoleCtrlHandler(routine, True)
    return lambda: ctypes.windll.kernel32.SetConsoleCtrlHandler(routine, False)
