"""The TCP servers of ActiView, SCAN Acquire and CURRY."""

from collections.abc import Mapping
from urllib.parse import quote

import numpy as np

from rtstpe.arrays import Float32, Ints
from rtstpe.channels.description import BIOSEMI_MASK, NEUROSCAN_MASK
from rtstpe.errors import InputError
from rtstpe.model.items import StreamInfo

from ..tcp import curry, scan
from ..tcp.actiview import COUNTS_PER_UV
from ..tcp.packets import Framing, Kind
from .biosemi_box import Inputs, status_words
from .playback import counts_of, signal_columns
from .schedule import Mode
from .server import Client, Server

#: The response lines, which are high while no button is down.
NEUROSCAN_IDLE = 0xFF00
#: Microvolts in a count, by the width of a value.
SCAN_RESOLUTION = {16: 0.125, 32: 1 / 32}
_OHMS = 5000


def _whole_rate(info: StreamInfo, product: str) -> int:
    if abs(info.sfreq - round(info.sfreq)) > 1e-4 * info.sfreq:
        raise InputError(f"{product} sends whole rates only, and the source has {info.sfreq:g} Hz.")
    return round(info.sfreq)


class ActiViewServer(Server):
    mask = BIOSEMI_MASK

    def __init__(self, info: StreamInfo, host: str, port: int, cap: str | None) -> None:
        inputs = Inputs(info, cap)
        super().__init__("biosemi", host, port)
        self.signals, self.advice = inputs.eeg + inputs.ex, inputs.advice
        self.address += f"?channels={len(inputs.eeg)}&rate={info.sfreq:.10g}"
        self.address += f"&ex={len(inputs.ex)}" if inputs.ex else ""
        names = [info.names[column] for column in self.signals]
        if cap is None and names != inputs.names:
            self.address += "&labels=" + ",".join(quote(n.replace(",", " ")) for n in names)

    def greet(self) -> Client:
        return Client(Framing(counted=False), streaming=True)

    def answer(self, client: Client, content: bytes) -> None:
        """ActiView takes no commands."""

    def _switch(self, mode: Mode) -> None:
        if mode is Mode.STOPPED:
            self._hang_up()

    def encode(self, microvolts: Float32, codes: Ints) -> bytes:
        counts = counts_of(microvolts, 1 / COUNTS_PER_UV, 24)
        frames = np.column_stack([counts, status_words(codes)]).astype("<i4", order="C")
        return frames.view(np.uint8).reshape(-1, 4)[:, :3].tobytes()


class _PacketServer(Server):
    """Has a fixed reply to each question, and requests that switch the samples on and off."""

    mask = NEUROSCAN_MASK
    _counted: bool
    _replies: Mapping[Kind, bytes]
    _switches: Mapping[Kind, bool]

    def greet(self) -> Client:
        return Client(Framing(counted=self._counted))

    def answer(self, client: Client, content: bytes) -> None:
        client.framing.feed(content)
        for packet in client.framing.packets():
            client.unsent += self._replies.get(packet.kind, b"")
            client.streaming = self._switches.get(packet.kind, client.streaming)

    def _announce(self, kind: Kind) -> None:
        for client in self._clients.values():
            client.unsent += client.framing.pack(kind)


