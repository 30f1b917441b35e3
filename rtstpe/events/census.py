"""Counts a source's events without processing them, for ``rtstpe info``."""

from collections import Counter
from collections.abc import Callable, Iterable

from rtstpe.events.grouping import grouping_advice
from rtstpe.events.labels import Spellings
from rtstpe.events.marker_index import MarkerIndex
from rtstpe.events.repeats import RepeatFilter
from rtstpe.events.triggers import Trigger, TriggerDecoder
from rtstpe.model.items import Chunk, Item, Marker, Notice, ReadyEpoch, StreamInfo
from rtstpe.settings.events import TriggerSettings


class EventCensus:
    def __init__(
        self, info: StreamInfo, settings: TriggerSettings, warn: Callable[[str], None]
    ) -> None:
        self.n_samples = 0
        self._sfreq, self._warn = info.sfreq, warn
        self._triggers = TriggerDecoder.of(info, settings)
        self._index = MarkerIndex.of(info)
        self._labels: Counter[str] = Counter()
        self._numbered = 0
        # Markers and triggers are timed on different clocks here.
        self._marker_repeats = RepeatFilter[None](None, warn)
        self._trigger_repeats = RepeatFilter[None](None, warn)

    def add(self, item: Item) -> None:
        if isinstance(item, Chunk):
            if self._triggers and len(item.data):
                self._add_triggers(self._triggers.push(item.data, self.n_samples))
            self.n_samples += len(item.data)
        elif isinstance(item, Marker):
            number, label = self._index.split(item.label) if self._index else (None, item.label)
            self._numbered += number is not None
            self._labels[label] += 1
            self._marker_repeats.admit(None, label, item.stamp)
        elif isinstance(item, ReadyEpoch):
            self._labels[item.label] += 1

    def finish(self) -> tuple[Counter[str], list[str]]:
        """How often each code came, repeats included, and what was concluded, in sentences."""
        conclusions = []
        if self._triggers:
            self._add_triggers(self._triggers.flush())
            for channel, found in self._triggers.conclusions().items():
                conclusions.append(f"Reading of {channel}: {'; '.join(found)}")
        if self._numbered:
            conclusions.append("Markers are placed where the signal's channel has their number")
        for repeats in (self._marker_repeats, self._trigger_repeats):
            repeats.end_chain()
            if repeats.left_out:
                conclusions.append(f"Repeats, which make no trial: {repeats.left_out}")
        spellings, codes = Spellings(), Counter[str]()
        for label in self._labels:
            spellings.add(label)
        for label, count in self._labels.items():
            codes[spellings.name_of(label)] += count
        if advice := grouping_advice(codes):
            conclusions.append(advice)
        return codes, conclusions

    def _add_triggers(self, found: Iterable[Trigger | Notice]) -> None:
        for each in found:
            if isinstance(each, Notice):
                self._warn(each.text)
            else:
                self._labels[each.label] += 1
                self._trigger_repeats.admit(None, each.label, each.sample / self._sfreq)
