"""`iica` as an estimator: it keeps the partners and the average that each trial's job needs."""

from collections import deque
from collections.abc import Iterable
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.iica.alignment import Aligner, Warp
from rtstpe.methods.iica.job import HISTORY, AlignedJob, IicaJob, Past
from rtstpe.methods.iica.options import IicaOptions
from rtstpe.methods.iica.rule import iica_rule
from rtstpe.methods.inputs import WARMUP, check_trial
from rtstpe.methods.protocol import Job
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.moments import RunningMoments


class _Partner(NamedTuple):
    """A trial of a batch, aligned if need be, and the digest by which it is known again."""

    data: Float32
    good: Bools
    digest: bytes


class SlidingIica:
    """Plans each trial's iICA from the trials learned before it, or in a batch from the others."""

    def __init__(self, layout: EpochLayout, options: IicaOptions) -> None:
        self._shape = layout.shape
        self._rule = iica_rule(layout, options)
        self._seed = options.seed
        self._aligner = Aligner(layout, options) if options.iica_align else None
        self._history: deque[Float32] = deque(maxlen=min(HISTORY, options.window or HISTORY))
        shape = len(layout.channels), self._rule.stop - self._rule.start
        self._moments = RunningMoments(shape, options.window)
        self._partners: list[_Partner] = []
        self._past = Past(
            np.zeros(0, np.int64), np.zeros(shape[0], np.int64), np.zeros(shape, np.float32)
        )

    def plan(self, trial: Float32, good: Bools, number: int) -> IicaJob | AlignedJob | None:
        """The job that cleans a trial, or None in warm-up. ``number`` seeds its draws."""
        check_trial(trial, good, self._shape)
        warp = self._aligner.warp(trial, good) if self._aligner else None
        return self._job(trial, good, number, warp, self._past, tuple(self._history))

    def learn(self, trial: Float32, good: Bools) -> None:
        check_trial(trial, good, self._shape)
        if self._aligner:
            trial = self._aligner.learn(trial, good)
        self._history.appendleft(trial)
        self._moments.add(self._in_window(trial), good)
        held = len(self._history)
        self._past = Past(
            np.append(np.int64(trial.ctypes.data), self._past.addresses[: held - 1]),
            (self._past.usable << 1 | good) & ((1 << held) - 1),
            self._moments.mean.astype(np.float32),
        )

    def fit(self, epochs: Iterable[tuple[Float32, Bools]]) -> None:
        """Take the average of all trials, and draw partners from the whole recording.

        The draw is reservoir sampling, so it needs no more memory than a live run's history.
        """
        if self._aligner:
            self._aligner.fit(epochs)
        rng = np.random.default_rng(self._seed)
        for number, (trial, good) in enumerate(epochs):
            partner = self._left_out(trial, good)[1]
            self._moments.add(self._in_window(partner.data), good)
            if number <= HISTORY:
                self._partners.append(partner)
            elif (place := rng.integers(number + 1)) <= HISTORY:
                self._partners[place] = partner
        self._past, history = _past_of(self._partners, self._moments)
        self._history.extend(history)

    def plan_left_out(self, trial: Float32, good: Bools, number: int) -> Job | None:
        """As `plan`, for a fitted trial, which is then neither a partner nor in the average."""
        warp, own = self._left_out(trial, good)
        others = list(self._partners)
        if own.digest in (digests := [each.digest for each in others]):
            del others[digests.index(own.digest)]
        moments = self._moments.without(self._in_window(own.data), good)
        return self._job(trial, good, number, warp, *_past_of(others, moments))

    def _left_out(self, trial: Float32, good: Bools) -> tuple[Warp | None, _Partner]:
        check_trial(trial, good, self._shape)
        warp = self._aligner.warp(trial, good, left_out=True) if self._aligner else None
        digest = blake2b(trial.tobytes()).digest()
        return warp, _Partner(warp.aligned(trial) if warp else trial, good, digest)

    def _in_window(self, trial: Float32) -> Float32:
        return trial[:, self._rule.start : self._rule.stop].copy()

    def _job(
        self,
        trial: Float32,
        good: Bools,
        number: int,
        warp: Warp | None,
        past: Past,
        history: tuple[Float32, ...],
    ) -> IicaJob | AlignedJob | None:
        if len(history) < WARMUP or (self._aligner and not self._aligner.ready):
            return None
        given = past, history, self._rule, (self._seed << 31 ^ int(number)) & (2**63 - 1)
        if warp is None:
            return IicaJob(trial, good, *given)
        job = IicaJob(warp.aligned(trial), good, *given)
        return AlignedJob(job, trial, warp, self._rule.baseline)


def _past_of(partners: list[_Partner], moments: RunningMoments) -> tuple[Past, tuple[Float32, ...]]:
    """Also the arrays that its addresses point to."""
    usable = np.zeros(len(moments.count), np.int64)
    for age, each in enumerate(partners[:HISTORY]):
        usable |= each.good.astype(np.int64) << age
    history = tuple(each.data for each in partners[:HISTORY])
    addresses = np.array([each.ctypes.data for each in history], np.int64)
    return Past(addresses, usable, moments.mean.astype(np.float32)), history
