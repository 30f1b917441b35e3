"""Reads the blocks of a recording and their items, skipping those that are damaged."""

import os
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from rtstpe.model.items import Chunk
from rtstpe.storage import journal, xdf

_TEXT_AT = len(xdf.BOUNDARY) + xdf.TEXTS_AT + 5
_CHECKS_SIZE = 3 * 8 + 2
_SEARCH_STEP = 2**16


@dataclass(frozen=True)
class Block:
    """A block whose journal sample passed its checksum. Its body has not been checked."""

    start: int
    entries: list[journal.Entry]
    body_at: int
    body_size: int
    body_crc: int

    @property
    def end(self) -> int:
        return self.body_at + self.body_size

    @property
    def n_samples(self) -> int:
        return sum(entry for entry in self.entries if isinstance(entry, int))


class BlockReader:
    """Reads up to the file's length at construction, so a run may still be appending to it."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._size = file.seek(0, os.SEEK_END)

    def blocks(self, position: int = 0) -> Iterator[Block]:
        """The blocks in order. A distance between two of them is damage that was skipped."""
        while position < self._size:
            if block := self._block_at(position):
                yield block
                position = block.end
            else:
                position = self._next_boundary(position + 1)

    def body(self, block: Block) -> bytes | None:
        """The block's body, or None if it is cut or damaged."""
        body = self._read(block.body_at, block.body_size)
        return body if (len(body), zlib.crc32(body)) == (block.body_size, block.body_crc) else None

    def _read(self, position: int, size: int) -> bytes:
        self._file.seek(position)
        return self._file.read(max(0, min(size, self._size - position)))

    def _block_at(self, start: int) -> Block | None:
        head = self._read(start, _TEXT_AT)
        if len(head) < _TEXT_AT or not head.startswith(xdf.BOUNDARY):
            return None
        (size,) = struct.unpack("<I", head[-4:])
        # Parse the checksums first, so that a damaged size cannot cause a huge read.
        checks_at = start + _TEXT_AT + size + 5
        checks = self._read(checks_at, _CHECKS_SIZE)
        try:
            body_size, body_crc, own_crc = (int(word, 16) for word in checks.split(b" "))
        except ValueError:
            return None
        text = self._read(start + _TEXT_AT, size)
        if len(checks) < _CHECKS_SIZE or zlib.crc32(text + checks[:-8]) != own_crc:
            return None
        return Block(start, journal.decode(text), checks_at + _CHECKS_SIZE, body_size, body_crc)

    def _next_boundary(self, position: int) -> int:
        for start in range(position, self._size, _SEARCH_STEP):
            found = self._read(start, _SEARCH_STEP + len(xdf.BOUNDARY)).find(xdf.BOUNDARY)
            if found >= 0:
                return start + found
        return self._size


def items_of(block: Block, body: bytes, n_channels: int) -> Iterator[Chunk | journal.Event]:
    """The block's items as they were recorded."""
    sample = xdf.sample_type(n_channels)
    samples = np.frombuffer(body, sample, offset=len(body) - block.n_samples * sample.itemsize)
    data, timestamps = samples["values"].astype(np.float32), samples["timestamp"].astype(np.float64)
    at = 0
    for entry in block.entries:
        if isinstance(entry, int):
            yield Chunk(data[at : at + entry], timestamps[at : at + entry])
            at += entry
        elif isinstance(entry, journal.Event):
            yield entry
