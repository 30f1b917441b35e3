"""Turns items into the blocks of a recording.

A block is a boundary, one sample of the journal, and a body: the ordinary XDF chunks for markers,
clock offsets and, last, the samples. The journal's CRC-32s reveal a cut or damaged block.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtstpe.model.items import Change, Chunk, ClockOffset, Item, Marker, StreamInfo
from rtstpe.storage import journal, xdf


class Packed(NamedTuple):
    """An item as bytes: a copy, so that the source may reuse its arrays."""

    entry: bytes
    values: bytes = b""
    timestamps: bytes = b""
    event: journal.Event | None = None


@dataclass
class _StreamTotals:
    """A stream's first and last timestamps, its number of samples and its latest clock offset."""

    first: float = 0.0
    last: float = 0.0
    count: int = 0
    offset: float | None = None

    def add(self, first: float, last: float, count: int) -> None:
        self.first = self.first if self.count else float(first)
        self.last = float(last)
        self.count += count


class BlockEncoder:
    def __init__(self, info: StreamInfo) -> None:
        self._info = info
        self._sample = xdf.sample_type(len(info.channels))
        self._streams = {
            stream: _StreamTotals() for stream in (xdf.SIGNAL, xdf.MARKERS, xdf.JOURNAL)
        }

    def pack(self, item: Item) -> Packed:
        """The fast lane's share of the work: for a chunk, one copy."""
        if not isinstance(item, Chunk):
            return Packed(journal.encode(item), event=item)
        count = len(item.stamps)
        if item.data.shape != (count, len(self._info.channels)):
            raise ValueError(f"a chunk with {count} stamps has the shape {item.data.shape}")
        values, timestamps = np.asarray(item.data, "<f4"), np.asarray(item.stamps, "<f8")
        return Packed(b"%d" % count, values.tobytes(), timestamps.tobytes())

    def start(self) -> bytes:
        return xdf.headers(self._info) + self._block([journal.encode(self._info)], [])

    def block(self, items: Sequence[Packed]) -> bytes:
        entries, values, timestamps, events = zip(*items, strict=True)
        body = [self._standard_chunk(event) for event in events if event is not None]
        if times := b"".join(timestamps):
            samples = np.empty(len(times) // 8, self._sample)
            samples["timestamp_bytes"] = xdf.TIMESTAMP_BYTES
            samples["timestamp"] = np.frombuffer(times, "<f8")
            samples["values"] = np.frombuffer(b"".join(values), "<f4").reshape(len(samples), -1)
            self._streams[xdf.SIGNAL].add(
                samples["timestamp"][0], samples["timestamp"][-1], len(samples)
            )
            body += [xdf.samples_head(xdf.SIGNAL, len(samples), samples.nbytes), samples.tobytes()]
        return self._block(entries, body)

    def end(self) -> bytes:
        body = []
        for stream, totals in self._streams.items():
            if totals.offset is None:  # pyxdf warns of a stream that has none
                body.append(xdf.offset_chunk(stream, totals.last, 0.0))
            count = totals.count + (stream == xdf.JOURNAL)
            body.append(xdf.footer(stream, totals.first, totals.last, count))
        return self._block([journal.encode(journal.End())], body)

    def _block(self, entries: Sequence[bytes], parts: list[bytes]) -> bytes:
        text, body = b"[" + b",".join(entries) + b"]", b"".join(parts)
        checks = b"%08x %08x " % (len(body), zlib.crc32(body))
        checks += b"%08x" % zlib.crc32(text + checks)
        signal = self._streams[xdf.SIGNAL]
        now = signal.last + (signal.offset or 0.0)
        self._streams[xdf.JOURNAL].add(now, now, 1)
        return b"".join([xdf.BOUNDARY, xdf.text_chunk(xdf.JOURNAL, now, [text, checks]), body])

    def _standard_chunk(self, event: journal.Event) -> bytes:
        """A marker or clock offset as a standard XDF chunk, for other tools. Otherwise empty."""
        markers = self._streams[xdf.MARKERS]
        match event:
            case ClockOffset(name, offset, measured_at):
                stream = xdf.SIGNAL if name == "signal" else xdf.MARKERS
                self._streams[stream].offset = offset
                return xdf.offset_chunk(stream, measured_at, offset)
            case Marker(timestamp, label):
                pass
            case Change("marker", {"time": float(time) | int(time), "label": str(label)}):
                timestamp = time - (markers.offset or 0.0)
            case _:
                return b""
        markers.add(timestamp, timestamp, 1)
        return xdf.text_chunk(xdf.MARKERS, timestamp, [label.encode("utf-8", "backslashreplace")])
