"""Iterative ICA (Iyer and Zouridakis 2005) for one arriving trial.

In each pass the trial joins nine earlier ones, drawn afresh and as they were before iICA. The block
is cleaned against the running average, and only the new trial's row is kept.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtstpe.arrays import Bools, Float32, Ints
from rtstpe.methods.iica.alignment import Warp
from rtstpe.methods.iica.block_cleaning import (
    clean_block,
    fill_strip,
    new_strips,
    put_trial,
    restore_level,
    set_reference,
    take_trial,
)
from rtstpe.methods.iica.block_ica import BLOCK, Workspace, new_workspace
from rtstpe.methods.iica.rule import IicaRule
from rtstpe.methods.inputs import WARMUP, only_where
from rtstpe.numerics.compiling import entry, inner
from rtstpe.numerics.simd import intrinsic

#: Partners are drawn from this many of the latest trials. A channel needs a bit for each.
HISTORY = 60
#: Samples x passes in one part of a job: 16 channels at the default settings.
_PART_SIZE = 100_000
#: The new trial's row. ICA starts from the whitened rows, and last did better than first.
_NEW = BLOCK - 1


class Past(NamedTuple):
    """An immutable snapshot of the earlier trials, which jobs can share."""

    #: The memory addresses of the earlier trials' samples, newest first.
    addresses: Ints
    #: For each channel, bit i says that it was good in earlier trial i.
    usable: Ints
    #: Channels x the window's samples.
    average: Float32


@intrinsic
def _array_at(_: Any, address: Any, like: Any) -> Any:
    """The array at an address, with the type and shape of another."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        array = context.make_array(like)(context, builder, values[1])
        array.data = builder.inttoptr(values[0], array.data.type)
        return array._getvalue()

    return like(address, like), generate


@inner
def _draw(seed: int, counter: int, count: int) -> int:
    """A number below ``count``, from the SplitMix64 generator."""
    bits = np.uint64(seed) + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(((bits >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32)))


@inner
def _gather(past: Past, trial: Float32, channel: int, strips: Float32, pool: Ints) -> int:
    """Copy a channel's usable earlier trials, and list them in ``pool``. Gives their number."""
    count = 0
    for age in range(len(past.addresses)):
        if past.usable[channel] >> age & 1:
            fill_strip(strips[count], _array_at(past.addresses[age], trial)[channel])
            pool[count] = count
            count += 1
    return count


@entry
def clean_channels(
    trial: Float32,
    channels: Ints,
    past: Past,
    rule: IicaRule,
    seed: int,
    work: Workspace,
    strips: Float32,
    pool: Ints,
    steps: NDArray[np.int16],
) -> None:
    """Clean some channels of a trial in place, and note the steps of ICA in each pass."""
    current = strips[HISTORY]
    for index in range(len(channels)):
        channel = channels[index]
        count = _gather(past, trial, channel, strips, pool)
        if count < WARMUP or not set_reference(work, past.average[channel], rule.start):
            continue
        fill_strip(current, trial[channel])
        for turn in range(rule.passes):
            # Every channel makes the same draws, so that scalp topographies stay coherent.
            for place in range(BLOCK - 1):
                drawn = place + _draw(seed, turn * BLOCK + place, count - place)
                pool[place], pool[drawn] = pool[drawn], pool[place]
                put_trial(work, place, strips[pool[place]])
            put_trial(work, _NEW, current)
            steps[channel, turn] = clean_block(work, rule.start, rule.stop, rule.threshold)
            take_trial(work, _NEW, current)
        restore_level(trial[channel], current, rule.baseline)


class IicaJob:
    """The work on one trial, in parts of a few channels."""

    def __init__(
        self,
        trial: Float32,
        good: Bools,
        past: Past,
        history: tuple[Float32, ...],
        rule: IicaRule,
        seed: int,
    ) -> None:
        self._trial, self._past, self._rule, self._seed = trial, past, rule, seed
        # The kernel reads these through their addresses.
        self._history = history
        self._channels = np.flatnonzero(good)
        self._part_size = max(1, _PART_SIZE // (rule.passes * trial.shape[1]))
        self._cleaned = trial.copy()
        #: Channels x passes: the steps that ICA took, or -1 where a channel was passed through.
        self.steps = np.full((len(trial), rule.passes), -1, np.int16)

    @property
    def parts(self) -> int:
        return max(1, -(-len(self._channels) // self._part_size))

    def run(self, part: int) -> None:
        channels = self._channels[part * self._part_size : (part + 1) * self._part_size]
        work = new_workspace(self._trial.shape[1], self._rule.stride)
        strips, pool = new_strips(HISTORY + 1, work), np.empty(HISTORY, np.int64)
        given = self._past, self._rule, self._seed
        clean_channels(self._cleaned, channels, *given, work, strips, pool, self.steps)

    def result(self) -> Float32:
        return self._cleaned


class AlignedJob:
    """The work on a trial that was shifted by ``warp``, which is undone in the result."""

    def __init__(self, job: IicaJob, trial: Float32, warp: Warp, baseline: tuple[int, int]) -> None:
        self._job, self._trial, self._warp, self._baseline = job, trial, warp, baseline

    @property
    def parts(self) -> int:
        return self._job.parts

    def run(self, part: int) -> None:
        self._job.run(part)

    def result(self) -> Float32:
        restored = self._warp.restored(self._job.result(), self._trial, self._baseline)
        return only_where(self._job.steps[:, 0] >= 0, restored, self._trial)
