"""Watches the network in a thread, so that reading never waits for a stream to come back."""

import threading
from collections import deque
from collections.abc import Callable, Sequence

from rtstpe.errors import InputError

from .discovery import FoundStream, choices, resolve_streams
from .inlet import Inlet, NoAnswerError


class Follower:
    """Connects to the successor of the ``current`` stream, or with none to the first that fits.

    It looks only while ``active`` is set. Connected inlets, with their clock offsets, appear in
    ``arrivals``, and warnings in ``notices``.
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
        self._closed = False
        self._thread = threading.Thread(target=self._watch, name="lsl-follower", daemon=True)
        self._thread.start()

    @property
    def gone(self) -> bool:
        """The stream has missed two looks in a row. One may be a lost datagram."""
        return self._misses >= 2

    @property
    def has_twin(self) -> bool:
        """Another stream so like this one has been seen that liblsl might move to it."""
        return bool(self._refused or self._twins)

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
        while self.active.wait() and not self._closed:
            streams = resolve_streams()
            if not self._closed and (successor := self._successor(streams)):
                self._connect(successor)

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
                if self._twins:
                    self._warn_once(
                        f"A second LSL stream is named '{current.stream.name}'. "
                        "The first is still used; close whichever is stale."
                    )
                return None
            self._misses += 1
        if len(fitting) > 1:
            self._warn_once(
                f"Several streams fit. Close all but one: {choices(fitting, self._prefix)}."
            )
        elif fitting and (self.gone or fitting[0].uid not in self._twins):
            return fitting[0]
        return None

    def _connect(self, stream: FoundStream) -> None:
        try:
            inlet = Inlet(stream)
            inlet.subscribe()
            offset = inlet.first_clock_offset()
        except (NoAnswerError, InputError) as error:
            self._warn_once(str(error))
            return
        self._current, self._misses = inlet, 0
        self.arrivals.append((inlet, offset))

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.notices.append(text)
