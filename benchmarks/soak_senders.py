"""The amplifiers of the soak, and the faults that each can have."""

import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pylsl

from rtstpe import Channel, StreamInfo
from rtstpe.arrays import Float32, Ints
from rtstpe.devices.emulators.choice import EmulatorChoice
from rtstpe.devices.emulators.schedule import Mode

RATE, CHANNELS, CHUNK = 256, 64, 64
PEAK_S = 26 / RATE
_TRUE_PERIOD = (1 + 150e-6) / RATE
_TIMESTAMP_JITTER_S = 0.001
_PULSE = 3
_LONGEST_PAUSE_S = 15


class Sender(ABC):
    """Sends the signal and its markers, and remembers which samples it spoiled."""

    #: What ``rtstpe run`` needs to read it.
    arguments: list[str]
    faults: dict[str, Callable[[], None]]

    def __init__(self, seconds: float) -> None:
        self._random = np.random.default_rng(0)
        onsets = np.cumsum(self._random.integers(0.7 * RATE, 1.1 * RATE, round(2 * seconds)))
        self._onsets = onsets[(onsets > 2 * RATE) & (onsets < (seconds - 2) * RATE)]
        self._offsets = self._random.uniform(-5000, 20_000, CHANNELS).astype(np.float32)
        self.sample, self.length = 0, round(seconds * RATE)
        #: The onsets whose markers were sent, and the spans of samples that a fault touched.
        self.marked: list[int] = []
        self.spoiled: list[tuple[int, int]] = []

    @abstractmethod
    def await_run(self) -> None: ...

    @abstractmethod
    def send(self) -> None:
        """The next chunk."""

    @abstractmethod
    def idle(self) -> None:
        """Called while the run catches up."""

    def _next(self, count: int) -> tuple[Ints, Float32]:
        samples = self.sample + np.arange(count)
        data = self._random.standard_normal((count, CHANNELS), np.float32)
        data[:, 1:] *= 10  # The first channel stays quiet, so that its peak is sharp.
        for onset in self._onsets[self._onsets <= samples[-1]][-2:]:
            peak = np.exp(-0.5 * (((samples - onset) / RATE - PEAK_S) / 0.02) ** 2)
            data -= 30 * peak[:, None].astype(np.float32)
        self.sample += count
        return samples, data + self._offsets

    def _outage_length(self) -> int:
        return round(RATE * 10 ** self._random.uniform(-1.3, 0.7))


class LslSender(Sender):
    def __init__(self, seconds: float) -> None:
        super().__init__(seconds)
        self._name = f"soak-{uuid.uuid4().hex[:8]}"
        self.arguments = [f"lsl://{self._name}", "--markers", self._name]
        self.faults = {"dropout": self._drop, "restart": self._restart, "NaN burst": self._spoil}
        self._nan_until = self._restarts = 0
        self._sent_at = time.monotonic()
        self._start = pylsl.local_clock()
        self._outlets = {kind: self._outlet(kind) for kind in ("EEG", "Markers")}

    def await_run(self) -> None:
        for outlet in self._outlets.values():
            assert outlet.wait_for_consumers(300), "the run did not connect"

    def send(self) -> None:
        samples, data = self._next(CHUNK)
        for onset in self._onsets[self._onsets <= samples[-1]][len(self.marked) :]:
            self._outlets["Markers"].push_sample(["tone"], self._start + onset * _TRUE_PERIOD)
            self.marked.append(onset)
        data[samples < self._nan_until] = np.nan
        jitter = self._random.uniform(-_TIMESTAMP_JITTER_S, _TIMESTAMP_JITTER_S)
        self._outlets["EEG"].push_chunk(data, self._start + samples[-1] * _TRUE_PERIOD + jitter)
        self._sent_at = time.monotonic()

    def idle(self) -> None:
        """If a restart has cost all that was sent since, only more samples settle its markers."""
        if time.monotonic() > self._sent_at + _LONGEST_PAUSE_S:
            print(f"No outcome came for {_LONGEST_PAUSE_S} s, at {self.sample / RATE:.0f} s.")
            for _ in range(2 * RATE // CHUNK):
                self.send()

    def _drop(self, length: int | None = None) -> None:
        self.spoiled.append((self.sample, self.sample + (length or self._outage_length())))
        self.sample = self.spoiled[-1][1]

    def _spoil(self) -> None:
        self._nan_until = self.sample + int(self._random.integers(1, RATE))
        self.spoiled.append((self.sample, self._nan_until))

    def _restart(self) -> None:
        """Each third restart is of the markers. Each second one changes the source_id."""
        self._restarts += 1
        kind = "EEG" if self._restarts % 3 else "Markers"
        time.sleep(0.2)  # An outlet drops what it has not yet sent.
        del self._outlets[kind]
        self._outlets[kind] = self._outlet(kind)
        self.await_run()
        if kind == "EEG":
            self._drop(3 * RATE)

    def _outlet(self, kind: str) -> Any:
        shape = (CHANNELS, RATE, "float32") if kind == "EEG" else (1, 0, "string")
        source_id = f"{self._name}-{kind}-{self._restarts // 2}"
        return pylsl.StreamOutlet(pylsl.StreamInfo(self._name, kind, *shape, source_id))


class TcpSender(Sender):
    """One of the emulators, with the triggers in its signal."""

    def __init__(self, seconds: float, device: str) -> None:
        super().__init__(seconds)
        info = StreamInfo(sfreq=RATE, channels=tuple(Channel(f"E{n}") for n in range(CHANNELS)))
        self._server = EmulatorChoice(device, source="its own", port=0).emulator(info)
        query = "&check=off" if device == "biosemi" else ""
        self.arguments = [self._server.address + query, "--reference", "none"]
        self.faults = {"stop": partial(self._pause, Mode.STOPPED)}
        if device != "biosemi":
            self.faults["impedance check"] = partial(self._pause, Mode.IMPEDANCES)
        self._triggers_in = {Mode.ACQUIRING, *([Mode.IMPEDANCES] if device == "curry" else [])}

    def await_run(self) -> None:
        self._server.await_client()
        self.send()  # ActiView's client opens only once it has samples.

    def send(self, count: int = CHUNK) -> None:
        # No piece ends near a pulse, so that a fault never cuts one in two.
        while (abs(self._onsets - self.sample - count) < 4 * _PULSE).any():
            count += 1
        samples, data = self._next(count)
        onsets = self._onsets[(self._onsets >= samples[0]) & (self._onsets <= samples[-1])]
        self._server.send(data, np.isin(samples, onsets[:, None] + np.arange(_PULSE)).astype(int))
        if self._server.mode in self._triggers_in:
            self.marked += onsets.tolist()

    def idle(self) -> None:
        self._server.send(np.empty((0, CHANNELS), np.float32), np.empty(0, int))

    def _pause(self, mode: Mode) -> None:
        start = self.sample
        self._server.set_mode(mode)
        self.send(self._outage_length())
        self._server.set_mode(Mode.ACQUIRING)
        self.spoiled.append((start, self.sample))
        self.await_run()
