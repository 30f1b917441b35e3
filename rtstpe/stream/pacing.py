"""Plays a file or the simulator in real time."""

import time
from collections import deque
from dataclasses import replace

import numpy as np

from rtstpe.model.items import Change, Chunk, ClockOffset, Item, Marker, ReadyEpoch
from rtstpe.stream.source import Source

_PIECE_S = 0.01
_LONGEST_WAIT_S = 2.0
_READY_EPOCH_S = 1.0


class PacedSource(Source):
    """Gives a source's items in small pieces, ``speed`` times as fast as they were recorded.

    Timestamps and the order of items are untouched, so pacing changes no result.
    The clock starts at the first read, and stands still while ``paused``.
    """

    def __init__(self, source: Source, speed: float) -> None:
        self.info = source.info
        self.paused = False
        self._source, self._speed = source, speed
        self._queue: deque[Item] = deque()
        self._due: float | None = None
        self._newest_timestamp: float | None = None

    def read(self, timeout: float) -> list[Item] | None:
        if self.paused:
            self._due = None
            time.sleep(timeout)
            return []
        if not self.read_ahead(timeout):
            return None
        if self._due is None:
            self._due = time.monotonic()
        if self._queue:
            wait = self._due + self._duration(self._queue[0]) - time.monotonic()
            time.sleep(min(max(wait, 0.0), timeout))
        ready: list[Item] = []
        now = time.monotonic()
        while self._queue and (due := self._due + self._duration(self._queue[0])) <= now:
            self._due = due
            ready.append(self._queue.popleft())
            if isinstance(ready[-1], Chunk):
                self._newest_timestamp = float(ready[-1].stamps[-1])
        return ready

    def read_ahead(self, timeout: float) -> bool:
        """Fetch items if none are waiting, without starting the clock. False at the end."""
        if not self._queue:
            if (items := self._source.read(timeout)) is None:
                return False
            self._queue.extend(piece for item in items for piece in self._pieces(item))
        return True

    def close(self) -> None:
        self._source.close()

    def _pieces(self, item: Item) -> list[Item]:
        if not isinstance(item, Chunk):
            return [item]
        step = max(1, round(self.info.sfreq * _PIECE_S * self._speed))
        starts = range(0, len(item.stamps), step)
        return [Chunk(item.data[at : at + step], item.stamps[at : at + step]) for at in starts]

    def _duration(self, item: Item) -> float:
        """Wall-clock seconds that an item takes."""
        if isinstance(item, ReadyEpoch):
            return _READY_EPOCH_S / self._speed
        if not isinstance(item, Chunk):
            return 0.0
        seconds = len(item.stamps) / self.info.sfreq
        if self.info.exact_stamps and self._newest_timestamp is not None:
            seconds = float(
                np.clip(item.stamps[-1] - self._newest_timestamp, seconds, _LONGEST_WAIT_S)
            )
        return seconds / self._speed


class RestampedSource(Source):
    """Moves a recording's timestamps to this machine's LSL clock, as a live source has them.

    Timestamps keep their spacing, so at a speed above 1 they run ahead of the clock.
    """

    def __init__(self, source: Source) -> None:
        from rtstpe.stream.lsl_library import local_clock

        self.info = replace(source.info, live=True)
        self._source, self._clock = source, local_clock
        self._offsets = {"signal": 0.0, "markers": 0.0}
        self._shift: float | None = None
        self._waiting: list[Item] = []

    def read(self, timeout: float) -> list[Item] | None:
        items = self._source.read(timeout)
        if items is None:
            return None
        for item in items:
            if isinstance(item, ClockOffset):
                self._offsets[item.stream] = item.offset
            elif isinstance(item, Chunk):
                stamps = item.stamps + self._offsets["signal"]
                if self._shift is None:
                    self._shift = self._clock() - float(stamps[-1])
                self._waiting.append(Chunk(item.data, stamps))
            elif isinstance(item, Marker):
                self._waiting.append(replace(item, stamp=item.stamp + self._offsets["markers"]))
            elif not isinstance(item, Change) or item.kind in ("bad_span", "labels"):
                self._waiting.append(item)
        if self._shift is None:
            return []
        waiting, self._waiting = self._waiting, []
        return [_shifted(item, self._shift) for item in waiting]

    def close(self) -> None:
        self._source.close()


def _shifted(item: Item, shift: float) -> Item:
    if isinstance(item, Chunk):
        return Chunk(item.data, item.stamps + shift)
    if isinstance(item, Marker):
        return replace(item, stamp=item.stamp + shift)
    if isinstance(item, Change) and item.arguments.get("counted") is False:
        return Change(item.kind, {**item.arguments, "onset": item.arguments["onset"] + shift})
    return item
