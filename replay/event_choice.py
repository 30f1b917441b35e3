"""Chooses among a file's trigger channels and lists of events, so that none is doubled or lost."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from rtstpe.channels.description import with_trigger
from rtstpe.channels.trigger_lines import COMPOSITE_TRIGGERS, is_marker_index, trigger_lines
from rtstpe.cleaning.bad_spans import BadSpan
from rtstpe.errors import InputError, listing
from rtstpe.events.conditions import telling_labels
from rtstpe.events.labels import code_of
from rtstpe.events.triggers import Trigger, TriggerDecoder
from rtstpe.model.items import Change, Chunk, StreamInfo
from rtstpe.settings.events import TriggerSettings

from .event_table import EventTable
from .recording import BAD_SPAN, BREAK, Annotation, Recording, Request

_SAME_EVENT_S = 0.005


@dataclass
class Events:
    """Markers and breaks are in order of time. A break's duration is signal to be skipped."""

    info: StreamInfo
    markers: list[Annotation] = field(default_factory=list)
    breaks: list[Annotation] = field(default_factory=list)
    bad_spans: list[Annotation] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def opening_changes(self, *, counted: bool) -> list[Change]:
        """What the core must know beforehand: the bad spans, and labels that others resemble.

        ``counted`` onsets are seconds from the first sample.
        """
        changes = [
            Change("bad_span", BadSpan(*span[:3], counted)._asdict()) for span in self.bad_spans
        ]
        labels = telling_labels(marker.label for marker in self.markers)
        return [*changes, Change("labels", {"labels": labels})] if labels else changes


def choose_events(request: Request, recording: Recording, table: EventTable | None) -> Events:
    """Use the table, else ``--markers``, else the triggers plus annotations between them."""
    settings, info = request.settings, recording.info
    if request.options.clock is not None and table is None:
        raise InputError("The option 'clock' concerns an events table. Add --events FILE.")
    if request.options.label is not None and table is None:
        raise InputError("The option 'label' names a column of an events table. Add --events FILE.")
    if info.epoch_shape is not None:
        if settings.events or settings.markers or request.options.trigger:
            raise InputError(
                f"{request.path} is already cut into labelled epochs, so it takes no other "
                "events. Drop that option, or give the continuous recording."
            )
        return Events(replace(info, trigger_channel=None), notices=_unused_on_epochs(request))

    trigger, wanted = request.options.trigger, settings.markers
    if trigger is not None and trigger.casefold() in map(str.casefold, recording.event_lists):
        # A table's column of markers is a list by now, and no channel.
        trigger, wanted = None, trigger
    events = Events(_with_trigger_channel(info, trigger), breaks=list(recording.gaps))
    lists = {
        name: _split_annotations(found, events, request)
        for name, found in recording.event_lists.items()
    }
    if table and settings.events:
        events.notices += table.notices
        events.info = replace(events.info, metadata_columns=table.columns)
        _use_only(events, settings.events.name, _split_annotations(table.events, events, request))
    elif wanted is not None:
        _use_named(events, wanted, lists)
    else:
        _use_default(events, request, recording, {n: found for n, found in lists.items() if found})
    events.breaks = sorted({pause.onset: pause for pause in sorted(events.breaks)}.values())
    return events


def _unused_on_epochs(request: Request) -> list[str]:
    settings = request.settings
    unused = [
        "--" + name.replace("_", "-")
        for name in ("tmin", "tmax", "band", "filter_order", "notch", "lookahead", "stimulus_delay")
        if getattr(settings, name) != type(settings).model_fields[name].default
    ]
    text = (
        f"{request.path.name} is already cut into epochs, so {listing(unused)} had no effect. "
        "Filter and cut them beforehand, or give the continuous recording."
    )
    return [text] if unused else []


def _with_trigger_channel(info: StreamInfo, name: str | None) -> StreamInfo:
    if name is None and info.trigger_channel is not None:
        return info
    return with_trigger(
        info, name or next((n for n in COMPOSITE_TRIGGERS if n in info.names), None)
    )


def _split_annotations(
    annotations: list[Annotation], events: Events, request: Request
) -> list[Annotation]:
    """Return the markers in order of time, and add the breaks and bad spans to ``events``.

    A label that ``--event`` names is a marker, whatever it looks like.
    """
    markers, spans = [], []
    conditions = request.conditions(annotation.label for annotation in annotations)
    for annotation in annotations:
        label = annotation.label.strip()
        if not label or not math.isfinite(annotation.onset):
            continue
        is_break, is_span = BREAK.fullmatch(label), BAD_SPAN.fullmatch(label)
        if not (is_break or is_span) or conditions.names(label):
            markers.append(annotation)
        elif is_break:
            # Only a skip is padded in the file. A boundary's duration is signal that was removed.
            filler = annotation.duration if label.upper() == "BAD_ACQ_SKIP" else 0.0
            events.breaks.append(Annotation(annotation.onset, label.rstrip("/"), filler))
        else:
            spans.append(label.rstrip("/"))
            events.bad_spans.append(annotation._replace(label=spans[-1]))
    if spans:
        events.notices.append(
            f"Stretches marked as bad: {len(spans)} ({listing(dict.fromkeys(spans), 4)}). "
            "Trials that overlap them are rejected. A label that --event names is an event instead."
        )
    return sorted(markers, key=lambda marker: marker.onset)


