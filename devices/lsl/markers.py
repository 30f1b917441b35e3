"""An LSL marker stream, added to any live source."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from urllib.parse import unquote

from pylsl import local_clock

from rtstpe.channels.markers import MarkerDecoder
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.model.items import ClockOffset, Item, Marker, Notice
from rtstpe.stream.source import Address, Source

from .bridge_format import SOURCE_ID_PREFIX
from .discovery import FoundStream, Selection, choices, others_seen
from .follower import Follower, choose_twin
from .inlet import Inlet
from .signal import OFFSET_EVERY_S

_POLL_S = 0.02
_LAST_MARKERS_POLLS = 25


class MarkerFeed:
    """The one stream that ``fits``, whenever it starts and however often it restarts."""

    def __init__(
        self, name: str, fits: Callable[[FoundStream], bool], seen: Sequence[FoundStream]
    ) -> None:
        fitting = list(filter(fits, seen))
        if chosen := choose_twin(fitting):
            seen, fitting = [one for one in seen if one == chosen or one not in fitting], [chosen]
        if len(fitting) > 1:
            raise InputError(
                f"{len(fitting)} marker streams fit. Choose with {choices(fitting, '--markers ')}."
            )
        self.name = fitting[0].name if fitting else name
        self._pending: list[Item] = []
        self._inlet: Inlet | None = None
        self._recent: deque[Marker] = deque(maxlen=1024)
        self._repeats: set[Marker] = set()
        self._missed = False
        if fitting:
            inlet = Inlet(fitting[0])
            inlet.subscribe()
            self._pending = self._use(inlet, inlet.first_clock_offset())
        else:
            wanted = f"the marker stream '{name}'" if name else "a marker stream"
            self._pending.append(Notice(f"Waiting for {wanted}. {others_seen(name, seen)}"))
        self._follower = Follower(self._inlet, seen, fits, "--markers ")
        self._follower.active.set()

    @classmethod
    def for_settings(cls, settings: Settings, seen: Sequence[FoundStream]) -> "MarkerFeed":
        """The stream that ``settings.markers`` names, or else the only marker stream."""
        if settings.markers is None:

            def fits(stream: FoundStream) -> bool:
                own = stream.source_id.startswith(SOURCE_ID_PREFIX)
                return stream.holds_markers and not own and stream.name != settings.decision_markers

            return cls("", fits, seen)
        address = Address.parse("lsl://" + settings.markers.removeprefix("lsl://"))
        name, selection = unquote(address.target), address.options(Selection)
        # An amplifier's program may give its signal and its markers one name.
        shared = any(one.name == name and one.type.upper() == "EEG" for one in seen)

        def named(stream: FoundStream) -> bool:
            signal = shared and stream.holds_signal
            return stream.name in (name, address.target) and selection.admits(stream) and not signal

        return cls(name, named, seen)

    def poll(self) -> list[Item]:
        """What has arrived. Never waits."""
        items, self._pending = self._pending, []
        inlet, follower = self._inlet, self._follower
        if inlet is not None:
            while inlet.waiting() and (samples := inlet.pull(0.0)) is not None:
                for sample, timestamp in zip(samples[0].tolist(), samples[1].tolist(), strict=True):
                    markers = [
                        Marker(timestamp, text) for text in self._decoder.labels(sample, timestamp)
                    ]
                    items += [marker for marker in markers if marker not in self._repeats]
                    self._recent += markers
                follower.heard_at = min(local_clock(), samples[1][-1] + self._clock_offset)
            if time.monotonic() >= self._offset_due and (now := inlet.clock_offset()) is not None:
                items.append(self._offset(now))
            if follower.gone and not self._missed:
                self._missed = True
                items.append(Notice(f"The marker stream '{self.name}' has gone. Waiting for it."))
        if follower.arrivals:
            items += self._use(*follower.arrivals.popleft())
            items.append(Notice(f"Markers now come from '{self.name}'."))
        while follower.notices:
            items.append(Notice(follower.notices.popleft()))
        return items

    def close(self) -> None:
        self._follower.close()
        if self._inlet is not None:
            self._inlet.close()

    def _use(self, inlet: Inlet, offset: float) -> list[Item]:
        if self._inlet is not None:
            self._inlet.close()
        self._inlet, self._decoder, self.name = inlet, MarkerDecoder(inlet.xml), inlet.stream.name
        # If liblsl moved the old inlet to the new stream, both have received its first markers.
        self._repeats, self._missed = set(self._recent), False
        return [self._offset(offset)]

    def _offset(self, offset: float) -> ClockOffset:
        self._clock_offset = offset
        self._offset_due = time.monotonic() + OFFSET_EVERY_S
        return ClockOffset("markers", offset, local_clock() - offset)


class WithMarkers(Source):
    """A signal and its markers. ``one_clock``: both come from one sender, with one offset."""

    def __init__(self, signal: Source, markers: MarkerFeed, *, one_clock: bool = False) -> None:
        self.info = replace(signal.info, marker_stream=markers.name or "Markers")
        if not one_clock:
            self.info = replace(self.info, trigger_channel=None)
        self._signal, self._markers, self._one_clock = signal, markers, one_clock
        self._polls_left = _LAST_MARKERS_POLLS
        # A source's first read gives its clock offset, which must precede every marker.
        self._first: list[Item] | None = signal.read(0.0)

    def read(self, timeout: float) -> list[Item] | None:
        if self._first is not None:
            items, self._first = self._first, None
            return self._with_offsets(items) + self._poll()
        while True:
            wait = min(timeout, _POLL_S)
            if markers := self._poll():
                return markers
            signal = self._signal.read(wait)
            if signal is None:
                # The last markers travel on a connection of their own.
                if not self._polls_left:
                    return None
                self._polls_left -= 1
                time.sleep(_POLL_S)
            elif signal:
                return self._poll() + self._with_offsets(signal)
            if (timeout := timeout - _POLL_S) <= 0:
                return []

    def close(self) -> None:
        self._signal.close()
        self._markers.close()

    def _poll(self) -> list[Item]:
        items = self._markers.poll()
        if items and self._one_clock:
            return [item for item in items if not isinstance(item, ClockOffset)]
        return items

    def _with_offsets(self, items: list[Item]) -> list[Item]:
        if not self._one_clock:
            return items
        both: list[Item] = []
        for item in items:
            both.append(item)
            if isinstance(item, ClockOffset):
                both.append(replace(item, stream="markers"))
        return both
