"""Neuroscan SCAN Acquire 4's server."""

import math
from collections.abc import Iterator
from struct import Struct

import numpy as np

from rtstpe.channels.description import NEUROSCAN_MASK
from rtstpe.channels.kinds import kind_of
from rtstpe.channels.names import unique_names
from rtstpe.channels.stream_xml import decoded
from rtstpe.model.items import Break, Channel, StreamInfo
from rtstpe.stream.source import Address

from .link import Link, LinkError, ProtocolError
from .packets import Framing, Kind
from .session import (
    IMPEDANCE_CHECK,
    STARTED,
    STOPPED,
    Block,
    Pause,
    Received,
    ServerOptions,
    Session,
    answer,
    check_size,
    frames_of,
)

CLOSING, DISCONNECTED = (b"CTRL", 1, 2), (b"CTRL", 1, 3)
START_ACQUISITION, STOP_ACQUISITION = (b"CTRL", 2, 1), (b"CTRL", 2, 2)
START_IMPEDANCES, SETUP_CHANGED, DC_CORRECTION = (b"CTRL", 2, 3), (b"CTRL", 2, 4), (b"CTRL", 2, 5)
ASK_EDF_HEADER, ASK_BASIC_INFO = (b"CTRL", 3, 1), (b"CTRL", 3, 5)
START_DATA, STOP_DATA = (b"CTRL", 3, 3), (b"CTRL", 3, 4)
EDF_HEADER, BASIC_INFO = (b"DATA", 1, 2), (b"DATA", 1, 3)
EEG_16, EEG_32 = (b"DATA", 2, 1), (b"DATA", 2, 2)
#: Its own size, EEG channels, event channels, frames in a block, rate, bytes in a value, uV/count.
BASIC = Struct("<6if")

_LABELS_WAIT_S = 1.0


class ScanOptions(ServerOptions):
    """The query of ``neuroscan://``."""

    start: bool = False


def edf_labels(header: bytes, count: int) -> list[str | None]:
    """The first ``count`` labels of an EDF header, or no labels if it does not have as many."""
    signals = header[252:256].strip(b" \0")
    if not signals.isdigit() or int(signals) < count or len(header) < 256 + 16 * count:
        return [None] * count
    fields = (header[at : at + 16] for at in range(256, 256 + 16 * count, 16))
    return [decoded(field.partition(b"\0")[0]) for field in fields]


class ScanSession(Session):
    product = "SCAN Acquire"
    default_port = 4000
    setup_advice = "Switch on Acquire's server, and check its port."
    silence_advice = "Start the acquisition in Acquire, or add ?start=yes to have it started."
    options: ScanOptions

    def __init__(self, address: Address) -> None:
        self.options = address.options(ScanOptions)
        self._may_start = self.options.start

    def start(self, link: Link) -> StreamInfo:
        framing = self._framing = Framing(counted=False)
        self._link = link
        self._pause: Pause | None = None
        self.closing_packets = framing.pack(STOP_DATA) + framing.pack(CLOSING)
        link.send(framing.pack(ASK_BASIC_INFO))
        basic = answer(link, framing, BASIC_INFO, self.options.timeout)
        if basic is None:
            raise self._silence()
        self._shape = self._read_basic(basic.body)
        n_eeg, n_event, rate, *_ = self._shape
        link.send(framing.pack(ASK_EDF_HEADER))
        header = answer(link, framing, EDF_HEADER, _LABELS_WAIT_S)
        self._labels = edf_labels(header.body if header else b"", n_eeg)
        labels = self.options.names_for(self._labels)
        names = unique_names([*labels, *["Event"] * n_event])
        # Only once: if the operator stops the acquisition later, it stays stopped.
        link.send(framing.pack(START_ACQUISITION) * self._may_start + framing.pack(START_DATA))
        self._may_start = False
        signals = [Channel(name, kind_of(name)) for name in names[:n_eeg]]
        return StreamInfo(
            sfreq=float(rate),
            channels=(*signals, *(Channel(name, "trigger") for name in names[n_eeg:])),
            name="Neuroscan",
            device="neuroscan",
            trigger_channel=names[n_eeg] if n_event else None,
            trigger_mask=NEUROSCAN_MASK,
        )

    def take(self, content: bytes) -> Iterator[Received]:
        self._framing.feed(content)
        for kind, body, _ in self._framing.packets():
            if kind in (EEG_16, EEG_32) and body:
                yield from self._samples(body, 2 if kind == EEG_16 else 4)
            elif kind == START_ACQUISITION:
                # Acquire sends data only to a client that asks again after each start.
                self._ask(*((ASK_BASIC_INFO, ASK_EDF_HEADER) if self._pause else ()), START_DATA)
                self._pause = None
                yield STARTED
            elif kind in (STOP_ACQUISITION, START_IMPEDANCES):
                self._pause = STOPPED if kind == STOP_ACQUISITION else IMPEDANCE_CHECK
                yield self._pause
            elif kind == DC_CORRECTION:
                yield Break("a DC correction")
            elif kind == SETUP_CHANGED:
                self._ask(ASK_BASIC_INFO, ASK_EDF_HEADER)
            elif kind in (CLOSING, DISCONNECTED):
                raise LinkError("closed the connection")
            elif self._differs(kind, body):
                raise LinkError("changed its set-up")

    def revive(self) -> None:
        self._ask(START_DATA)

    def _ask(self, *requests: Kind) -> None:
        self._link.send(b"".join(map(self._framing.pack, requests)))

    def _differs(self, kind: Kind, body: bytes) -> bool:
        if kind == EDF_HEADER:
            labels = edf_labels(body, self._shape[0])
            return any(labels) and any(self._labels) and labels != self._labels
        return kind == BASIC_INFO and self._read_basic(body) != self._shape

    def _samples(self, body: bytes, width: int) -> Iterator[Received]:
        """Impedances come as EEG packets too: one value for each EEG channel, and no events."""
        n_eeg, n_event, _, resolution, block = self._shape
        if self._pause is IMPEDANCE_CHECK:
            if len(body) == width * n_eeg or len(body) != width * block * (n_eeg + n_event):
                return
        elif n_event and len(body) == width * n_eeg:  # The check began before the connection.
            self._pause = IMPEDANCE_CHECK
            yield self._pause
            return
        self._pause = None
        counts = frames_of(body, f"<i{width}", n_eeg + n_event)
        data = (counts * resolution).astype(np.float32)
        data[:, n_eeg:] = counts[:, n_eeg:].astype(np.uint16)
        yield Block(data)

    @staticmethod
    def _read_basic(body: bytes) -> tuple[int, int, int, float, int]:
        if len(body) < BASIC.size:
            raise ProtocolError(f"described itself in {len(body)} bytes, not {BASIC.size}")
        _, n_eeg, n_event, block, rate, _, resolution = BASIC.unpack_from(body)
        check_size(n_eeg, rate)
        if not (0 <= n_event <= 16 and 0 < resolution < math.inf):
            raise ProtocolError(f"announced {n_event} event channels and {resolution:g} uV a count")
        return n_eeg, n_event, rate, resolution, block
