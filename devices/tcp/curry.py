"""CURRY 8's NetStreaming server."""

import math
from collections.abc import Iterator
from dataclasses import replace
from struct import Struct

import numpy as np

from rtstpe.arrays import Float32, Ints
from rtstpe.channels.description import NEUROSCAN_MASK, with_trigger
from rtstpe.channels.kinds import kind_of
from rtstpe.channels.names import unique_names
from rtstpe.errors import InputError
from rtstpe.model.items import Channel, Notice, StreamInfo
from rtstpe.stream.source import Address

from .link import Link, LinkError, ProtocolError, StaleLinkError
from .packets import Framing, Kind
from .session import (
    IMPEDANCE_CHECK,
    STARTED,
    STOPPED,
    Block,
    Event,
    Received,
    ServerOptions,
    Session,
    answer,
    check_size,
    frames_of,
)

ASK_CHANNELS, ASK_BASIC_INFO = (b"CTRL", 2, 3), (b"CTRL", 2, 6)
START_STREAMING, STOP_STREAMING = (b"CTRL", 2, 8), (b"CTRL", 2, 9)
START_AMPLIFIER = (b"CTRL", 2, 10)
ACQUISITION_STARTED, ACQUISITION_STOPPED = (b"CTRL", 1, 1), (b"CTRL", 1, 2)
IMPEDANCES_STARTED, IMPEDANCES_STOPPED = (b"CTRL", 1, 3), (b"CTRL", 1, 4)
IMPEDANCES = (b"DATA", 4, 1)
BASIC_INFO, CHANNELS = (b"DATA", 1, 2), (b"DATA", 1, 4)
EEG, COMPRESSED_EEG, EVENTS = (b"DATA", 2, 1), (b"DATA", 2, 2), (b"DATA", 3, 3)
#: Its own size, channels, rate, bytes in a value, may control the amplifier, and the recording.
BASIC = Struct("<6i")
#: Id, label, type and device group. Positions and display settings follow.
CHANNEL = Struct("<i80sii52x")
#: Type, latency, start, end and text.
EVENT = Struct("<4i520s")
TRIGGER_TYPE, TRIGGER_GROUP = 3, -3

_EEG_TYPES = (0, 101)
_EVENT_REACH_S = 60
_MOST_EARLY_EVENTS = 1000
#: Impedances that keep coming at least this often show a check whose notice was missed.
_IMPEDANCES_EVERY_S = 2.0


class CurryOptions(ServerOptions):
    """The query of ``curry://``."""

    trigger: str | None = None
    start: bool = False


def _text(field: bytes) -> str:
    return field.decode("utf-16-le", "replace").partition("\0")[0]


def _wrapped(difference: int) -> int:
    """A difference of two 32-bit sample indices."""
    return (difference + 2**31) % 2**32 - 2**31


def _codes(levels: Float32) -> Ints:
    return np.nan_to_num(levels).clip(-(2**31), 2**31).astype(np.int64) & NEUROSCAN_MASK


