"""A live run's recording on a regular grid of samples, with its events where the core put them."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rtstpe.arrays import Float32
from rtstpe.channels.names import find_channel
from rtstpe.config.settings import Settings
from rtstpe.core.processor import Processor
from rtstpe.errors import InputError, printable
from rtstpe.events.conditions import Conditions
from rtstpe.model.items import Break, Change, Chunk, ClockOffset, Notice, StreamInfo
from rtstpe.model.results import Outcome
from rtstpe.settings.events import TriggerSettings
from rtstpe.storage import tables
from rtstpe.stream.buffer import missing_samples
from rtstpe.stream.clock import SampleClock, Stretch
from rtstpe.stream.source import Source

#: MNE's labels, which reject the epochs that they touch.
SKIP, BOUNDARY, ERRATIC = "BAD_ACQ_SKIP", "BAD boundary", "BAD_timestamps"


@dataclass
class ExportedEvent:
    sample: int
    #: The trial's condition, if the event made a trial, and else its label.
    name: str
    #: None for a bad stretch, which has a length instead.
    label: str | None = None
    length: int = 0


class RegularSignal:
    """Go through `pieces` once. Lost samples are filled in, so that every onset stays true."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self._source, self._settings, info = source, settings, source.info
        self.events: list[ExportedEvent] = []
        self.warnings: list[str] = []
        self.n_samples = 0
        self._bad = {at for at, each in enumerate(info.channels) if each.bad}
        self._eeg = {find_channel(name, info.names) for name in settings.as_eeg}
        self._bad = self._bad - self._eeg | {find_channel(n, info.names) for n in settings.bad}
        self._newest: tuple[float, Float32] | None = None

    @property
    def info(self) -> StreamInfo:
        """With the channels that were marked as bad when the run ended."""
        channels = (
            replace(each, bad=at in self._bad, kind="eeg" if at in self._eeg else each.kind)
            for at, each in enumerate(self._source.info.channels)
        )
        return replace(self._source.info, channels=tuple(channels))

    def pieces(self) -> Iterator[Float32]:
        info = self._source.info
        # With no condition, limit or delay, every event is a trial, and is told its sample.
        kept = (*TriggerSettings.model_fields, "as_eeg", "channels")
        own = {name: getattr(self._settings, name) for name in kept}
        own["channels"] = [name for name in own["channels"] if name not in self._settings.derive]
        plain = {"methods": (), "reject": "off", "blinks": "keep", "reference": "none"}
        finder = Processor(info, Settings(**own | plain, repeat_window=0))
        clock, offset = SampleClock(info.sfreq, info.exact_stamps), 0.0
        found: list[Outcome] = []
        for item in self._source:
            match item:
                case Chunk() if len(item.stamps):
                    yield from self._filled(clock.push(item.data, item.stamps), offset)
                case Break():
                    yield from self._filled(clock.interrupt(item.reason), offset)
                case ClockOffset("signal"):
                    offset = item.offset
                case Change("bad", given):
                    mark = self._bad.add if given["bad"] else self._bad.discard
                    mark(find_channel(given["channel"], info.names))
                case Notice():
                    self.warnings.append(item.text)
            if not isinstance(item, Change) or item.kind in ("marker", "labels"):
                found += [each for each in finder.push(item) if isinstance(each, Outcome)]
        yield from self._filled(clock.interrupt("the end"), offset)
        found += [each for each in finder.finish() if isinstance(each, Outcome)]
        if not self.n_samples:
            raise InputError("The run's recording holds no samples, so there is nothing to export.")
        self._add_events(found)

    def _filled(self, stretches: list[Stretch], offset: float) -> Iterator[Float32]:
        sfreq = self._source.info.sfreq
        for stretch in stretches:
            if stretch.gap is not None and self._newest:
                time, last = self._newest
                missing = missing_samples(stretch.times[0] + offset - time, sfreq)
                name = SKIP if missing else BOUNDARY
                self.events.append(ExportedEvent(self.n_samples, name, length=missing))
                self.n_samples += missing
                for left in range(missing, 0, -round(sfreq)):
                    yield np.repeat(last, min(left, round(sfreq)), axis=0)
            if not stretch.trusted:
                self.events.append(ExportedEvent(self.n_samples, ERRATIC, length=len(stretch.data)))
            yield stretch.data
            self.n_samples += len(stretch.data)
            self._newest = stretch.times[-1] + offset, stretch.data[-1:].copy()

    def _add_events(self, found: list[Outcome]) -> None:
        unplaced = 0
        for outcome in sorted(found, key=lambda each: each.trial):
            sample, label = round(outcome.onset_s * self.info.sfreq), printable(outcome.condition)
            if outcome.outcome != "unaligned" and 0 <= sample < self.n_samples:
                self.events.append(ExportedEvent(sample, label, label))
            else:
                unplaced += 1
        self.events.sort(key=lambda event: event.sample)
        if unplaced:
            self.warnings.append(f"Left out, as they lie outside the signal: {unplaced} markers.")

    def name_conditions(self, folder: Path) -> None:
        """By the run's trials.csv, as a condition may depend on other events."""
        settings, sfreq = self._settings, self._source.info.sfreq
        if not settings.condition_codes:
            return
        markers = [event for event in self.events if event.label]
        conditions = Conditions(settings, {event.label for event in markers if event.label})
        for trial in tables.read_rows(folder, Outcome):
            sample = (trial.onset_s - settings.stimulus_delay) * sfreq
            first = bisect_left(markers, sample - 1.5, key=lambda event: event.sample)
            for event in (
                each for each in markers[first : first + 8] if each.sample < sample + 1.5
            ):
                names = (each.name for each, _ in conditions.candidates(event.label or ""))
                if trial.condition in names:
                    event.name = printable(trial.condition)
                    break
