"""XDF, as LabRecorder writes it: a signal stream with raw timestamps, and the marker streams."""

import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from rtstpe.arrays import Float64
from rtstpe.channels.description import MarkerDecoder, describe_stream, is_marker_stream
from rtstpe.channels.stream_xml import StreamXml, decoded
from rtstpe.errors import InputError, listing
from rtstpe.model.items import Break, Chunk, ClockOffset, Item
from rtstpe.stream.rate import Respacer, measure_rate

from ..recording import Annotation, Recording, Request, damaged
from .xdf_chunks import CLOCK_OFFSET, DAMAGE, HEADER, SAMPLES, Decoder, sample_count, walk
from .xdf_clock import Measurement, StreamClock

_LOST = "part of the file is damaged"
_MEASURED_S, _FEWEST_MEASURED = 60.0, 1000
_EVEN_SPREAD = 0.05

_Samples = tuple[Any, Float64, int]


@dataclass
class _Stream:
    id: int
    text: str
    xml: StreamXml
    #: Its name, with its id where another stream has that name too.
    title: str = ""
    n_samples: int = 0
    measurements: list[Measurement] = field(default_factory=list)

    @property
    def holds_markers(self) -> bool:
        return is_marker_stream(self.xml.type, self.xml.rate, self.xml.format)

    def is_called(self, name: str | None) -> bool:
        return name is not None and name.strip().casefold() == self.title.casefold()


def read(request: Request) -> Recording:
    path, notices = request.path, list[str]()
    streams = _scan_streams(path, notices)
    signal = _signal_stream(request, streams)
    rate = _true_rate(request, signal, notices)
    description = describe_stream(signal.text, rate=rate)
    if request.options.unit is None:
        notices += description.notices
    wanted = request.settings.markers
    event_lists = {
        stream.title: _markers(path, stream, notices)
        for stream in streams
        if stream is not signal and (stream.holds_markers or stream.is_called(wanted))
    }
    return Recording(
        info=replace(description.info, n_samples=signal.n_samples),
        signal=lambda: _signal(path, signal, rate),
        scale=description.scale,
        event_lists=event_lists,
        notices=notices,
    )


def _scan_streams(path: Path, notices: list[str]) -> list[_Stream]:
    """List the streams, with lengths and clock offsets. An empty duplicate of one is left out."""
    streams: dict[int, _Stream] = {}
    damage_at, last_whole = [], 0
    with path.open("rb") as file:
        for piece in walk(path):
            stream = streams.get(piece.stream)
            if piece.tag == DAMAGE:
                damage_at.append(piece.start)
                continue
            last_whole = piece.start
            if piece.tag == HEADER:
                text = decoded(piece.content(file))
                if Decoder.knows(xml := StreamXml(text)):
                    streams[piece.stream] = _Stream(piece.stream, text, xml)
            elif stream and piece.tag == SAMPLES:
                stream.n_samples += (
                    sample_count(stream.xml, piece.content(file, 9), piece.size) or 0
                )
            elif stream and piece.tag == CLOCK_OFFSET and piece.size == 16:
                time, offset = struct.unpack("<dd", piece.content(file))
                stream.measurements.append(Measurement(piece.start, time, offset))
    if not streams:
        raise damaged(path, "it describes no stream")
    if damage_at and damage_at[0] < last_whole:
        notices.append(
            f"{path.name} is damaged at byte {listing(damage_at, 3)}. Samples and markers are "
            "missing from each such place to the next boundary that the recorder wrote."
        )
    elif damage_at:
        notices.append(f"{path.name} is cut short. It is used up to its last whole chunk.")
    filled = Counter(stream.xml.name for stream in streams.values() if stream.n_samples)
    kept = [s for s in streams.values() if s.n_samples or not filled[s.xml.name]]
    for stream in kept:
        stream.title = stream.xml.name + (f"#{stream.id}" if filled[stream.xml.name] > 1 else "")
    return kept


def _signal_stream(request: Request, streams: list[_Stream]) -> _Stream:
    path, wanted = request.path, request.options.stream
    sampled = [s for s in streams if s.xml.format != "string"]
    if wanted is not None:
        named = [stream for stream in sampled if stream.is_called(wanted)]
        if not named:
            names = (
                listing(stream.title for stream in sampled if not stream.holds_markers) or "none"
            )
            raise InputError(f"{path} has no signal stream '{wanted}'. Its signals are: {names}.")
        return named[0]
    signals = [stream for stream in sampled if stream.n_samples and not stream.holds_markers]
    eeg = [stream for stream in signals if stream.xml.type.casefold() == "eeg"]
    choices = eeg or signals
    choices = [stream for stream in choices if stream.xml.rate > 0] or choices
    if len(choices) == 1:
        return choices[0]
    if choices:
        raise InputError(
            f"{path} has several signals: {listing(stream.title for stream in choices)}. "
            "Choose one by adding ?stream=NAME to its path."
        )
    found = listing(f"{stream.title} ({stream.n_samples} samples)" for stream in streams)
    raise InputError(
        f"{path} has no signal with samples in it, only {found}. Check that the EEG stream was "
        "selected in the recorder."
    )


