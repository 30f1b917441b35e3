"""The chunks of an XDF 1.0 file, as far as a run's recording uses them."""

import re
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from rtstpe.channels.stream_xml import channel_fields
from rtstpe.model.items import StreamInfo
from rtstpe.storage.format import FORMAT_VERSION

SIGNAL, MARKERS, JOURNAL = 1, 2, 3
_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY, _STREAM_FOOTER = range(1, 7)
#: The byte before each sample gives the size of its timestamp: 8, or 0 if it has none.
TIMESTAMP_BYTES = 8

_NOT_XML = re.compile(r"[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_VERSION = re.compile(rb"XDF:.{0,200}?<rtstpe_format>(\d+)</rtstpe_format>", re.DOTALL)


def _length(number: int) -> bytes:
    """Always four bytes wide, so that the parts of a chunk are at fixed places."""
    return struct.pack("<BI", 4, number)


def _head(tag: int, size: int) -> bytes:
    return _length(size + 2) + struct.pack("<H", tag)


def _stream_chunk(tag: int, stream: int, content: bytes) -> bytes:
    return _head(tag, len(content) + 4) + struct.pack("<I", stream) + content


def _elements(**children: Any) -> str:
    """XML. A dict nests, a list repeats, and what XML forbids is spelt as an escape."""
    parts = []
    for name, values in children.items():
        for value in values if isinstance(values, list) else [values]:
            if isinstance(value, dict):
                inner = _elements(**value)
            else:
                inner = _NOT_XML.sub(lambda bad: ascii(bad[0])[1:-1], escape(str(value)))
            parts.append(f"<{name}>{inner}</{name}>")
    return "".join(parts)


def _xml(**children: Any) -> bytes:
    return ('<?xml version="1.0"?>' + _elements(info=children)).encode()


_FILE_XML = _xml(version="1.0", rtstpe_format=FORMAT_VERSION)
FILE_START = b"XDF:" + _head(_FILE_HEADER, len(_FILE_XML)) + _FILE_XML
BOUNDARY = _head(_BOUNDARY, 16) + bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


def recorded_version(path: Path) -> int | None:
    """The format version of a file that rtstpe recorded, and None for any other."""
    with path.open("rb") as file:
        match = _VERSION.match(file.read(300))
    return int(match[1]) if match else None


def starts_like_ours(path: Path) -> bool:
    """Whether rtstpe wrote the file, even if it was cut within its header."""
    with path.open("rb") as file:
        start = file.read(len(FILE_START))
    return FILE_START.startswith(start.rstrip(b"\0")) or recorded_version(path) is not None


def _stream_header(
    stream: int, name: str, kind: str, sfreq: float, channels: list[dict[str, Any]]
) -> bytes:
    xml = _xml(
        name=name,
        type=kind,
        channel_count=len(channels),
        nominal_srate=float(sfreq),
        channel_format="float32" if stream == SIGNAL else "string",
        source_id=f"rtstpe-{kind.lower()}",
        desc={"channels": {"channel": channels}},
    )
    return _stream_chunk(_STREAM_HEADER, stream, xml)


def headers(info: StreamInfo) -> bytes:
    """The start of the file, up to its first block."""
    signal = [channel_fields(channel) for channel in info.channels]
    journal = [{"label": "items"}, {"label": "checks"}]
    return (
        FILE_START
        + _stream_header(SIGNAL, info.name or "EEG", "EEG", info.sfreq, signal)
        + _stream_header(
            MARKERS, info.marker_stream or "Markers", "Markers", 0, [{"label": "label"}]
        )
        + _stream_header(JOURNAL, "rtstpe-journal", "Journal", 0, journal)
    )


def sample_type(n_channels: int) -> np.dtype[np.void]:
    """One sample of the signal as it lies in the file."""
    return np.dtype(
        [("timestamp_bytes", "u1"), ("timestamp", "<f8"), ("values", "<f4", (n_channels,))]
    )


def samples_head(stream: int, count: int, size: int) -> bytes:
    """What comes before ``count`` samples of ``size`` bytes in all."""
    return _head(_SAMPLES, size + 9) + struct.pack("<I", stream) + _length(count)


def text_chunk(stream: int, timestamp: float, texts: Sequence[bytes]) -> bytes:
    """One sample of a string stream."""
    sample = struct.pack("<Bd", TIMESTAMP_BYTES, timestamp) + b"".join(
        _length(len(t)) + t for t in texts
    )
    return samples_head(stream, 1, len(sample)) + sample


#: Bytes from the start of a `text_chunk` to the length of its first text.
TEXTS_AT = len(text_chunk(JOURNAL, 0.0, []))


def offset_chunk(stream: int, measured_at: float, offset: float) -> bytes:
    return _stream_chunk(_CLOCK_OFFSET, stream, struct.pack("<dd", measured_at, offset))


def footer(stream: int, first: float, last: float, count: int) -> bytes:
    xml = _xml(first_timestamp=first, last_timestamp=last, sample_count=count)
    return _stream_chunk(_STREAM_FOOTER, stream, xml)
