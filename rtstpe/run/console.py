"""Prints on a thread of its own: a stalled terminal or a full pipe must not stall a run."""

import sys
import threading
from collections import deque
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import partial
from typing import Any, Protocol, Self

from rtstpe.errors import printable
from rtstpe.model.failures import Failures

_CLOSE_TIMEOUT_S = 5.0


def say(text: str) -> None:
    """Print one line on standard error."""
    with suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


class StatusView(Protocol):
    def show(self, status: dict[str, Any], /) -> None: ...


class Console:
    def __init__(self, view: AbstractContextManager[StatusView], failures: Failures) -> None:
        self._view, self._failures = view, failures
        self._queue: deque[str | dict[str, Any] | None] = deque(maxlen=200)
        self._woken = threading.Event()
        self._thread = threading.Thread(target=self._print, name="console", daemon=True)

    def show(self, line_or_status: str | dict[str, Any]) -> None:
        self._queue.append(line_or_status)
        self._woken.set()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._queue.append(None)
        self._woken.set()
        self._thread.join(_CLOSE_TIMEOUT_S)

    def _print(self) -> None:
        guard, terminal = partial(self._failures.guard, "console"), None
        with guard(), ExitStack() as stack:
            with guard():
                terminal = stack.enter_context(self._view)
            while self._woken.wait():
                self._woken.clear()
                while self._queue:
                    if (entry := self._queue.popleft()) is None:
                        return
                    with guard():
                        if isinstance(entry, str):
                            say(entry)
                        elif terminal is not None:
                            terminal.show(entry)