def _use_only(events: Events, name: str, markers: list[Annotation]) -> None:
    events.info = replace(events.info, trigger_channel=None, marker_stream=name)
    events.markers = markers


def _use_named(events: Events, wanted: str, lists: dict[str, list[Annotation]]) -> None:
    triggers = [channel.name for channel in events.info.channels if channel.kind == "trigger"]
    choices = [*lists, *triggers]
    alike = (name for name in choices if name.casefold() == wanted.strip().casefold())
    name = wanted if wanted in choices else next(alike, None)
    if name is None:
        remedy = f"Use one of {listing(choices)}." if choices else "Give them with --events FILE."
        raise InputError(f"The file has no markers named '{wanted}'. {remedy}")
    if name in lists:
        _use_only(events, name, lists[name])
    else:
        events.info = with_trigger(events.info, name)


def _use_default(
    events: Events, request: Request, recording: Recording, lists: dict[str, list[Annotation]]
) -> None:
    info = events.info
    trigger = info.trigger_channel
    lines = trigger_lines(info)
    unused = [c.name for c in info.channels if c.kind == "trigger" and c.name not in lines]
    others = [name for name in unused if not is_marker_index(name)]
    if trigger and others and not request.options.trigger and trigger not in COMPOSITE_TRIGGERS:
        events.notices.append(
            f"Events are taken from {listing(lines)}. For those of {listing(others)}, give "
            "--markers NAME."
        )
    if not lists:
        if trigger is None:
            events.notices.append(
                f"{request.path.name} has no events. Give a table of them with --events FILE, or "
                "add ?trigger=CHANNEL to its path if a channel holds them."
            )
        return
    triggers = _triggers_of(recording, info, request.settings)
    first = next(triggers, None)
    if first is None:
        if len(lists) > 1:
            raise InputError(
                f"{request.path} has several marker streams: {listing(lists)}. "
                "Choose one with --markers NAME."
            )
        _use_only(events, *next(iter(lists.items())))
    elif info.exact_stamps and len(lists) == 1:
        ((name, annotations),) = lists.items()
        _add_unmatched(events, request, name, annotations, [first, *triggers])
    else:
        # Markers from another computer lag their triggers by an unknown time, so cannot be paired.
        events.notices.append(
            f"Events are taken from the channel {trigger}. For those of the marker stream "
            f"{listing(lists)}, give --markers NAME."
        )


def _triggers_of(
    recording: Recording, info: StreamInfo, settings: TriggerSettings
) -> Iterator[tuple[float, str]]:
    """The time and the label of each event that the core will find on the trigger channels."""
    if (decoder := TriggerDecoder.of(info, settings)) is None:
        return
    starts, times, count = list[int](), list[float](), 0

    def timed(found: Iterable[object]) -> Iterator[tuple[float, str]]:
        for each in found:
            if isinstance(each, Trigger):
                block = bisect_right(starts, each.sample) - 1
                yield times[block] + (each.sample - starts[block]) / info.sfreq, each.label

    for item in recording.signal():
        if isinstance(item, Chunk) and len(item.stamps):
            starts.append(count)
            times.append(float(item.stamps[0]))
            yield from timed(decoder.push(item.data.astype(np.float32), count))
            count += len(item.stamps)
    yield from timed(decoder.flush())


def _add_unmatched(
    events: Events,
    request: Request,
    name: str,
    annotations: list[Annotation],
    triggers: list[tuple[float, str]],
) -> None:
    """Add the annotations that are no copies of triggers, and those that --event asks for."""
    # A trigger in a skipped stretch is never seen, so its annotation stands for it.
    for gap in events.breaks:
        triggers = [one for one in triggers if not gap.onset <= one[0] < gap.onset + gap.duration]
    times = np.sort([time for time, _ in triggers] + [np.inf])
    codes = {label for _, label in triggers}
    conditions = request.conditions(annotation.label for annotation in annotations)
    asked = {
        label
        for label in {annotation.label for annotation in annotations}
        if code_of(label) not in codes and conditions.names(label)
    }
    reach = max(_SAME_EVENT_S, 1.5 / events.info.sfreq)
    events.markers = [
        annotation
        for annotation in annotations
        if times[np.searchsorted(times, annotation.onset - reach)] > annotation.onset + reach
        or annotation.label in asked
    ]
    if events.markers:
        events.info = replace(events.info, marker_stream=name)
    if copies := len(annotations) - len(events.markers):
        events.notices.append(
            f"Annotations that fall on a trigger of {events.info.trigger_channel}: {copies}. Each "
            f"counts once, under the trigger's code. For their own labels, give --markers {name}."
        )
