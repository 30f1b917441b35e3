"""Walks an XDF file's chunks, so that pyxdf can decode one whole chunk at a time.

Given the file itself, pyxdf loads all of it, and fails or invents values where it is cut short.
"""

import io
import logging
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pyxdf

from rtstpe.arrays import Float64
from rtstpe.channels.stream_xml import StreamXml

HEADER, SAMPLES, CLOCK_OFFSET, FOOTER = 2, 3, 4, 6
#: Not a tag of the format: the walk skipped bytes that made no sense.
DAMAGE = -1

_MAGIC = b"XDF:"
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_VALUE_BYTES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8}
_SEARCH_BYTES = 2**20


class Piece(NamedTuple):
    """A chunk of the file. ``start`` and ``size`` are those of what follows the stream's id."""

    tag: int
    stream: int
    start: int
    size: int

    def content(self, file: BinaryIO, limit: int | None = None) -> bytes:
        file.seek(self.start)
        return file.read(self.size if limit is None else min(limit, self.size))


def walk(path: Path) -> Iterator[Piece]:
    """Each stream's chunks. After damage it goes on from the next boundary, if there is one."""
    with path.open("rb") as file:
        at, end = len(_MAGIC), path.stat().st_size
        while at < end:
            file.seek(at)
            head = file.read(15)
            length, width = _varint(head)
            tag = int.from_bytes(head[width : width + 2], "little")
            following = at + width + length
            if not width or following > end or length < (2 if tag in (1, 5) else 6):
                yield Piece(DAMAGE, 0, at, 0)
                at = _after_boundary(file, at + 1) or end
                continue
            if tag in (HEADER, SAMPLES, CLOCK_OFFSET, FOOTER):
                stream = int.from_bytes(head[width + 2 : width + 6], "little")
                yield Piece(tag, stream, at + width + 6, length - 6)
            at = following


def _varint(raw: bytes) -> tuple[int, int]:
    """XDF's variable-length integer and its size in bytes, or (0, 0) if it is invalid."""
    if not raw or raw[0] not in (1, 4, 8) or len(raw) <= raw[0]:
        return 0, 0
    return int.from_bytes(raw[1 : 1 + raw[0]], "little"), 1 + raw[0]


def _after_boundary(file: BinaryIO, at: int) -> int | None:
    while True:
        file.seek(at)
        block = file.read(_SEARCH_BYTES)
        if (found := block.find(_BOUNDARY)) >= 0:
            return at + found + len(_BOUNDARY)
        if len(block) < _SEARCH_BYTES:
            return None
        at += len(block) - len(_BOUNDARY)


def sample_count(stream: StreamXml, start: bytes, size: int) -> int | None:
    """The number of samples that a chunk's first bytes declare; None if its size disagrees."""
    count, width = _varint(start)
    rest = size - width - count * (1 + len(stream.channels) * _VALUE_BYTES.get(stream.format, 2))
    is_numeric = stream.format in _VALUE_BYTES
    if not width or rest < 0 or (is_numeric and (rest % 8 or rest > 8 * count)):
        return None
    return count


def _chunk(tag: int, content: bytes) -> bytes:
    return struct.pack("<BQHI", 8, len(content) + 6, tag, 1) + content


class Decoder:
    """Decodes one stream's chunks in order. An omitted timestamp is one period after the last."""

    def __init__(self, stream: StreamXml) -> None:
        self._last_timestamp = 0.0
        count = len(stream.channels)
        xml = (
            f"<info><name>-</name><channel_count>{count}</channel_count>"
            f"<nominal_srate>{stream.rate!r}</nominal_srate>"
            f"<channel_format>{stream.format}</channel_format></info>"
        )
        self._header = _MAGIC + _chunk(HEADER, xml.encode())
        self._is_text, self._n_channels = stream.format == "string", count
        self._period = 1 / stream.rate if stream.rate > 0 else 0.0
        self._blank = bytes(count * _VALUE_BYTES.get(stream.format, 0))

    @staticmethod
    def knows(stream: StreamXml) -> bool:
        return stream.format == "string" or stream.format in _VALUE_BYTES

    def decode(self, content: bytes) -> tuple[Any, Float64] | None:
        """Samples x channels and their timestamps, or None if the chunk is damaged."""
        if self._is_text:
            return self._texts(content)
        # A dummy sample gives pyxdf the timestamp from which to deduce an omitted first one.
        lead = struct.pack("<BBBd", 1, 1, 8, self._last_timestamp) + self._blank
        file = io.BytesIO(self._header + _chunk(SAMPLES, lead) + _chunk(SAMPLES, content))
        logger = logging.getLogger("pyxdf.pyxdf")
        was_disabled, logger.disabled = logger.disabled, True
        try:
            with np.errstate(all="ignore"):
                (found,), _ = pyxdf.load_xdf(
                    file, synchronize_clocks=False, dejitter_timestamps=False
                )
        except Exception:  # pyxdf raises whatever misaligned bytes happen to cause.
            return None
        finally:
            logger.disabled = was_disabled
        timestamps = found["time_stamps"][1:]
        if len(timestamps) != _varint(content)[0] or not np.isfinite(timestamps).all():
            return None
        self._last_timestamp = float(found["time_stamps"][-1])
        return found["time_series"][1:], timestamps

    def _texts(self, content: bytes) -> tuple[list[list[bytes]], Float64] | None:
        """Strings as their bytes, since pyxdf would replace whatever is not UTF-8."""
        count, at = _varint(content)
        samples: list[list[bytes]] = []
        timestamps, timestamp = np.empty(count), self._last_timestamp
        for number in range(count):
            has_timestamp, at = content[at : at + 1] != b"\0", at + 1
            timestamp += self._period
            if has_timestamp and at + 8 <= len(content):
                (timestamp,), at = struct.unpack_from("<d", content, at), at + 8
            timestamps[number] = timestamp
            samples.append([])
            for _ in range(self._n_channels):
                length, width = _varint(content[at : at + 9])
                at += width + length
                if not width or at > len(content):
                    return None
                samples[-1].append(content[at - length : at])
        if not np.isfinite(timestamps).all():
            return None
        self._last_timestamp = timestamp
        return samples, timestamps
