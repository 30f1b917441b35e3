"""Saves a live run's input to an XDF file."""

import os
import threading
import time
from contextlib import suppress
from pathlib import Path

from rtstpe.model.items import Break, Chunk, Item, Notice, StreamInfo
from rtstpe.storage import disk
from rtstpe.storage.backlog import PATIENCE_S, Backlog
from rtstpe.storage.block_encoder import BlockEncoder, Packed

_BLOCK_BYTES = 2**19
_SYNC_INTERVAL_S = 1.0
#: A write that takes longer is reported, as a crash would now cost more than a second.
STALL_S = 3.0
# Shares of the backlog. Markers, offsets and changes still find room when samples do not, and
# samples resume only when there is room for many, so that one gap does not become hundreds.
_FOR_SAMPLES, _TO_RESUME = 0.9, 0.5


class Recorder:
    """Items reach the file within 0.2 s, and the disk itself within a further second.

    While the disk is full or hangs they wait in memory. Once that is full too, samples are
    dropped, and the recording has a `Break` in their place.
    """

    def __init__(self, path: Path, info: StreamInfo) -> None:
        self._path, self._sfreq = path, info.sfreq
        self._encoder = BlockEncoder(info)
        with disk.refusing_unwritable(path.parent):
            self._file = disk.create(path, self._encoder.start())
        self._unwritten = b""
        self._disk_error: str | None = None
        self._lasting_error: str | None = None
        self._writing_since: float | None = None
        self._dropping = False
        self._lost_samples = 0
        self._closed = threading.Event()
        self._backlog: Backlog[Packed] = Backlog("recorder", self._drain)
        self._backlog.start()
        # On a busy disk fsync can take seconds, which must not hold up the writing.
        self._syncer = threading.Thread(target=self._sync, name="recorder-sync", daemon=True)
        self._syncer.start()

    @property
    def failure(self) -> str | None:
        """The error message, if any. It goes back to None if the disk recovers without loss."""
        if self._disk_error and self._closed.is_set():
            return f"The end of {self._path} could not be written: {self._disk_error}."
        since = self._writing_since
        stalled = since is not None and time.monotonic() - since > STALL_S
        if self._disk_error or self._dropping or stalled:
            # No number here, as a message that kept changing would be reported again and again.
            fate = "Signal is being lost" if self._dropping else "The signal is waiting in memory"
            return (
                f"Cannot write {self._path}: {self._disk_error or 'the disk does not keep up'}. "
                f"{fate}. Recording resumes if that disk gets space, or answers again."
            )
        if self._lasting_error:
            return f"{self._path} may be incomplete: {self._lasting_error}."
        if self._lost_samples:
            seconds = self._lost_samples / self._sfreq
            return f"{self._path} lacks {seconds:.1f} s of signal that the disk did not take."
        return None

    def write(self, item: Item) -> None:
        """Never blocks or raises."""
        try:
            if isinstance(item, Chunk):
                self._put_chunk(item)
            elif not self._put(item):
                self._lasting_error = "markers or changes were lost while the disk took nothing"
        except Exception as error:
            self._lasting_error = f"an item could not be stored ({disk.cause(error)})"

    def close(self) -> None:
        """Write what is left. Look at `failure` afterwards."""
        if self._closed.is_set():
            return
        finished = self._backlog.finish()
        self._dropping = False
        self._closed.set()
        if finished:
            self._syncer.join(PATIENCE_S)
        if not finished or self._syncer.is_alive():
            self._disk_error = "the disk does not answer"

    def _put(self, item: Item, share: float = 1.0) -> bool:
        packed = self._encoder.pack(item)
        size = len(packed.entry) + len(packed.values) + len(packed.timestamps)
        return self._backlog.put(packed, size, share)

    def _put_chunk(self, chunk: Chunk) -> None:
        if self._put(chunk, _TO_RESUME if self._dropping else _FOR_SAMPLES):
            self._dropping = False
            return
        self._lost_samples += len(chunk.stamps)
        if not self._dropping:
            self._dropping = True
            self.write(Break("the disk did not take the recording"))
            self.write(Notice("Part of this run was not recorded, so its replay differs from it."))

    def _drain(self, last: bool) -> None:
        try:
            self._append()
            while items := self._backlog.take(_BLOCK_BYTES):
                self._unwritten = self._encoder.block(items)
                self._append()
            if last:
                self._unwritten = self._encoder.end()
                self._append()
            self._disk_error = None
        except OSError as error:
            self._disk_error = disk.cause(error)
        except Exception as error:
            self._lasting_error = f"items could not be stored ({disk.cause(error)})"

    def _append(self) -> None:
        """A block that the disk refuses is taken out again, and kept for the next try."""
        if self._unwritten:
            self._writing_since = time.monotonic()
            try:
                disk.append(self._file, self._unwritten)
            finally:
                self._writing_since = None
            self._unwritten = b""

    def _sync(self) -> None:
        last = False
        while not last:
            last = self._closed.wait(_SYNC_INTERVAL_S)
            try:
                os.fsync(self._file.fileno())
            except OSError as error:
                self._lasting_error = disk.cause(error)
        with suppress(OSError):
            self._file.close()
