"""Turns a filtered epoch into a trial: reference, baseline and rejection."""

import math
from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.errors import listing
from rtstpe.jit import kernel
from rtstpe.layout import EpochLayout
from rtstpe.stream.quality import flat_limit
from rtstpe.stream.selection import Selection


@dataclass(frozen=True)
class Epoch:
    """Float32 microvolts, channels x samples, and which of the channels can be used."""

    data: Float32
    good: Bools


@kernel()
def _ranges(samples: Float64) -> Float64:
    """Each channel's highest less its lowest value; NaN if any is not finite."""
    low, high, poison = samples[0].copy(), samples[0].copy(), np.zeros(samples.shape[1])
    for at in range(len(samples)):
        for channel in range(samples.shape[1]):
            value = samples[at, channel]
            low[channel] = value if value < low[channel] else low[channel]
            high[channel] = value if value > high[channel] else high[channel]
            poison[channel] += value * 0.0
    ranges: Float64 = high - low + poison
    return ranges


@kernel(fastmath={"reassoc"})
def _reference_and_baseline(
    samples: Float64, reference: Bools, picks: Ints, n_baseline: int, ranges: Float64
) -> tuple[Float32, Float32]:
    """The picked channels as rows, and each one's largest size. A channel with NaN becomes 0."""
    common = np.zeros(len(samples))
    members = reference.sum()
    if members > 0:
        for at in range(len(samples)):
            total = 0.0
            for channel in range(samples.shape[1]):
                total += samples[at, channel] if reference[channel] else 0.0
            common[at] = total / members
    level = np.zeros(samples.shape[1])
    for at in range(n_baseline):
        for channel in range(samples.shape[1]):
            level[channel] += (samples[at, channel] - common[at]) * (1 / n_baseline)
    data = np.zeros((len(picks), len(samples)), np.float32)
    largest = np.zeros(len(picks), np.float32)
    # In tiles of time, so that the rows being read stay in the first-level cache.
    for tile in range(0, len(samples), 8):
        for row in range(len(picks)):
            channel = picks[row]
            if math.isnan(ranges[channel]):
                continue
            size = largest[row]
            for at in range(tile, min(tile + 8, len(samples))):
                value = np.float32(samples[at, channel] - common[at] - level[channel])
                data[row, at] = value
                size = abs(value) if abs(value) > size else size
            largest[row] = size
    return data, largest


class Conditioner:
    def __init__(self, selection: Selection, layout: EpochLayout, reject_uv: float | None) -> None:
        self._selection, self._reject_uv = selection, reject_uv or math.inf
        self._n_baseline = int((layout.times <= 1e-9).sum()) if layout.tmin < 0 else 0
        self._needed = selection.in_reference.copy()
        self._needed[selection.picks] = True
        self._named_reference = selection.in_reference & (not selection.average)

    def condition(self, samples: Float64, bad: Bools) -> Epoch | str:
        """The trial in ``samples`` (samples x selected columns), or why it is an artifact."""
        ranges = _ranges(samples)
        bad = bad | (ranges < flat_limit(ranges))
        if (broken := np.isnan(ranges) & self._needed & ~bad).any():
            return f"samples that are not numbers on {self._names(broken)}"
        if (spoilt := self._named_reference & bad).any():
            return f"the reference channel {self._names(spoilt)} is flat or bad"
        picks = self._selection.picks
        good = ~bad[picks]
        reference = self._selection.reference_without(bad)
        if not good.any() or (self._selection.average and reference.sum() < 2):
            return "too many channels are flat or bad"
        data, largest = _reference_and_baseline(samples, reference, picks, self._n_baseline, ranges)
        worst = int((largest * good).argmax())
        if largest[worst] > self._reject_uv:
            name = self._selection.names[picks[worst]]
            return f"{largest[worst]:.0f} uV on {name}, beyond {self._reject_uv:g} uV"
        return Epoch(data, good)

    def _names(self, which: Bools) -> str:
        return listing((self._selection.names[at] for at in np.flatnonzero(which)), 4)
