"""Watches the network in a thread, so that reading never waits for a stream to come back."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

from rtstpe.errors import InputError

from .discovery import FoundStream, choices, resolve_streams
from .inlet import Inlet

_LISTEN_S = 1.0
#: A twin that was there for this long while the current stream was sending is another source.
_OVERLAP_S = 0.5


def choose_twin(streams: Sequence[FoundStream]) -> FoundStream | None:
    """The only stream; of twins, the only one that sends, or the newest if none does."""
    if len(streams) < 2 or not all(one.is_twin_of(streams[0]) for one in streams[1:]):
        return streams[0] if len(streams) == 1 else None
    inlets = [Inlet(one) for one in streams]
    for inlet in inlets:
        inlet.subscribe()
    time.sleep(_LISTEN_S)
    sending = [inlet.stream for inlet in inlets if inlet.waiting()]
    if not sending:
        return max(streams, key=lambda one: one.created_at)
    return sending[0] if len(sending) == 1 else None


class Follower:
    """Connects to the successor of the ``current`` stream, or with none to the first that fits.

    It looks only while ``active`` is set. Connected inlets, with their clock offsets, appear in
    ``arrivals``, and warnings in ``notices``. While the current stream is still announced, its
    successor is a twin that began to send when it stopped.
    """

    def __init__(
        self,
        current: Inlet | None,
        seen: Sequence[FoundStream],
        fits: Callable[[FoundStream], bool],
        prefix: str,
    ) -> None:
        self.active = threading.Event()
        self.arrivals: deque[tuple[Inlet, float]] = deque()
        self.notices: deque[str] = deque()
        #: When the current stream last sent, on the local clock. Its reader sets this.
        self.heard_at = -math.inf
        #: Inlets that listen to twins, by uid, and the twins that proved to be other sources.
        self._probes: dict[str, Inlet] = {}
        self._others: set[str] = set()
        self._current, self._fits, self._prefix = current, fits, prefix
        self._misses = 0
        # A namesake that the user did not choose at the start is never a successor.
        self._refused = {
            one.uid
            for one in seen
            if current and one != current.stream and one.succeeds(current.stream)
        }
        self._twins: set[str] = set()
        self._seen_beside: set[str] = set()
        self._warned: set[str] = set()
        self._closed = self._left_open = False
        self._thread = threading.Thread(target=self._watch, name="lsl-follower", daemon=True)
        self._thread.start()

    @property
    def gone(self) -> bool:
        """The stream has missed two looks in a row. One may be a lost datagram."""
        return self._misses >= 2

    @property
    def has_twin(self) -> bool:
        """Another stream so like this one has been seen that liblsl might move to it."""
        return bool(self._refused or self._twins or self._left_open)

    def rest(self) -> None:
        self.active.clear()
        self._misses = 0

    def close(self) -> None:
        self._closed = True
        self.active.set()
        self._thread.join()
        while self.arrivals:
            self.arrivals.pop()[0].close()

    def _watch(self) -> None:
        while not self._closed:
            if not self.active.is_set():
                self._probes.clear()
            if self.active.wait(1.0) and not self._closed:
                streams = resolve_streams()
                if self._closed:
                    break
                if successor := self._sending_twin(streams) or self._successor(streams):
                    self._connect(successor, streams)
        self._probes.clear()

    def _successor(self, streams: list[FoundStream]) -> FoundStream | None:
        current = self._current
        if current is None:
            fitting = list(filter(self._fits, streams))
        else:
            fitting = [
                one
                for one in streams
                if one.succeeds(current.stream) and one.uid not in self._refused
            ]
            if current.stream in fitting and not (current.broken or current.restarted):
                self._misses = 0
                # One look can span a restart, and so see both the old stream and the new.
                beside = {one.uid for one in fitting if one != current.stream}
                self._twins, self._seen_beside = beside & self._seen_beside, beside
                if self._twins - self._probes.keys():
                    self._warn_once(
                        f"A second LSL stream is named '{current.stream.name}'. "
                        "Only one is used; close whichever is stale."
                    )
                return None
            self._misses += 1
        if len(fitting) > 1 and current is None and fitting[0].is_twin_of(fitting[1]):
            with suppress(InputError):
                fitting = [twin] if (twin := choose_twin(fitting)) else fitting
        if len(fitting) > 1:
            if any(one.uid not in self._probes for one in fitting):
                self._warn_once(
                    f"Several streams fit. Close all but one: {choices(fitting, self._prefix)}."
                )
        elif fitting and (self.gone or fitting[0].uid not in self._twins):
            return fitting[0]
        return None

    def _sending_twin(self, streams: list[FoundStream]) -> FoundStream | None:
        """Listens to the current stream's twins. Gives the one that sends in its place, if any."""
        if (current := self._current) is None:
            return None
        probes, sending, excluded = {}, [], self._others | self._refused
        for twin in streams:
            if twin.is_twin_of(current.stream) and twin.uid not in excluded:
                with suppress(InputError):
                    probe = self._inlet_for(twin)
                    if probe.waiting() and not probe.was_restarted():
                        created_at = twin.created_at + probe.first_clock_offset()
                        if created_at < self.heard_at - _OVERLAP_S:
                            self._others.add(twin.uid)
                            continue
                        sending.append(twin)
                    probes[twin.uid] = probe
        self._probes = probes
        if len(sending) > 1:
            self._warn_once(
                f"Several streams send. Close all but one: {choices(sending, self._prefix)}."
            )
        # Unread samples may show that the current stream is still sending.
        quiet = self.active.is_set() and (current.restarted or not current.waiting())
        return sending[0] if len(sending) == 1 and quiet else None

    def _inlet_for(self, stream: FoundStream) -> Inlet:
        """A twin's inlet is kept, with what it has received, unless liblsl has moved it."""
        inlet = self._probes.pop(stream.uid, None)
        if inlet is None or inlet.was_restarted():
            inlet = Inlet(stream)
            inlet.subscribe()
        return inlet

    def _connect(self, stream: FoundStream, seen: list[FoundStream]) -> None:
        # Judged anew each time, as one look that spans a restart sees the old stream as open.
        old = self._current
        self._left_open = len(self._probes) > 1 or bool(
            old and old.stream in seen and not old.restarted
        )
        try:
            inlet = self._inlet_for(stream)
            offset = inlet.first_clock_offset()
        except InputError as error:
            self._warn_once(str(error))
            return
        self._current, self._misses, self.heard_at = inlet, 0, -math.inf
        self.arrivals.append((inlet, offset))

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.notices.append(text)
