"""BioSemi's and Neuroscan's LSL apps."""

import os
import socket
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtstpe.arrays import Float32, Ints
from rtstpe.channels.description import BIOSEMI_MASK, NEUROSCAN_MASK
from rtstpe.model.items import StreamInfo
from rtstpe.network.lsl_loopback import THIS_MACHINE_ONLY
from rtstpe.stream.lsl_library import load_pylsl, local_clock

from ..lsl.outlets import await_consumer, describe, linger
from ..tcp.actiview import COUNTS_PER_UV
from .biosemi_box import Inputs, status_words
from .playback import Emulator, counts_of, signal_columns
from .schedule import Mode
from .servers import NEUROSCAN_IDLE, SCAN_RESOLUTION


def confine_lsl(host: str) -> None:
    """Keep an emulator off the lab's network, unless it is asked for or LSL is configured."""
    if host in ("127.0.0.1", "localhost", "::1") and "LSLAPICFG" not in os.environ:
        load_pylsl().set_config_content(THIS_MACHINE_ONLY)


class _App(Emulator):
    #: It makes a new outlet at each start, and never closes the old one.
    _leaves_outlets = False

    def __init__(
        self, name: str, width: int, rate: float, value_format: str, desc: Mapping[str, object]
    ) -> None:
        self._fields = name, "EEG", width, rate, value_format, socket.gethostname()
        self._desc, self._period = desc, 1 / rate
        self._outlets = [self._new_outlet()]
        self._timestamp: float | None = None
        self.address = f"lsl://{name}"

    def await_client(self) -> None:
        await_consumer(self._outlets[-1])

    def _switch(self, mode: Mode) -> None:
        if mode is Mode.ACQUIRING:
            self._outlets.append(self._new_outlet())
        elif not self._leaves_outlets:
            self._outlets.clear()

    def finish(self) -> None:
        for outlet in self._outlets[-1:]:
            linger(outlet)

    def _new_outlet(self) -> Any:
        pylsl = load_pylsl()
        info = pylsl.StreamInfo(*self._fields)
        describe(info.desc(), self._desc)
        return pylsl.StreamOutlet(info)

    def _push(self, frames: NDArray[Any]) -> None:
        """One timestamp for the chunk, as the apps give. It counts samples, to suit any speed."""
        if len(frames):
            last = self._timestamp
            self._timestamp = last + len(frames) * self._period if last else local_clock()
            if self.mode is Mode.ACQUIRING:
                self._outlets[-1].push_chunk(frames, self._timestamp)


class BioSemiApp(_App):
    """Trig1, the EEG, and always eight EX inputs, of which the unplugged ones sit at the rail."""

    mask = BIOSEMI_MASK

    def __init__(self, info: StreamInfo, name: str, cap: str | None) -> None:
        inputs = Inputs(info, cap)
        self.signals, self.advice = inputs.eeg + inputs.ex, inputs.advice
        self._unplugged = 8 - len(inputs.ex)
        labels = [
            ("Trig1", "Trigger"),
            *((label, "EEG") for label in inputs.names[: len(inputs.eeg)]),
        ]
        labels += [(f"EX{number}", "EXG") for number in range(1, 9)]
        channels = [{"label": label, "type": kind, "unit": "microvolts"} for label, kind in labels]
        desc = {
            "channels": {"channel": channels},
            "reference": {"subtracted": "No"},
            "amplifier": {"settings": {"speedmode": 4}},
            "acquisition": {"manufacturer": "BioSemi", "model": "Emulator", "precision": 24},
        }
        super().__init__(name, len(channels), info.sfreq, "float32", desc)

    def send(self, microvolts: Float32, codes: Ints) -> None:
        counts = counts_of(microvolts, 1 / COUNTS_PER_UV, 24)
        rail = np.full((len(codes), self._unplugged), -(2**23))
        signals = np.hstack([counts, rail]) / COUNTS_PER_UV
        self._push(np.column_stack([status_words(codes), signals]))


class NeuroscanApp(_App):
    """Counts with no labels, and the event channel last."""

    mask = NEUROSCAN_MASK
    _leaves_outlets = True

    def __init__(self, info: StreamInfo, name: str) -> None:
        self.signals = signal_columns(info)
        desc = {"settings": {"Resolusion": SCAN_RESOLUTION[32]}}
        super().__init__(name, len(self.signals) + 1, info.sfreq, "int32", desc)

    def send(self, microvolts: Float32, codes: Ints) -> None:
        counts = counts_of(microvolts, SCAN_RESOLUTION[32], 32)
        self._push(np.column_stack([counts, codes | NEUROSCAN_IDLE]))