def _decoded(path: Path, stream: _Stream) -> Iterator[_Samples | None]:
    """Each chunk's values, timestamps and place in the file; None where some are lost."""
    decoder, after_damage = Decoder(stream.xml), False
    with path.open("rb") as file:
        for piece in walk(path):
            after_damage |= piece.tag == DAMAGE
            if piece.tag == SAMPLES and piece.stream == stream.id:
                if after_damage:
                    yield None
                after_damage = False
                content = piece.content(file)
                count = sample_count(stream.xml, content, piece.size)
                if count != 0:
                    samples = decoder.decode(content) if count else None
                    yield (*samples, piece.start) if samples else None


def _true_rate(request: Request, stream: _Stream, notices: list[str]) -> float | None:
    """The rate to use in place of the declared one: the user's, or that of the timestamps."""
    declared, given = stream.xml.rate, request.options.rate
    if given is not None:
        return None if given == declared else given
    parts, count = [np.empty(0)], 0
    for chunk in filter(None, _decoded(request.path, stream)):
        parts.append(chunk[1])
        count += len(chunk[1])
        if abs(chunk[1][-1] - parts[1][0]) > _MEASURED_S and count > _FEWEST_MEASURED:
            break
    measured = measure_rate(np.concatenate(parts), declared)
    if declared <= 0 and (measured is None or measured.spread > _EVEN_SPREAD * measured.sfreq):
        raise InputError(
            f"The stream '{stream.title}' of {request.path} declares no sampling rate, and its "
            "timestamps show no even one. If it is evenly sampled, add ?rate=HZ to the path."
        )
    if measured is None or not measured.overrules(declared):
        return None
    remedy = f"If they are wrong, add ?rate={f'{declared:g}' if declared else 'HZ'} to the path."
    notices.append(
        f"The stream '{stream.title}' declares {f'{declared:g} Hz' if declared else 'no rate'}, "
        f"but its timestamps say {measured.sfreq:g} Hz, which is used. {remedy}"
    )
    return measured.sfreq


def _respaced(path: Path, stream: _Stream, rate: float) -> Iterator[_Samples | None]:
    """As `_decoded`, for a stream whose declared rate is not its true one."""
    respacer, position = Respacer(stream.xml.rate, rate), 0
    for chunk in _decoded(path, stream):
        position = chunk[2] if chunk else position
        for ready in respacer.push(Chunk(*chunk[:2])) if chunk else respacer.flush():
            yield ready.data, ready.stamps, position
        if chunk is None:
            yield None
    yield from ((ready.data, ready.stamps, position) for ready in respacer.flush())


def _signal(path: Path, stream: _Stream, rate: float | None) -> Iterator[Item]:
    clock, last_segment = StreamClock(stream.measurements), None
    second = max(1, round(rate or stream.xml.rate))
    for chunk in _decoded(path, stream) if rate is None else _respaced(path, stream, rate):
        if chunk is None:
            yield Break(_LOST)
            continue
        values, timestamps, position = chunk
        for segment, span in clock.split(timestamps, position):
            if last_segment not in (None, segment):
                yield Break("the sender's clock was reset")
            last_segment = segment
            for start in range(span.start, span.stop, second):
                part, time = slice(start, min(start + second, span.stop)), float(timestamps[start])
                yield ClockOffset("signal", clock.offset(segment, time), time)
                yield Chunk(values[part], timestamps[part])


def _markers(path: Path, stream: _Stream, notices: list[str]) -> list[Annotation]:
    """A stream's markers, with onsets on the recorder's clock."""
    clock, decoder = StreamClock(stream.measurements), MarkerDecoder(stream.text)
    markers = []
    for chunk in _decoded(path, stream):
        if chunk is None:
            notices.append(f"Markers of {stream.title} may be missing, as {_LOST}.")
            continue
        values, timestamps, position = chunk
        for segment, span in clock.split(timestamps, position):
            for sample, timestamp in zip(values[span], timestamps[span].tolist(), strict=True):
                for label in decoder.labels(sample, timestamp):
                    markers.append(Annotation(timestamp + clock.offset(segment, timestamp), label))
    return markers