class ScanServer(_PacketServer):
    _counted = False

    def __init__(self, info: StreamInfo, host: str, port: int, bits: int) -> None:
        self.signals, self._bits = signal_columns(info), bits
        count, rate = len(self.signals), _whole_rate(info, "SCAN Acquire")
        super().__init__("neuroscan", host, port)
        self._framing = Framing(counted=False)
        block = max(1, round(rate / 100))
        basic = scan.BASIC.pack(
            scan.BASIC.size, count, 1, block, rate, bits // 8, SCAN_RESOLUTION[bits]
        )
        labels = (info.names[column].encode("cp1252", "replace")[:16] for column in self.signals)
        header = b"0".ljust(252) + str(count).encode().ljust(4)
        header += b"".join(label.ljust(16) for label in labels).ljust(256 * count)
        self._switches = {scan.START_DATA: True, scan.STOP_DATA: False, scan.CLOSING: False}
        self._replies = {
            scan.ASK_BASIC_INFO: self._framing.pack(scan.BASIC_INFO, basic),
            scan.ASK_EDF_HEADER: self._framing.pack(scan.EDF_HEADER, header),
        }

    def _switch(self, mode: Mode) -> None:
        """Every mode ends with a stop, after which a client must ask for data again."""
        if self.mode is not Mode.STOPPED:
            self._announce(scan.STOP_ACQUISITION)
        if mode is not Mode.STOPPED:
            checking = mode is Mode.IMPEDANCES
            self._announce(scan.START_IMPEDANCES if checking else scan.START_ACQUISITION)
        for client in self._clients.values():
            client.streaming = False

    def encode(self, microvolts: Float32, codes: Ints) -> bytes:
        kind = scan.EEG_16 if self._bits == 16 else scan.EEG_32
        if self.mode is Mode.IMPEDANCES:
            ohms = np.full(len(self.signals), _OHMS, f"<i{self._bits // 8}")
            return self._framing.pack(kind, ohms.tobytes())
        counts = counts_of(microvolts, SCAN_RESOLUTION[self._bits], self._bits)
        frames = np.column_stack([counts, codes | NEUROSCAN_IDLE]).astype(f"<i{self._bits // 8}")
        return self._framing.pack(kind, frames.tobytes())


class CurryServer(_PacketServer):
    _counted = True

    def __init__(self, info: StreamInfo, host: str, port: int) -> None:
        self.signals, rate = signal_columns(info), _whole_rate(info, "CURRY")
        super().__init__("curry", host, port)
        self._framing, self._sample, self._code = Framing(counted=True), 0, 0
        channels = [info.channels[column] for column in self.signals]
        records = [(c.name, 0, 0) if c.kind == "eeg" else (c.name, 1, -1) for c in channels]
        records.append(("Trigger", curry.TRIGGER_TYPE, curry.TRIGGER_GROUP))
        described = b"".join(
            curry.CHANNEL.pack(number, name[:39].encode("utf-16-le"), kind, group)
            for number, (name, kind, group) in enumerate(records, 1)
        )
        basic = curry.BASIC.pack(curry.BASIC.size, len(records), rate, 4, 0, 0)
        self._switches = {curry.START_STREAMING: True, curry.STOP_STREAMING: False}
        self._replies = {
            curry.ASK_BASIC_INFO: self._framing.pack(curry.BASIC_INFO, basic),
            curry.ASK_CHANNELS: self._framing.pack(curry.CHANNELS, described),
        }

    def _switch(self, mode: Mode) -> None:
        """A check leaves the samples flowing. After a stop, a client must connect anew."""
        if self.mode is Mode.IMPEDANCES:
            self._announce(curry.IMPEDANCES_STOPPED)
        elif self.mode is Mode.STOPPED:
            self._sample = 0
            self._announce(curry.ACQUISITION_STARTED)
        if mode is Mode.IMPEDANCES:
            self._announce(curry.IMPEDANCES_STARTED)
        elif mode is Mode.STOPPED:
            self._announce(curry.ACQUISITION_STOPPED)
            for client in self._clients.values():
                client.stale = True

    def encode(self, microvolts: Float32, codes: Ints) -> bytes:
        frames = np.column_stack([microvolts, codes | NEUROSCAN_IDLE]).astype("<f4")
        first, self._sample = self._sample, self._sample + len(frames)
        packets = self._framing.pack(curry.EEG, frames.tobytes(), first)
        if self.mode is Mode.IMPEDANCES:
            ohms = np.full(frames.shape[1], _OHMS, "<f4")
            packets += self._framing.pack(curry.IMPEDANCES, ohms.tobytes())
        # Each pulse is also in the event list, for a client that leaves the trigger channel out.
        line = np.append(self._code, codes)
        self._code = int(line[-1])
        for at in np.flatnonzero((np.diff(line) != 0) & (codes != 0)).tolist():
            event = curry.EVENT.pack(codes[at], first + at, first + at, first + at, b"")
            packets += self._framing.pack(curry.EVENTS, event)
        return packets