class CurrySession(Session):
    product = "CURRY"
    default_port = 4455
    setup_advice = "Start CURRY's NetStreaming server, uncompressed, and check its port."
    silence_advice = "Start the amplifier in CURRY."
    counts_samples = True
    options: CurryOptions

    def __init__(self, address: Address) -> None:
        self.options = address.options(CurryOptions)
        self._may_start = self.options.start

    def start(self, link: Link) -> StreamInfo:
        self._link, self._framing = link, Framing(counted=True)
        self.closing_packets = self._framing.pack(STOP_STREAMING)
        if self._may_start:
            link.send(self._framing.pack(START_AMPLIFIER))
            self._may_start = False
        shape = self._read_basic(self._ask(ASK_BASIC_INFO, BASIC_INFO))
        if shape is None:
            raise LinkError("has no amplifier connected")
        self._shape = shape
        self._records = self._read_channels(self._ask(ASK_CHANNELS, CHANNELS))
        info = self._describe()
        trigger = info.trigger_channel
        self._trigger_column = None if trigger is None else info.names.index(trigger)
        #: The indices that follow the latest block, and the latest block of EEG.
        self._next: int | None = None
        self._eeg_end: int | None = None
        #: Seconds of signal on this connection, and their count at the end of an impedance check.
        self._seconds = self._check_until = 0.0
        self._impedances_at = -math.inf
        self._level = 0
        self._stopped = self._warned = False
        self._early_events: list[bytes] = []
        link.send(self._framing.pack(START_STREAMING))
        return info if trigger else replace(info, marker_stream="CURRY events")

    def take(self, content: bytes) -> Iterator[Received]:
        self._framing.feed(content)
        for kind, body, sample in self._framing.packets():
            if kind == EEG and body:
                yield from self._samples(body, sample)
            elif kind == EVENTS and self._trigger_column is None:
                self._early_events = [*self._early_events[-_MOST_EARLY_EVENTS:], body]
            elif kind == COMPRESSED_EEG:
                raise InputError("CURRY sends compressed data. Set NetStreaming to uncompressed.")
            elif kind in (ACQUISITION_STARTED, ACQUISITION_STOPPED):
                self._stopped = True
                if kind == ACQUISITION_STOPPED:
                    self._check_until = 0.0
                    yield STOPPED
                else:
                    requests = (ASK_BASIC_INFO, ASK_CHANNELS, START_STREAMING)
                    self._link.send(b"".join(map(self._framing.pack, requests)))
                    yield STARTED
            elif kind in (IMPEDANCES_STARTED, IMPEDANCES, IMPEDANCES_STOPPED):
                yield from self._impedances(kind)
            elif self._differs(kind, body):
                raise LinkError("changed its set-up")
            while self._early_events and self._eeg_end is not None and not self._stopped:
                yield from self._events(self._early_events.pop(0))

    def revive(self) -> None:
        """After a stop, the vendor's demo tells its user to connect anew."""
        if self._check_until < math.inf:
            raise StaleLinkError("has stopped sending")

    def _differs(self, kind: Kind, body: bytes) -> bool:
        if kind == BASIC_INFO:
            return self._read_basic(body) not in (None, self._shape)
        return kind == CHANNELS and bool(body) and self._read_channels(body) != self._records

    def _impedances(self, kind: Kind) -> Iterator[Received]:
        checking = self._seconds < self._check_until
        if kind == IMPEDANCES:
            if self._seconds - self._impedances_at < _IMPEDANCES_EVERY_S:
                self._check_until = max(self._check_until, self._seconds + _IMPEDANCES_EVERY_S)
            self._impedances_at = self._seconds
        else:
            self._check_until = math.inf if kind == IMPEDANCES_STARTED else 0.0
            self._impedances_at = -math.inf
        if not checking and (self._seconds < self._check_until or kind == IMPEDANCES_STOPPED):
            yield IMPEDANCE_CHECK

    def _ask(self, question: Kind, reply: Kind) -> bytes:
        self._link.send(self._framing.pack(question))
        packet = answer(self._link, self._framing, reply, self.options.timeout)
        if packet is None:
            raise self._silence()
        return packet.body

    @staticmethod
    def _read_basic(body: bytes) -> tuple[int, int] | None:
        if len(body) < BASIC.size:
            raise ProtocolError(f"described itself in {len(body)} bytes, not {BASIC.size}")
        _, channels, rate, *_ = BASIC.unpack_from(body)
        if channels == -1 or rate == -1:
            return None
        check_size(channels, rate)
        return channels, rate

    def _read_channels(self, body: bytes) -> list[tuple[str, int, int]]:
        if len(body) != self._shape[0] * CHANNEL.size:
            raise ProtocolError(
                f"described {self._shape[0]} channels in {len(body)} bytes, "
                f"not {CHANNEL.size} for each as CURRY 8 does"
            )
        return [(_text(label), kind, group) for _, label, kind, group in CHANNEL.iter_unpack(body)]

    def _describe(self) -> StreamInfo:
        names = unique_names(self.options.names_for([label for label, _, _ in self._records]))
        channels = []
        for name, (_, kind, group) in zip(names, self._records, strict=True):
            named = kind_of(name)
            if kind == TRIGGER_TYPE or group == TRIGGER_GROUP:
                named = "trigger"
            elif named == "eeg" and kind not in _EEG_TYPES:
                named = "aux"
            channels.append(Channel(name, named))
        info = StreamInfo(
            sfreq=float(self._shape[1]),
            channels=tuple(channels),
            name="CURRY",
            device="curry",
            trigger_mask=NEUROSCAN_MASK,
        )
        return with_trigger(info, self.options.trigger)

    def _samples(self, body: bytes, sample: int) -> Iterator[Received]:
        data = frames_of(body, "<f4", self._shape[0]).copy()
        checking = self._seconds < self._check_until
        self._seconds += len(data) / self._shape[1]
        self._next = sample + len(data)
        if checking:
            yield from self._triggers_in(data, sample)
        else:
            counts_on = self._eeg_end is not None and not self._stopped
            skipped = max(-1, _wrapped(sample - (self._eeg_end or 0))) if counts_on else 0
            self._eeg_end, self._stopped = self._next, False
            yield Block(data, skipped)
        if self._trigger_column is not None:
            self._level = int(_codes(data[-1:, self._trigger_column])[0])

    def _triggers_in(self, data: Float32, sample: int) -> Iterator[Event]:
        """A check's samples are dropped, but a stimulus among them must get its outcome."""
        if self._trigger_column is not None and self._eeg_end is not None and not self._stopped:
            codes = _codes(data[:, self._trigger_column])
            for at in np.flatnonzero((np.diff(codes, prepend=self._level) != 0) & (codes != 0)):
                yield Event(_wrapped(sample + int(at) - self._eeg_end), str(codes[at]))

    def _events(self, body: bytes) -> Iterator[Received]:
        assert self._next is not None and self._eeg_end is not None
        if len(body) % EVENT.size:
            raise ProtocolError(f"sent events in {len(body)} bytes, not {EVENT.size} for each")
        for code, latency, start, _, text in EVENT.iter_unpack(body):
            # The vendor's examples differ on which of the two fields is the sample.
            ahead = _wrapped((start if start > 0 else latency) - self._next)
            if abs(ahead) <= _EVENT_REACH_S * self._shape[1]:
                ahead += _wrapped(self._next - self._eeg_end)
                yield Event(ahead, str(code) if code else _text(text) or "0")
            elif not self._warned:
                self._warned = True
                yield Notice(
                    f"CURRY's event {code} lies {ahead} samples from its signal, so such events "
                    "make no trials. Use a trigger channel, or --markers."
                )
