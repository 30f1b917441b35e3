"""A run's recording with the events of a table in place of its own."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from rtstpe.model.items import Break, Change, Chunk, ClockOffset, Item, Marker, Notice
from rtstpe.stream.buffer import missing_samples
from rtstpe.stream.clock import SampleClock, Stretch
from rtstpe.stream.source import Source

from .event_choice import choose_events
from .event_table import EventTable, read_event_table
from .recording import Recording, Request


class WithEventTable(Source):
    """A table's onsets count samples, missing ones too, as ``onset_s`` in trials.csv does.

    Live timestamps jitter and drift from that count. So they are dejittered here as the core will
    dejitter them, and each marker gets the timestamp that its sample will have there.
    """

    def __init__(self, source: Source, request: Request, table: EventTable | None = None) -> None:
        table = table or read_event_table(request, source.info.sfreq)
        events = choose_events(request, Recording(info=source.info, signal=source.__iter__), table)
        self.info = events.info
        self._source = source
        self._events = deque(events.markers)
        self._notices: list[Item] = [Notice(text) for text in events.notices]
        self._opening = events.opening_changes(counted=True)
        self._clock = SampleClock(self.info.sfreq, self.info.exact_stamps)
        self._offset = 0.0
        self._position = 0
        self._newest: float | None = None

    def read(self, timeout: float) -> list[Item] | None:
        items = self._source.read(timeout)
        if items is None:
            return self._after_the_end() or None
        notices, self._notices = self._notices, []
        opening, self._opening = self._opening, []
        return [*opening, *(out for item in items for out in self._replaced(item)), *notices]

    def close(self) -> None:
        self._source.close()

    def _replaced(self, item: Item) -> Iterator[Item]:
        match item:
            # After a stop, the table's last events would get no outcome.
            case Marker() | ClockOffset("markers") | Change("marker" | "stop" | "labels"):
                return
            case ClockOffset():
                self._offset = item.offset
            case Chunk() if len(item.stamps):
                yield from self._markers_in(self._clock.push(item.data, item.stamps))
            case Break():
                yield from self._markers_in(self._clock.interrupt(item.reason))
        yield item

    def _markers_in(self, stretches: list[Stretch]) -> Iterator[Marker]:
        sfreq = self.info.sfreq
        for stretch in stretches:
            times = stretch.times + self._offset
            if stretch.gap is not None and self._newest is not None:
                self._position += missing_samples(times[0] - self._newest, sfreq)
            while self._events:
                place = self._events[0].onset * sfreq - self._position
                if place > len(times) - 0.5:
                    break
                nearest = int(np.clip(round(place), 0, len(times) - 1))
                stamp = float(times[nearest]) + (place - nearest) / sfreq
                yield self._events.popleft().marker(stamp)
            self._position += len(times)
            self._newest = float(times[-1])

    def _after_the_end(self) -> list[Item]:
        if not self._events:
            return []
        zero = (self._newest or 0.0) - (self._position - 1) / self.info.sfreq
        left = [event.marker(zero + event.onset) for event in self._events]
        self._events.clear()
        text = (
            f"Events after the end of the signal: {len(left)}. Check that the table is this "
            "run's, and that its onsets are seconds from the first sample."
        )
        return [Notice(text), *left]
