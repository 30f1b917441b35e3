"""The interface of a vendor's TCP protocol, and what the protocols share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from rtstpe.arrays import Float32
from rtstpe.channels.stream_xml import MAX_CHANNELS
from rtstpe.errors import InputError
from rtstpe.model.items import Break, Notice, StreamInfo
from rtstpe.stream.source import Address
from rtstpe.text.forms import Names, Number
from rtstpe.text.validation import Strict

from .link import Link, LinkError, ProtocolError
from .packets import Framing, Kind, Packet

_WAITS_PER_S = 10
_HIGHEST_RATE = 200_000


@dataclass(frozen=True)
class Block:
    """Samples x channels in microvolts. ``skipped`` samples were lost before it; -1 if unknown."""

    data: Float32
    skipped: int = 0
    #: On the LSL clock, if it was not just now.
    arrival: float | None = None


@dataclass(frozen=True)
class Event:
    """A marker, ``ahead`` samples after the end of the latest block (0 is the next sample)."""

    ahead: int
    label: str


@dataclass(frozen=True)
class Pause:
    """The server says that the EEG breaks off here. The next block starts it again."""

    #: Why the gap is there.
    reason: str
    #: Completes 'the server ...' while it lasts. Empty if the EEG is about to come.
    detail: str = ""


STOPPED = Pause("the acquisition was stopped", "has stopped the acquisition. Start it to go on.")
IMPEDANCE_CHECK = Pause("an impedance check", "is checking impedances. Trials go on afterwards.")
STARTED = Pause("the acquisition was started again")

Received = Block | Event | Pause | Break | Notice


class ServerOptions(Strict):
    """What the query of every TCP source may hold."""

    labels: Names = ()
    timeout: Number = Field(5.0, gt=0, le=86400)

    def names_for(self, own: Sequence[str | None]) -> list[str | None]:
        """``labels`` in place of the first of the device's own."""
        if len(self.labels) > len(own):
            raise InputError(f"labels= has {len(self.labels)} names for {len(own)} channels.")
        return [*self.labels, *own[len(self.labels) :]]


class Session(ABC):
    """Reads its options at once. `start` follows for each connection."""

    product: ClassVar[str]
    default_port: ClassVar[int]
    #: What to check when the server cannot be reached, and when it sends no samples.
    setup_advice: ClassVar[str]
    silence_advice: ClassVar[str]
    #: It numbers its samples, so late ones are never taken for lost ones.
    counts_samples: ClassVar[bool] = False
    #: Sent before closing.
    closing_packets: bytes = b""
    options: ServerOptions

    @abstractmethod
    def __init__(self, address: Address) -> None: ...

    @abstractmethod
    def start(self, link: Link) -> StreamInfo:
        """Learn what the server sends, and have it start sending."""

    @abstractmethod
    def take(self, content: bytes) -> Iterator[Received]:
        """Parse the next bytes, which may be empty, and yield whatever they complete."""

    def revive(self) -> None:  # noqa: B027 - not every server can be asked
        """Try to get samples again. This is called now and then while none follow a `Pause`."""

    def _silence(self) -> LinkError:
        return LinkError(f"accepted the connection but was silent for {self.options.timeout:g} s")


def answer(link: Link, framing: Framing, kind: Kind, seconds: float) -> Packet | None:
    """The next packet of that kind. Counting waits, not seconds, lets the process stall."""
    waits = 0.0
    while True:
        for packet in framing.packets():
            if packet.kind == kind:
                return packet
        if waits >= seconds * _WAITS_PER_S:
            return None
        framing.feed(content := link.receive())
        waits += 0.05 if content else 1


def check_size(channels: int, rate: int) -> None:
    if not (0 < channels <= MAX_CHANNELS and 0 < rate <= _HIGHEST_RATE):
        raise ProtocolError(f"announced {channels} channels at {rate} Hz, which is past belief")


def frames_of(body: bytes, dtype: str, channels: int) -> NDArray[Any]:
    """A body as frames x channels."""
    if len(body) % (np.dtype(dtype).itemsize * channels):
        raise ProtocolError(f"sent {len(body)} bytes, which are not frames of {channels} channels")
    return np.frombuffer(body, dtype).reshape(-1, channels)
