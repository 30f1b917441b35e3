"""Channel quality, judged twice a second on the last five seconds."""

import math
from collections import deque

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
_LOUDEST_EEG_UV = 50.0

#: Faults that keep a channel out of the results. Flatness is judged again in each epoch.
_DISQUALIFYING = ("saturated", "noisy", "missing", "marked")

_LOW, _HIGH, _AT_LOW, _AT_HIGH, _FIRST, _COUNT, _POWER, _PEAK, _MAINS = range(9)
_FIELDS = _MAINS + 4


@kernel()
def _accumulate(
    raw: Float32, filtered: Float32, position: int, sfreq: float, sums: Float64
) -> None:
    for at in range(len(raw)):
        phase = 2 * math.pi * (position + at) / sfreq
        cos50, sin50 = math.cos(50 * phase), math.sin(50 * phase)
        cos60, sin60 = math.cos(60 * phase), math.sin(60 * phase)
        for channel in range(raw.shape[1]):
            value, own = raw[at, channel], sums[channel]
            if math.isnan(value):
                continue
            if own[_COUNT] == 0:
                own[_LOW] = own[_HIGH] = own[_FIRST] = value
            if value <= own[_LOW]:
                own[_AT_LOW] = own[_AT_LOW] + 1 if value == own[_LOW] else 1
                own[_LOW] = value
            if value >= own[_HIGH]:
                own[_AT_HIGH] = own[_AT_HIGH] + 1 if value == own[_HIGH] else 1
                own[_HIGH] = value
            own[_COUNT] += 1
            own[_POWER] += float(filtered[at, channel]) ** 2
            own[_PEAK] = max(own[_PEAK], abs(filtered[at, channel]))
            change = value - own[_FIRST]
            own[_MAINS] += change * cos50
            own[_MAINS + 1] += change * sin50
            own[_MAINS + 2] += change * cos60
            own[_MAINS + 3] += change * sin60


class QualityMonitor:
    """Blocks are counted in samples, so the verdicts do not depend on chunk size."""

    def __init__(self, is_eeg: Bools, sfreq: float, limit_uv: float, referenced: bool) -> None:
        self._is_eeg, self._sfreq, self._limit_uv = is_eeg, sfreq, limit_uv
        self._referenced = referenced
        self._block = max(1, round(BLOCK_S * sfreq))
        self._position = 0
        self._sums = np.zeros((len(is_eeg), _FIELDS))
        self._recent: deque[Float64] = deque(maxlen=_BLOCKS)
        names = ("flat", "saturated", "noisy", "missing", "mains", "offset", "marked")
        self.faults: dict[str, Bools] = {name: np.zeros(len(is_eeg), bool) for name in names}
        self.bad: Bools = np.zeros(len(is_eeg), bool)
        #: The usual filtered RMS of each channel that carries anything, once that is known.
        self.levels_uv: Float64 = np.empty(0)
        self.blocks_judged = 0
        self.blocks_with: dict[str, Float64] = {name: np.zeros(len(is_eeg)) for name in names}

    @property
    def room(self) -> int:
        """How many samples `add` can take before the next verdict."""
        return self._block - self._position

    def add(self, raw: Float32, filtered: Float32) -> bool:
        """True if these samples brought a new verdict."""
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
        count = np.maximum(blocks[..., _COUNT], 1)
        ranges = blocks[..., _HIGH] - blocks[..., _LOW]
        extreme = np.maximum(np.abs(blocks[..., _HIGH]), np.abs(blocks[..., _LOW]))
        clipped = (blocks[..., _AT_LOW] + blocks[..., _AT_HIGH] > 0.2 * count + 2) & (ranges > 500)
        railed = (extreme >= _RAIL_UV) & (ranges < 1)
        rms = _middle(np.sqrt(blocks[..., _POWER] / count))
        faults = self.faults
        faults["missing"] = blocks[..., _COUNT].mean(0) < 0.5 * self._block
        faults["saturated"] = (clipped | railed).mean(0) >= 0.5
        dead = faults["missing"] | faults["saturated"]
        widest = ranges[-BLOCKS_FOR_FLAT:].max(0)
        faults["flat"] = is_flat(np.where(dead, np.nan, widest / 2))
        alive = self._is_eeg & ~dead & ~faults["flat"]
        faults["offset"] = extreme[-1] > _OFFSET_UV
        faults["mains"] = alive & (self._mains_uv(blocks, alive) > _MAINS_UV)
        faults["noisy"] = np.zeros_like(alive)
        if len(blocks) >= _BLOCKS_FOR_NOISE and alive.any():
            self.levels_uv = rms[alive]
            over = (blocks[..., _PEAK] > self._limit_uv).mean(0)
            ordered = np.sort(self.levels_uv)
            quiet = min(ordered[len(ordered) // 5], _LOUDEST_EEG_UV)
            usual = ordered[(len(ordered) - 1) // 2]
            noisy = ((over >= 0.7) & (rms > 3 * quiet)) | ((over >= 0.3) & (rms > 4 * usual))
            # If all are noisy, the cause is not an electrode, and rejection will show it.
            faults["noisy"] = noisy & alive & (not noisy[alive].all())
        self._update_bad()
        self.blocks_judged += 1
        for name, has in faults.items():
            self.blocks_with[name] += has

    def _mains_uv(self, blocks: Float64, alive: Bools) -> Float64:
        parts = 2 * blocks[-1, :, _MAINS:] / self._block
        if self._referenced and alive.any():
            parts = parts - _middle(parts[alive])
        amplitudes = np.hypot(parts[:, ::2], parts[:, 1::2]) * (
            np.array([50, 60]) < self._sfreq / 2
        )
        strongest: Float64 = amplitudes.max(1)
        return strongest

    def _update_bad(self) -> None:
        self.bad = np.any([self.faults[name] for name in _DISQUALIFYING], axis=0)


def _middle(values: Float64) -> Float64:
    """The lower median along the first axis, at a fraction of `np.median`'s cost."""
    middle: Float64 = np.sort(values, axis=0)[(len(values) - 1) // 2]
    return middle
