"""An LSL signal stream as a source."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from pylsl import local_clock

from rtstpe.arrays import Float32, Float64
from rtstpe.channels.description import Description
from rtstpe.errors import InputError
from rtstpe.model.items import Break, Chunk, ClockOffset, Item, Notice
from rtstpe.stream.source import Source

from ..changes import changed, require_same
from ..silence import Watchdog
from . import bridge_format
from .bridge_format import BridgeInfo
from .discovery import FoundStream
from .follower import Follower
from .inlet import Inlet, Samples

OFFSET_EVERY_S = 5.0
_RESOLVE_AFTER_S = 0.5
_LONGEST_WAIT_S = 0.1
# liblsl needs a second to move to a restarted stream, so time steps by more than this.
_RESTART_STEP_S = 0.5


def _n_unstamped(timestamps: Float64, sfreq: float) -> int:
    """How many samples count from time 0, as they do if the inlet joined in mid-chunk."""
    counted = abs(timestamps * sfreq - np.arange(1, len(timestamps) + 1)) < 1e-6
    return len(timestamps) if counted.all() else int(counted.argmin())


class LslSignal(Source):
    """Follows one stream through silences and restarts. ``describe`` reads its XML."""

    def __init__(
        self, inlet: Inlet, describe: Callable[[str], Description], seen: Sequence[FoundStream]
    ) -> None:
        self._describe, self._inlet = describe, inlet
        self._description = describe(inlet.xml)
        self._bridged = BridgeInfo.of(inlet.xml)
        self.info = replace(self._description.info, live=True)
        if self._bridged:
            exact, length = self._bridged.exact_stamps, self._bridged.n_samples
            self.info = replace(self.info, exact_stamps=exact, n_samples=length)
        self._pending: list[Item] = [Notice(text) for text in self._description.notices]
        self._pending.append(self._offset(inlet.first_clock_offset()))
        inlet.subscribe()
        self._watchdog = Watchdog()
        self._advice = f"No samples come from '{self.info.name}'. Check that it is acquiring."
        self._newest = -math.inf
        self._unstamped: list[Samples] = []
        self._overlaps = self._ended = False
        #: Samples of a restarted stream, kept back until its description has been checked.
        self._unverified: list[Samples] | None = None
        self._follower = Follower(inlet, seen, lambda _: False, "lsl://")

    def read(self, timeout: float) -> list[Item] | None:
        if self._pending:
            items, self._pending = self._pending, []
            return items
        if self._ended:
            return None
        while not (items := self._step(min(timeout, _LONGEST_WAIT_S))):
            if (timeout := timeout - _LONGEST_WAIT_S) <= 0:
                break
        return items

    def close(self) -> None:
        self._follower.close()
        self._inlet.close()

    def _step(self, timeout: float) -> list[Item]:
        if self._unverified is not None:
            time.sleep(timeout)
            return self._while_quiet()
        samples = self._inlet.pull(timeout)
        if self._inlet.was_restarted():
            return self._split_at_restart(samples)
        return self._while_quiet() if samples is None else self._deliver(samples)

    def _deliver(self, samples: Samples) -> list[Item]:
        values, timestamps = samples
        if self._newest == -math.inf:
            self._unstamped.append(samples)
            values, timestamps = (
                np.concatenate(part) for part in zip(*self._unstamped, strict=True)
            )
            count = _n_unstamped(timestamps, self.info.sfreq)
            if count == len(timestamps) < self.info.sfreq:
                return []
            self._unstamped = []
            if count < len(timestamps):  # Or else the sender really counts from zero.
                values, timestamps = values[count:], timestamps[count:]
        if self._overlaps:
            fresh = timestamps > self._newest
            if not fresh.any():
                return []
            self._overlaps = False
            values, timestamps = values[fresh.argmax() :], timestamps[fresh.argmax() :]
        if self._follower.active.is_set():
            self._follower.rest()
        items = self._watchdog.heard()
        if time.monotonic() >= self._offset_due and (now := self._inlet.clock_offset()) is not None:
            items.append(self._offset(now))
        data = self._description.microvolts(values)
        items += self._unflagged(data, timestamps) if self._bridged else [Chunk(data, timestamps)]
        self._newest = timestamps[-1]
        return items

    def _unflagged(self, data: Float32, timestamps: Float64) -> list[Item]:
        """A bridge's samples, with its breaks and its end."""
        flags = bridge_format.flags_of(timestamps)
        if self.info.exact_stamps and self._newest > -math.inf:
            # Such timestamps get no fit, so samples that overflowed a buffer must be noticed here.
            longest = 1.5 / self.info.sfreq
            if timestamps[-1] - self._newest > longest + (len(timestamps) - 1) / self.info.sfreq:
                flags |= np.diff(timestamps, prepend=self._newest) > longest
        if not flags.any():
            return [Chunk(data, timestamps)]
        self._ended = bool(flags[-1] & bridge_format.LAST)
        end = len(flags) - bool(flags[-1] & bridge_format.FILLER)
        items: list[Item] = []
        start = 0
        for at in np.flatnonzero(flags & bridge_format.AFTER_BREAK).tolist():
            items += [Chunk(data[start:at], timestamps[start:at]), Break("a gap at the bridge")]
            start = at
        items.append(Chunk(data[start:end], timestamps[start:end]))
        return [item for item in items if not isinstance(item, Chunk) or len(item.stamps)]

    def _split_at_restart(self, samples: Samples | None) -> list[Item]:
        """Deliver what the old stream had sent, and keep back the rest."""
        items: list[Item] = []
        self._unverified = []
        while samples is not None:
            values, timestamps = samples
            before = timestamps[0] if self._newest == -math.inf else self._newest
            steps = np.flatnonzero(abs(np.diff(timestamps, prepend=before)) > _RESTART_STEP_S)
            end = steps[0] if len(steps) else len(timestamps)
            if end:
                items += self._deliver((values[:end], timestamps[:end]))
            if len(steps):
                self._unverified.append((values[end:], timestamps[end:]))
                break
            samples = self._inlet.pull(0.0)
        self._follower.active.set()
        return items

    def _while_quiet(self) -> list[Item]:
        follower = self._follower
        if follower.arrivals:
            return self._take_over(*follower.arrivals.popleft())
        items = self._watchdog.waited(self._advice)
        if self._watchdog.quiet_s >= _RESOLVE_AFTER_S or self._inlet.broken:
            # Arrival is too late after a stall, and timestamps may be on any clock.
            arrived_at = local_clock() - self._watchdog.quiet_s
            follower.heard_at = min(arrived_at, self._newest + self._clock_offset)
            follower.active.set()
        if follower.gone or self._inlet.broken:
            items += self._watchdog.lost(f"The stream '{self.info.name}' has gone. Waiting for it.")
        while follower.notices:
            items.append(Notice(follower.notices.popleft()))
        return items

    def _take_over(self, inlet: Inlet, offset: float) -> list[Item]:
        old, early = self._inlet, self._unverified or []
        self._inlet, self._unverified = inlet, None
        # If liblsl got there first, the old inlet has the start of the new stream.
        while (samples := old.pull(0.0)) is not None:
            early.append(samples)
        old.close()
        try:
            description = self._describe(inlet.xml)
        except InputError as error:
            raise changed(self.info.name, str(error)) from None
        require_same(self._description.info, description.info)
        self._description, self._bridged = description, BridgeInfo.of(inlet.xml)
        items = self._watchdog.lost(f"The stream '{self.info.name}' was restarted.")
        items += [Break("the stream was restarted"), self._offset(offset)]
        self._newest, self._overlaps, self._unstamped = -math.inf, False, []
        first = inlet.pull(0.0)
        same = inlet.stream.source_id == old.stream.source_id and not self._follower.has_twin
        if same and self._start_of(early) < self._start_of([first] if first else []):
            for samples in early:
                items += self._deliver(samples)
            self._overlaps = True
        return items + self._deliver(first) if first else items

    def _start_of(self, pulled: list[Samples]) -> float:
        timestamps = np.concatenate([*(samples[1] for samples in pulled), [math.inf]])
        return float(timestamps[_n_unstamped(timestamps, self.info.sfreq)])

    def _offset(self, offset: float) -> ClockOffset:
        self._clock_offset = offset
        self._offset_due = time.monotonic() + OFFSET_EVERY_S
        return ClockOffset("signal", offset, local_clock() - offset)
