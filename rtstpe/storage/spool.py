"""One method's trials, kept in a temporary file until the run ends."""

import pickle
import tempfile
import threading
from array import array
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from rtstpe.model.results import Trial
from rtstpe.storage import disk


class Spool:
    """The file has no name, so nothing else can touch it and a crash leaves nothing behind.

    A trial counts from `announce` on, so one that was just published is never missed by a reader.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file: BinaryIO | None = None
        self._waiting: deque[Trial] = deque()
        self._numbers, self._starts, self._sizes = array("q"), array("q"), array("q")
        # The fast lane takes only the first, which is never held while the disk is used.
        self._index_lock, self._file_lock = threading.Lock(), threading.Lock()

    def __len__(self) -> int:
        with self._index_lock:
            return len(self._numbers) + len(self._waiting)

    def announce(self, trial: Trial) -> None:
        with self._index_lock:
            self._waiting.append(trial)

    def save_next(self) -> None:
        """Move the oldest announced trial to the disk. If that fails, the trial is lost."""
        trial, start = self._waiting[0], None
        try:
            record = pickle.dumps(trial, pickle.HIGHEST_PROTOCOL)
            with self._file_lock:
                if self._file is None:
                    self._file = tempfile.TemporaryFile(buffering=0, dir=self._folder)  # noqa: SIM115
                start = disk.append(self._file, record)
        finally:
            with self._index_lock:
                self._waiting.popleft()
                if start is not None:
                    self._numbers.append(trial.trial)
                    self._starts.append(start)
                    self._sizes.append(len(record))

    def read(self, start: int, count: int) -> list[Trial]:
        """Up to ``count`` trials, in order of arrival. A closed spool gives none."""
        with self._index_lock:
            saved, waiting = len(self._numbers), list(self._waiting)
        wanted = range(max(start, 0), min(start + count, saved + len(waiting)))
        trials = (self._load(i) if i < saved else waiting[i - saved] for i in wanted)
        return [trial for trial in trials if trial is not None]

    def in_order(self) -> Iterator[Trial]:
        """The saved trials by number, one at a time."""
        for index in sorted(range(len(self._numbers)), key=self._numbers.__getitem__):
            yield from self.read(index, 1)

    def close(self) -> None:
        with self._file_lock:
            if self._file is not None:
                self._file.close()

    def _load(self, index: int) -> Trial | None:
        with self._file_lock:
            if self._file is None or self._file.closed:
                return None
            self._file.seek(self._starts[index])
            record = self._file.read(self._sizes[index])
        trial: Trial = pickle.loads(record)
        return trial
