"""Takes in markers and trigger channels, and gives the stimuli that the epocher is to cut."""

import math
import sys
from collections.abc import Iterable, Iterator

from rtstpe.arrays import Float32
from rtstpe.errors import InputError
from rtstpe.events.context import Occurrence
from rtstpe.events.marker_index import MarkerIndex
from rtstpe.events.stimuli import Stimulus, StimulusSelector
from rtstpe.events.triggers import Trigger, TriggerDecoder
from rtstpe.model.causes import NoticeCause
from rtstpe.model.items import Metadata, Notice, StreamInfo
from rtstpe.settings.stages import StreamSettings
from rtstpe.stream.buffer import RollingBuffer
from rtstpe.stream.epocher import OTHER_CLOCK_S

#: Timestamps may step back just after a marker arrives, so it waits for this much more signal.
_MARKER_HOLD_S = 0.1
#: A numbered marker's sample is looked for this far either side of its timestamp.
_INDEX_REACH_S = 1.0


class EventIntake:
    def __init__(
        self,
        info: StreamInfo,
        settings: StreamSettings,
        buffer: RollingBuffer,
        stimuli: StimulusSelector,
    ) -> None:
        if info.epoch_shape and (tables := [c.name for c in settings.condition if c.neighbours]):
            raise InputError(
                f"{info.name} is already cut into epochs, so the events around them are unknown, "
                f"and '{tables[0]}' can never be met. Give the continuous recording."
            )
        self.stimuli = stimuli
        self._info, self._buffer, self._delay = info, buffer, settings.stimulus_delay
        self._triggers = TriggerDecoder.of(info, settings)
        self._index = MarkerIndex.of(info)
        #: Markers that came before the first sample, from which the limits of time count.
        self._early: list[tuple[str, float, float, Metadata]] = []
        self._unplaced: list[Stimulus] = []
        #: Numbered events that others are timed against, until their samples come.
        self._untimed: list[tuple[int, Occurrence]] = []
        self._warned_of_index = False

    def marker(
        self, label: str, time: float, key: float, metadata: Metadata
    ) -> Iterator[Stimulus | Notice]:
        """``time`` is in seconds on the local clock. ``key`` is as in `Stimulus`."""
        if not math.isfinite(time):
            yield Notice(
                f"The marker '{label}' has no valid stamp, so it cannot make a trial.",
                NoticeCause.MARKER_TIMESTAMP,
            )
        elif not self._buffer.count and self.stimuli.limits_time:
            self._early.append((label, time, key, metadata))
        else:
            yield from self._select_marker(label, time, key, metadata)

    def samples(self, data: Float32, start: int) -> Iterator[Stimulus | Notice]:
        """Call it once the buffer holds these samples. ``start`` numbers ``data[0]``."""
        if self._early:
            yield from self._select_early()
        if self._triggers and (found := self._triggers.push(data, start)):
            yield from self._select_triggers(found)
        if self._index:
            self._index.push(data, start)
            yield from self._place_numbered()

    def interrupt(self, *, final: bool) -> Iterator[Stimulus | Notice]:
        if self._triggers:
            yield from self._select_triggers(self._triggers.flush(final=final))
        if final:
            yield from self._select_early()
            yield from self.stimuli.at_the_end()

    def _select_early(self) -> Iterator[Stimulus | Notice]:
        early, self._early = self._early, []
        for marker in early:
            yield from self._select_marker(*marker)

    def _select_marker(
        self, label: str, time: float, key: float, metadata: Metadata
    ) -> Iterator[Stimulus | Notice]:
        buffer, exact = self._buffer, self._info.exact_stamps
        near = buffer.count and (exact or abs(time - buffer.newest_time) < OTHER_CLOCK_S)
        marker = Stimulus(time + self._delay, key, metadata=metadata, known_at=buffer.count)
        marker.seconds = buffer.seconds_near(time) if near else None
        if not exact:
            marker.hold_until = buffer.count + round(_MARKER_HOLD_S * buffer.sfreq)
        if self._index:
            marker.number, label = self._index.split(label)
        lag_s = buffer.newest_time - time if near else 0.0
        for event in self.stimuli.select(Occurrence(label, time, lag_s=lag_s), marker):
            if isinstance(event, Stimulus) and event.number is not None:
                event.hold_until = sys.maxsize
                self._unplaced.append(event)
            yield event
        if marker.number is not None and marker.occurrence:
            self._untimed.append((marker.number, marker.occurrence))
        if (self._unplaced or self._untimed) and buffer.count:
            yield from self._place_numbered()

    def _select_triggers(self, found: Iterable[Trigger | Notice]) -> Iterator[Stimulus | Notice]:
        for trigger in found:
            if isinstance(trigger, Notice):
                yield trigger
                continue
            index = self._delayed(trigger.sample)
            marker = Stimulus(
                self._buffer.time_at(index),
                float(trigger.sample),
                index=index,
                hold_until=trigger.known_at,
                known_at=trigger.known_at,
                seconds=self._buffer.seconds_at(trigger.sample),
            )
            time = self._buffer.time_at(trigger.sample)
            lag_s = (trigger.known_at - trigger.sample) / self._buffer.sfreq
            event = Occurrence(trigger.label, time, trigger.aliases, marker.seconds, lag_s)
            yield from self.stimuli.select(event, marker)

    def _place_numbered(self) -> Iterator[Notice]:
        """Give each numbered marker its sample, or else leave it to its timestamp."""
        assert self._index is not None
        buffer, waiting, self._unplaced = self._buffer, self._unplaced, []
        self._untimed = [each for each in self._untimed if not self._timed(*each)]
        for marker in waiting:
            if marker.number is None or marker.index is not None:
                continue
            sample, time = self._index.sample_of(marker.number), marker.time - self._delay
            if sample is not None and abs(buffer.time_at(sample) - time) <= _INDEX_REACH_S:
                marker.index, marker.hold_until = self._delayed(sample), 0
            elif -OTHER_CLOCK_S < buffer.newest_time - time <= _INDEX_REACH_S:
                self._unplaced.append(marker)
            else:
                marker.hold_until = 0
                if not self._warned_of_index:
                    self._warned_of_index = True
                    yield Notice(
                        f"Marker {marker.number} is not on the channel of marker numbers. Such "
                        "markers are placed by their timestamps, which are less exact.",
                        NoticeCause.MARKER_TIMESTAMP,
                    )

    def _timed(self, number: int, event: Occurrence) -> bool:
        """Give an event its sample's time. False while that sample may still come."""
        assert self._index is not None
        buffer, sample = self._buffer, self._index.sample_of(number)
        if sample is not None and abs(buffer.time_at(sample) - event.time) <= _INDEX_REACH_S:
            event.time = buffer.time_at(sample)
            return True
        return not -OTHER_CLOCK_S < buffer.newest_time - event.time <= _INDEX_REACH_S

    def _delayed(self, sample: int) -> int:
        return sample + round(self._delay * self._buffer.sfreq)
