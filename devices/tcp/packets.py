"""The framing that SCAN Acquire and CURRY share: a big-endian header, then a body."""

from collections.abc import Iterator
from struct import Struct
from typing import NamedTuple

from .link import ProtocolError

#: A second of 512 channels at 20 kHz, as float32, is 39 MiB.
MAX_BODY_BYTES = 64 * 2**20
_IDS = (b"CTRL", b"DATA", b"FILE")

Kind = tuple[bytes, int, int]


class Packet(NamedTuple):
    #: The id, the code and the request.
    kind: Kind
    body: bytes = b""
    #: CURRY's index of the first sample.
    sample: int = 0


class Framing:
    """``counted``: CURRY's header of 20 bytes, with a sample index. SCAN's has 12."""

    def __init__(self, *, counted: bool) -> None:
        self._counted = counted
        self._header = Struct(">4sHHIII" if counted else ">4sHHI")
        self._buffer = bytearray()

    def pack(self, kind: Kind, body: bytes = b"", sample: int = 0) -> bytes:
        sizes = (sample % 2**32, len(body), len(body)) if self._counted else (len(body),)
        return self._header.pack(*kind, *sizes) + body

    def feed(self, content: bytes) -> None:
        self._buffer += content

    def packets(self) -> Iterator[Packet]:
        """The complete packets. A bad header raises `ProtocolError` before its body is awaited."""
        buffer, start = self._buffer, self._header.size
        while len(buffer) >= start:
            name, code, request, *rest = self._header.unpack_from(buffer)
            sample, size = rest[:2] if self._counted else (0, rest[0])
            if name not in _IDS:
                raise ProtocolError(f"sent {name!r} where a packet should begin")
            if size > MAX_BODY_BYTES:
                raise ProtocolError(f"announced a packet of {size} bytes, which is past belief")
            if len(buffer) < start + size:
                return
            body = bytes(buffer[start : start + size])
            del buffer[: start + size]
            yield Packet((name, code, request), body, sample)
