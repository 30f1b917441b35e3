"""Plays a source as an amplifier delivers it: signals, and a trigger code for each sample."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import count

import numpy as np

from rtstpe.arrays import Float32, Float64, Ints
from rtstpe.events.labels import code_of
from rtstpe.model.items import Chunk, ClockOffset, Marker, StreamInfo
from rtstpe.stream.source import Source

from .schedule import Mode, Schedule

_PULSE_S = 0.008
_NEWS = {
    Mode.ACQUIRING: "Acquiring again.",
    Mode.STOPPED: "The acquisition is stopped.",
    Mode.IMPEDANCES: "Checking impedances.",
}


class Emulator(ABC):
    """``signals`` are the source's columns to send, in the device's order."""

    #: The SOURCE that reads it, and flags to go with that.
    address: str
    advice = ""
    #: The bits of its trigger port.
    mask: int
    signals: list[int]
    mode = Mode.ACQUIRING

    @abstractmethod
    def await_client(self) -> None: ...

    @abstractmethod
    def send(self, microvolts: Float32, codes: Ints) -> None:
        """Samples x signals, and each sample's trigger code. There may be no samples.

        They come in every mode, as time goes on.
        """

    def set_mode(self, mode: Mode) -> None:
        self._switch(mode)
        self.mode = mode

    @abstractmethod
    def _switch(self, mode: Mode) -> None:
        """Do what the vendor's program does when the operator changes to this mode."""

    @abstractmethod
    def finish(self) -> None:
        """Let the clients take what is left."""


def signal_columns(info: StreamInfo) -> list[int]:
    return [index for index, channel in enumerate(info.channels) if channel.kind != "trigger"]


def counts_of(microvolts: Float32, per_count: float, bits: int) -> Ints:
    """What a converter of that width gives, saturating at its ends."""
    counts = np.rint(np.nan_to_num(microvolts).astype(np.float64) / per_count)
    return np.clip(counts, -(2 ** (bits - 1)), 2 ** (bits - 1) - 1).astype(np.int64)


class TriggerPort:
    """The source's trigger channel, or its markers as pulses. ``tell`` reports invented codes."""

    def __init__(self, info: StreamInfo, mask: int, tell: Callable[[str], None]) -> None:
        self._mask, self._tell, self._period = mask, tell, 1 / info.sfreq
        self._source_mask = mask & (info.trigger_mask or mask)
        self._column = info.names.index(info.trigger_channel) if info.trigger_channel else None
        self._width = max(2, round(_PULSE_S * info.sfreq))
        self._codes: dict[str, int] = {}
        self._waiting: list[tuple[float, int]] = []
        self._tail = np.zeros(self._width, np.int64)

    def add(self, timestamp: float, label: str) -> None:
        text = code_of(label)
        if text not in self._codes:
            used = set(self._codes.values())
            if text.isdecimal() and 0 < int(text) <= self._mask and int(text) not in used:
                self._codes[text] = int(text)
            else:
                # From 101 on, clear of the small numbers that experiments use.
                self._codes[text] = min(next(n for n in count(101) if n not in used), self._mask)
                self._tell(f"The marker '{text}' is sent as code {self._codes[text]}.")
        self._waiting.append((timestamp, self._codes[text]))

    def codes(self, data: Float32, timestamps: Float64) -> Ints:
        line = np.concatenate([self._tail, np.zeros(len(timestamps), np.int64)])
        end = timestamps[-1] + self._period / 2
        for timestamp, code in sorted(one for one in self._waiting if one[0] < end):
            at = int(abs(timestamps - timestamp).argmin())
            line[at : at + self._width] = code
        self._waiting = [one for one in self._waiting if one[0] >= end]
        line, self._tail = line[: len(timestamps)], line[len(timestamps) :]
        if self._column is not None:
            line |= np.nan_to_num(data[:, self._column]).astype(np.int64) & self._source_mask
        return line


def play(
    source: Source, emulator: Emulator, tell: Callable[[str], None], schedule: Schedule
) -> None:
    """Start once a client is there, and go on, with clients or without, until the source ends."""
    port = TriggerPort(source.info, emulator.mask, tell)
    offsets = {"signal": 0.0, "markers": 0.0}
    nothing = np.empty((0, len(emulator.signals)), np.float32), np.empty(0, np.int64)
    position = 0
    emulator.await_client()
    while (items := source.read(0.05)) is not None:
        for item in items:
            if isinstance(item, ClockOffset):
                offsets[item.stream] = item.offset
            elif isinstance(item, Marker):
                port.add(item.stamp + offsets["markers"], item.label)
            elif isinstance(item, Chunk):
                codes = port.codes(item.data, item.stamps + offsets["signal"])
                for piece, mode in schedule.pieces(position, len(codes), source.info.sfreq):
                    if mode is not emulator.mode:
                        tell(_NEWS[mode])
                        emulator.set_mode(mode)
                    emulator.send(item.data[piece, emulator.signals], codes[piece])
                position += len(codes)
        if not items:
            emulator.send(*nothing)
    emulator.finish()
