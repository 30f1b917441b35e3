"""The last seconds of the continuous signal."""

import copy
import threading

import numpy as np

from rtstpe.arrays import Float32, Ints

KEPT_S = 12.0


class SignalRing:
    """Sample ``n`` lies ``n / sfreq`` seconds into the run. Any thread may call it."""

    def __init__(self, channels: int, sfreq: float) -> None:
        self.channels, self.sfreq = channels, sfreq
        #: One past the newest sample.
        self.end = 0
        self._values = np.full((channels, round(KEPT_S * sfreq)), np.nan, np.float32)
        self._lock = threading.Lock()

    def add(self, start_s: float, data: Float32) -> None:
        length, start = self._values.shape[1], round(start_s * self.sfreq)
        with self._lock:
            # Rounding and clock drift must not open a hole of one sample.
            start = self.end if abs(start - self.end) <= 1 else start
            stop = start + data.shape[1]
            self._values[:, np.arange(max(self.end, start - length), start) % length] = np.nan
            self._values[:, np.arange(start, stop)[-length:] % length] = data[:, -length:]
            self.end = stop

    def read(self, channels: Ints, start: int, stop: int) -> Float32:
        """Channels x samples, with NaN where there was no signal."""
        samples, length = np.arange(start, stop), self._values.shape[1]
        with self._lock:
            # Whichever cut leaves less comes first.
            if len(channels) * length < self.channels * len(samples):
                values: Float32 = self._values[channels].take(samples % length, axis=1)
            else:
                values = self._values.take(samples % length, axis=1)[channels]
            values[:, (samples < self.end - length) | (samples >= self.end)] = np.nan
        return values

    def copy(self) -> "SignalRing":
        with self._lock:
            still = copy.copy(self)
            still._values = self._values.copy()
        return still
