"""An LSL amplifier with jittered stamps, a drifting clock and a marker stream of its own."""

import itertools
import threading
import time

import numpy as np
import pylsl

from tests.support.processes import unique_name

SFREQ = 250
CHANNELS = ("Fz", "Cz", "Pz", "Oz")
_CHUNK = 5
_SAMPLES_APART = 45


class WobblyAmplifier:
    """Sends in real time inside a ``with`` block. A stimulus comes every 180 ms.

    The channel ``Count`` holds each sample's number, and ``sent`` is how many there have been.
    While ``dropping``, samples are lost on the way, but markers are not.
    """

    def __init__(self):
        self.name, self.sent, self.dropping = unique_name(), 0, False
        self.marker_name = f"{self.name}-markers"
        info = pylsl.StreamInfo(self.name, "EEG", len(CHANNELS) + 1, SFREQ, "float32", self.name)
        info.set_channel_labels([*CHANNELS, "Count"])
        info.set_channel_types(["EEG"] * len(CHANNELS) + ["AUX"])
        info.set_channel_units("microvolts")
        self._signal = pylsl.StreamOutlet(info)
        self._markers = pylsl.StreamOutlet(
            pylsl.StreamInfo(self.marker_name, "Markers", 1, 0, "string", self.marker_name)
        )
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._send)

    @property
    def arguments(self):
        return f"lsl://{self.name}", "--markers", self.marker_name, "--headless"

    def _send(self):
        random, start, period = np.random.default_rng(0), pylsl.local_clock(), 1.0002 / SFREQ
        for first in itertools.count(0, _CHUNK):
            samples = np.arange(first, first + _CHUNK)
            time.sleep(max(0, start + samples[-1] * period - pylsl.local_clock()))
            if self._stop.is_set():
                return
            if first % _SAMPLES_APART == 0:
                label = "=rare" if first % (4 * _SAMPLES_APART) == 0 else "tone"
                self._markers.push_sample([label], start + first * period)
            response = -10 * np.exp(-(((samples % _SAMPLES_APART - 25) / 6) ** 2))
            eeg = random.normal(2000, 6, (_CHUNK, len(CHANNELS))) + response[:, None]
            if not self.dropping:
                stamp = start + samples[-1] * period + random.uniform(-0.003, 0.003)
                self._signal.push_chunk(np.column_stack([eeg, samples]).astype("f4"), stamp)
            self.sent = first + _CHUNK

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._stop.set()
        self._thread.join()
        del self._signal, self._markers
