"""Turns Ctrl-C, SIGTERM and a closed terminal into a request to stop."""

import signal
from typing import Any, Self

_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


class Interrupts:
    """Counts the signals. Until ``deferred`` is set, each also raises KeyboardInterrupt."""

    def __init__(self, *, deferred: bool = False) -> None:
        self.count = 0
        self.deferred = deferred
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        for number in _SIGNALS:
            # Under nohup, a closed terminal is meant to change nothing.
            if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
                self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _handle(self, *_: object) -> None:
        self.count += 1
        if not self.deferred:
            raise KeyboardInterrupt
