"""A bounded queue between the fast lane and a thread that writes to the disk."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

Entry = TypeVar("Entry")

INTERVAL_S = 0.2
#: A minute of 256 channels at 2048 Hz.
MAX_BYTES = 128 * 2**20
#: How long closing waits for a disk that makes no progress.
PATIENCE_S = 30.0
#: Bytes that Python's own objects add to an entry.
_OVERHEAD = 300


class Backlog(Generic[Entry]):
    """Calls ``drain(last)`` on its own thread five times a second, and once more to finish.

    The thread is not woken for each entry: it would then ask for the GIL at just the moment when
    the fast lane is busy with a trial.
    """

    def __init__(self, name: str, drain: Callable[[bool], None]) -> None:
        self._entries: deque[tuple[Entry, int]] = deque()
        self._bytes = 0
        self._lock = threading.Lock()
        self._drain = drain
        self._finishing = threading.Event()
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def put(self, entry: Entry, size: int, share: float = 1.0) -> bool:
        """Queue an entry of ``size`` bytes. Returns False if over ``share`` of the limit waits."""
        with self._lock:
            if self._bytes > MAX_BYTES * share:
                return False
            self._bytes += size + _OVERHEAD
            self._entries.append((entry, size + _OVERHEAD))
        return True

    def take(self, most_bytes: int) -> list[Entry]:
        """The oldest entries: at least one if there is any, and about ``most_bytes`` at most."""
        taken: list[Entry] = []
        total = 0
        while self._entries and total <= most_bytes:
            entry, size = self._entries.popleft()
            taken.append(entry)
            total += size
        with self._lock:
            self._bytes -= total
        return taken

    def finish(self) -> bool:
        """Wait for as long as the thread makes progress. Returns False if the disk hangs."""
        self._finishing.set()
        before = None
        while self._thread.is_alive() and before != self._bytes:
            before = self._bytes
            self._thread.join(PATIENCE_S)
        return not self._thread.is_alive()

    def _work(self) -> None:
        while not self._finishing.wait(INTERVAL_S):
            self._drain(False)
        self._drain(True)
