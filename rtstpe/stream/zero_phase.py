"""The true zero-phase band-pass of ``--mode batch``, over a whole recording that waits on disk.

It is MNE's IIR filtering: each stretch between gaps is extended at both ends by its odd reflection,
for as long as the filter rings, and is then filtered forward and backward.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from rtstpe.arrays import Float32, Float64, Ints
from rtstpe.stream.bandpass import ForwardFilter
from rtstpe.stream.geometry import EpochGeometry
from rtstpe.stream.scratch import ScratchFile

_BLOCK_VALUES = 500_000
#: Signal is left unread once its effect on an earlier epoch has decayed to this share.
_NEGLIGIBLE = 1e-7


def _ringing_samples(sections: Float64) -> int:
    import mne

    with mne.use_log_level("error"):
        return int(mne.filter.estimate_ringing_samples(sections))


def _decay_samples(sections: Float64) -> int:
    slowest = max(np.abs(np.roots(section[3:])).max() for section in sections)
    return math.ceil(math.log(_NEGLIGIBLE) / math.log(np.clip(slowest, 0.5, 1 - 1e-12)))


class ZeroPhaseSignal:
    """`append` the raw signal, `filter` it once, and then `cut` epochs. Indices count samples."""

    def __init__(
        self,
        sections: Float64,
        columns: Ints,
        scale: float,
        geometry: EpochGeometry,
        folder: Path | None,
    ) -> None:
        self.count = 0
        #: The samples after a stimulus on which its epoch depends.
        self.reach = geometry.last + _decay_samples(sections)
        self._sections, self._columns, self._scale = sections, columns, scale
        self._geometry, self._file = geometry, ScratchFile(folder)
        self._row_bytes = 4 * len(columns)
        self._block = max(1, _BLOCK_VALUES // len(columns))
        self._starts = [0]

    def append(self, data: Float32, after_gap: bool) -> None:
        """``data`` is (n_samples, n_channels), with all of the source's channels."""
        if after_gap and self.count:
            self._starts.append(self.count)
        self._write(self.count, data[:, self._columns])
        self.count += len(data)

    def filter(self, stop: int) -> Iterator[float]:
        """Filter the signal up to sample ``stop``, in place. Yields the share that is done."""
        stop, ringing = min(stop, self.count), _ringing_samples(self._sections)
        bounds = [*(start for start in self._starts if start < stop), stop]
        done = 0
        for start, end in pairwise(bounds):
            # A stretch that is shorter than an epoch holds none.
            if end - start > self._geometry.last - self._geometry.first:
                for count in self._filter_stretch(start, end, min(ringing, end - start - 1)):
                    done += count
                    yield done / (2 * stop)

    def cut(self, index: int) -> Float64:
        """The epoch of the stimulus at this sample, as (n_times, n_columns)."""
        geometry = self._geometry
        rows = self._read(index + geometry.first, index + geometry.last + 1)
        return rows[:: geometry.step].astype(np.float64)

    def close(self) -> None:
        self._file.close()

    def _filter_stretch(self, start: int, stop: int, padding: int) -> Iterator[int]:
        head, tail = self._read(start, start + padding + 1), self._read(stop - padding - 1, stop)
        everything = np.arange(len(self._columns))
        forward = ForwardFilter(self._sections, everything, self._scale)
        backward = ForwardFilter(self._sections, everything, 1.0)
        blocks = [(at, min(at + self._block, stop)) for at in range(start, stop, self._block)]
        forward.push(_reflected(head)[::-1].copy())
        for first, last in blocks:
            self._write(first, forward.push(self._read(first, last))[1])
            yield last - first
        backward.push(forward.push(_reflected(tail[::-1]))[1][::-1].copy())
        for first, last in reversed(blocks):
            self._write(first, backward.push(self._read(first, last)[::-1].copy())[1][::-1])
            yield last - first

    def _read(self, start: int, stop: int) -> Float32:
        data = self._file.read(start * self._row_bytes, (stop - start) * self._row_bytes)
        return np.frombuffer(data, np.float32).reshape(stop - start, -1)

    def _write(self, start: int, rows: Float32) -> None:
        self._file.write(start * self._row_bytes, rows.tobytes())


def _reflected(rows: Float32) -> Float32:
    """The odd reflection of the other rows about the first, nearest first."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.ascontiguousarray(2 * rows[:1] - rows[1:], np.float32)
