"""Channel quality, judged twice a second on the last five seconds."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64
from rtstpe.numerics.flat import is_flat
from rtstpe.numerics.jit import kernel

BLOCK_S = 0.5
BLOCKS_FOR_FLAT = 6
_BLOCKS = 10
_BLOCKS_FOR_NOISE = 4
_RAIL_UV = 262_000.0
_OFFSET_UV = 40_000.0
_MAINS_UV = 50.0
_MAX_EEG_RMS_UV = 50.0
#: A counter or a held value changes its slope at most this often: per sample, and per second.
_DIGITAL_BENDS, _DIGITAL_BENDS_HZ = 0.25, 50.0

#: Faults that keep a channel out of the results. Flatness is judged again in each epoch.
_DISQUALIFYING = ("saturated", "noisy", "missing", "marked", "digital")

# The columns of a block's statistics. The last four are Fourier sums at 50 and 60 Hz.
_MIN, _MAX, _N_AT_MIN, _N_AT_MAX, _FIRST, _COUNT, _SUM_SQUARES, _PEAK = range(8)
_LAST, _STEP, _N_BENDS, _N_FALLS, _SUM, _SUM_BY_TIME, _MAINS = range(8, 15)
_FIELDS = _MAINS + 4


@kernel()
def _accumulate(
    raw: Float32, filtered: Float32, position: int, sfreq: float, sums: Float64
) -> None:
    """Add samples to a block's statistics, ``sums`` (n_channels, _FIELDS), skipping NaN.

    ``raw`` and ``filtered`` are (n_samples, n_channels) in microvolts, and begin ``position``
    samples into the block. The block's first value is subtracted before the Fourier sums, so that
    a DC offset does not leak into them.
    """
    for at in range(len(raw)):
        phase = 2 * math.pi * (position + at) / sfreq
        cos50, sin50 = math.cos(50 * phase), math.sin(50 * phase)
        cos60, sin60 = math.cos(60 * phase), math.sin(60 * phase)
        for channel in range(raw.shape[1]):
            value, row = raw[at, channel], sums[channel]
            if math.isnan(value):
                continue
            if row[_COUNT] == 0:
                row[_MIN] = row[_MAX] = row[_FIRST] = row[_LAST] = value
            step = value - row[_LAST]
            row[_N_BENDS] += step != row[_STEP]
            row[_N_FALLS] += step < 0
            row[_LAST], row[_STEP] = value, step
            if value <= row[_MIN]:
                row[_N_AT_MIN] = row[_N_AT_MIN] + 1 if value == row[_MIN] else 1
                row[_MIN] = value
            if value >= row[_MAX]:
                row[_N_AT_MAX] = row[_N_AT_MAX] + 1 if value == row[_MAX] else 1
                row[_MAX] = value
            row[_COUNT] += 1
            row[_SUM_SQUARES] += float(filtered[at, channel]) ** 2
            row[_SUM] += filtered[at, channel]
            row[_SUM_BY_TIME] += float(filtered[at, channel]) * (position + at)
            row[_PEAK] = max(row[_PEAK], abs(filtered[at, channel]))
            change = value - row[_FIRST]
            row[_MAINS] += change * cos50
            row[_MAINS + 1] += change * sin50
            row[_MAINS + 2] += change * cos60
            row[_MAINS + 3] += change * sin60


class QualityMonitor:
    """Finds flat, saturated, noisy, missing and digital channels, mains and large DC offsets.

    Blocks are counted in samples, so the results do not depend on chunk size.
    ``moved_by_eyes`` is given the channels that seem noisy and the seconds judged, and tells which
    of them only show blinks.
    """

    def __init__(
        self,
        is_eeg: Bools,
        sfreq: float,
        limit_uv: float,
        referenced: bool,
        moved_by_eyes: Callable[[Bools, float], Bools],
    ) -> None:
        self._is_eeg, self._sfreq, self._limit_uv = is_eeg, sfreq, limit_uv
        self._referenced, self._moved_by_eyes = referenced, moved_by_eyes
        self._block = max(1, round(BLOCK_S * sfreq))
        self._position = 0
        self._sums = np.zeros((len(is_eeg), _FIELDS))
        self._recent: deque[Float64] = deque(maxlen=_BLOCKS)
        names = ("flat", "saturated", "noisy", "missing", "mains", "offset", "marked", "digital")
        self.faults: dict[str, Bools] = {name: np.zeros(len(is_eeg), bool) for name in names}
        self.bad: Bools = np.zeros(len(is_eeg), bool)
        #: It has at some time been working, and not seemed noisy.
        self.has_been_quiet: Bools = np.zeros(len(is_eeg), bool)
        self._has_fallen = np.zeros(len(is_eeg), bool)
        #: Each working EEG channel's median RMS, plain and detrended, (2, n). Empty if unknown.
        self.levels_uv: Float64 = np.empty((2, 0))
        self.blocks_judged = 0
        self.blocks_with: dict[str, Float64] = {name: np.zeros(len(is_eeg)) for name in names}

    @property
    def room(self) -> int:
        """How many samples are left in the current block, the most that `add` takes."""
        return self._block - self._position

    def add(self, raw: Float32, filtered: Float32) -> bool:
        """Take samples (n_samples, n_channels). True if a block ended, updating `faults`."""
        _accumulate(raw, filtered, self._position, self._sfreq, self._sums)
        self._position = (self._position + len(raw)) % self._block
        if self._position:
            return False
        self._recent.append(self._sums)
        self._sums = np.zeros_like(self._sums)
        self._judge(np.array(self._recent))
        return True

    def mark(self, channel: int, bad: bool) -> None:
        self.faults["marked"][channel] = bad
        self._update_bad()

    def _judge(self, blocks: Float64) -> None:
        """Update the faults from the recent blocks' statistics (n_blocks, n_channels, _FIELDS).

        A channel is noisy if it often exceeds the rejection limit and its RMS is several times
        that of the other channels.
        """
        count = np.maximum(blocks[..., _COUNT], 1)
        ranges = blocks[..., _MAX] - blocks[..., _MIN]
        extreme = np.maximum(np.abs(blocks[..., _MAX]), np.abs(blocks[..., _MIN]))
        clipped = (blocks[..., _N_AT_MIN] + blocks[..., _N_AT_MAX] > 0.2 * count + 2) & (
            ranges > 500
        )
        railed = (extreme >= _RAIL_UV) & (ranges < 1)
        rms = _lower_median(np.sqrt(blocks[..., _SUM_SQUARES] / count))
        faults = self.faults
        faults["missing"] = blocks[..., _COUNT].mean(0) < 0.5 * self._block
        faults["saturated"] = (clipped | railed).mean(0) >= 0.5
        dead = faults["missing"] | faults["saturated"]
        widest = ranges[-BLOCKS_FOR_FLAT:].max(0)
        faults["flat"] = is_flat(np.where(dead, np.nan, widest / 2))
        working = self._is_eeg & ~dead & ~faults["flat"]
        faults["digital"] = self._digital(blocks, working)
        working &= ~faults["digital"]
        faults["offset"] = extreme[-1] > _OFFSET_UV
        faults["mains"] = working & (self._mains_uv(blocks, working) > _MAINS_UV)
        faults["noisy"] = np.zeros_like(working)
        self.levels_uv = np.empty((2, 0))
        if len(blocks) >= _BLOCKS_FOR_NOISE and working.any():
            detrended = _lower_median(_detrended_rms(blocks, self._block))
            self.levels_uv = np.array([rms[working], detrended[working]])
            over = (blocks[..., _PEAK] > self._limit_uv).mean(0)
            ordered = np.sort(rms[working])
            quiet = min(ordered[len(ordered) // 5], _MAX_EEG_RMS_UV)
            median_rms = ordered[(len(ordered) - 1) // 2]
            noisy = ((over >= 0.7) & (rms > 3 * quiet)) | ((over >= 0.3) & (rms > 4 * median_rms))
            # A low-pass lets a DC offset through, which is no noise.
            noisy &= (detrended > 0.05 * rms) | (detrended > 3 * detrended[working].min())
            # If all are noisy, the cause is not an electrode, and rejection will show it.
            noisy &= working & (not noisy[working].all())
            self.has_been_quiet |= working & ~noisy & (over < 0.3) & (len(blocks) == _BLOCKS)
            if noisy.any():
                noisy &= ~self._moved_by_eyes(noisy, len(blocks) * BLOCK_S)
            faults["noisy"] = noisy
        self._update_bad()
        self.blocks_judged += 1
        for name, has in faults.items():
            self.blocks_with[name] += has

    def _digital(self, blocks: Float64, working: Bools) -> Bools:
        """Counters, clocks and held values among real electrodes, which no label gave away.

        Their slope hardly ever changes, or they have never fallen. EEG does both all the time.
        """
        self._has_fallen |= blocks[-1, :, _N_FALLS] > 0
        most_bends = min(_DIGITAL_BENDS * self._block, _DIGITAL_BENDS_HZ * BLOCK_S)
        is_stepped = (blocks[..., _N_BENDS] <= most_bends).all(0) | ~self._has_fallen
        moves = (blocks[..., _MAX] > blocks[..., _MIN]).sum(0) >= 2
        has_noise = (blocks[..., _N_BENDS] > most_bends).all(0) & self._has_fallen
        digital: Bools = working & is_stepped & moves & (working & has_noise).any()
        return digital

    def _mains_uv(self, blocks: Float64, working: Bools) -> Float64:
        """Each channel's amplitude at 50 or 60 Hz in the last block, whichever is larger.

        With a reference, the median across channels is removed first, as it would cancel.
        """
        parts = 2 * blocks[-1, :, _MAINS:] / self._block
        if self._referenced and working.any():
            parts = parts - _lower_median(parts[working])
        amplitudes = np.hypot(parts[:, ::2], parts[:, 1::2]) * (
            np.array([50, 60]) < self._sfreq / 2
        )
        strongest: Float64 = amplitudes.max(1)
        return strongest

    def _update_bad(self) -> None:
        self.bad = np.any([self.faults[name] for name in _DISQUALIFYING], axis=0)


def _detrended_rms(blocks: Float64, n_samples: int) -> Float64:
    """The RMS about each block's least-squares line, (n_blocks, n_channels).

    That leaves out what a DC-coupled amplifier's offset and drift put through the filter.
    """
    total, squares = blocks[..., _SUM], blocks[..., _SUM_SQUARES]
    by_time = blocks[..., _SUM_BY_TIME] - total * (n_samples - 1) / 2
    time_squares = max(n_samples * (n_samples**2 - 1) / 12, 1)
    residual = squares - total**2 / np.maximum(blocks[..., _COUNT], 1) - by_time**2 / time_squares
    rms: Float64 = np.sqrt(np.maximum(residual, 0) / n_samples)
    return rms


def _lower_median(values: Float64) -> Float64:
    """The lower median along the first axis, at a fraction of `np.median`'s cost."""
    median: Float64 = np.sort(values, axis=0)[(len(values) - 1) // 2]
    return median
