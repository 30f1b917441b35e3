"""The samples of EDF, BDF and GDF files, which are stored signal by signal within each record.

MNE reads their headers. Its samples would not do: it rescales some spellings of a unit and not
others without saying which, and it cuts BioSemi's 24-bit status word to 17 bits.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtstpe.arrays import Float64

#: BDF's type, which NumPy lacks.
INT24 = "V3"


class Signal(NamedTuple):
    """``length`` values of ``dtype`` at byte ``at`` of each record; value x gain + offset."""

    at: int
    length: int
    dtype: str
    gain: float = 1.0
    offset: float = 0.0

    def calibrated(self, physical: Sequence[float], digital: Sequence[float]) -> "Signal":
        """From the two (minimum, maximum) ranges. An empty range counts as 1, as in MNE."""
        span = digital[1] - digital[0]
        gain = (physical[1] - physical[0] or 1.0) / (span if span and np.isfinite(span) else 1.0)
        return self._replace(gain=gain, offset=physical[0] - digital[0] * gain)


class Records(NamedTuple):
    """Records of ``size`` bytes, from byte ``start`` of the file on."""

    path: Path
    start: int
    size: int

    def read(self, signals: Sequence[Signal], start: int, stop: int) -> Float64:
        """Physical values, (n_samples, n_signals). A slower signal's values are held."""
        length = max(signal.length for signal in signals)
        records = self._bytes(start // length, -(-stop // length))
        first = start % length
        values = np.empty((len(signals), stop - start))
        for row, signal in zip(values, signals, strict=True):
            stored = _stored(records, signal)
            if signal.length < length:
                stored = stored[:, np.arange(length) * signal.length // length]
            row[:] = stored.ravel()[first : first + stop - start]
            row *= signal.gain
            row += signal.offset
        return values.T

    def levels(self, signal: Signal, n_records: int) -> NDArray[Any]:
        """The distinct stored values of one signal."""
        step = max(1, 2**24 // self.size)
        parts = (self._bytes(at, min(at + step, n_records)) for at in range(0, n_records, step))
        return np.unique(np.concatenate([np.unique(_stored(part, signal)) for part in parts]))

    def _bytes(self, first: int, stop: int) -> NDArray[np.uint8]:
        offset, count = self.start + first * self.size, (stop - first) * self.size
        return np.fromfile(self.path, np.uint8, count, offset=offset).reshape(-1, self.size)


def _stored(records: NDArray[np.uint8], signal: Signal) -> NDArray[Any]:
    """(n_records, signal.length) stored values."""
    width = np.dtype(signal.dtype).itemsize
    content = records[:, signal.at : signal.at + signal.length * width]
    if signal.dtype != INT24:
        return np.ascontiguousarray(content).view(signal.dtype)
    # Each is read as an int32 that starts a byte early, which the shift then drops.
    shape, strides = (len(records), signal.length), (3 * signal.length, 3)
    values: NDArray[Any] = np.ndarray(shape, "<i4", b"\0" + content.tobytes(), strides=strides) >> 8
    return values
