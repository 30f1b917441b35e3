"""The statistics of all trials in ``--mode batch``, from which any one can be taken out again.

A filter that had a trial in its noise covariance would cancel part of what sets that trial apart.
"""

from collections.abc import Iterable
from copy import copy, deepcopy
from itertools import islice

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.spatial.filters import FEWEST_TRIALS, FilterDesign, Statistics
from rtstpe.numerics.moments import RunningMoments
from rtstpe.numerics.noise_covariance import NoiseCovariance

#: A new trial's noise power is measured on about this many trials, as each needs an inverse.
_POWER_TRIALS = 100


class PooledStatistics:
    """``epochs`` are trials with their good channels, and are read several times."""

    def __init__(
        self, epochs: Iterable[tuple[Float32, Bools]], moments: RunningMoments, design: FilterDesign
    ) -> None:
        self._moments, self._basis = moments, design.basis
        spectrum, self._count = np.zeros(design.basis.size, np.float32), 0
        for trial, good in epochs:
            spectrum += np.mean(self._residuals(trial)[good] ** 2, axis=0)
            self._count += 1
        self._whitening = design.whitening(spectrum / np.float32(self._count))
        # A first covariance serves to fill in bad channels, so that each trial's part is fixed.
        self._first = NoiseCovariance(len(moments.count))
        for number, (trial, good) in enumerate(epochs, 1):
            if not good.all():
                self._first.invert(number * self._basis.size)
            self._first.add(self._residuals(trial) * self._whitening, good, 1 / number)
        self._first.invert(self._count * self._basis.size)
        self._sum = np.zeros(self._first.covariance.shape)
        for trial, good in epochs:
            self._sum += self._part(trial, good)
        self._power = np.zeros_like(spectrum)
        every = max(1, self._count // _POWER_TRIALS)
        for number, (trial, good) in enumerate(islice(epochs, 0, None, every), 1):
            self._power += (self._power_of(trial, good) - self._power) / number

    def of_all(self) -> Statistics:
        noise = copy(self._first)
        noise.covariance = (self._sum / self._count).astype(np.float32)
        return Statistics(self._moments, self._whitening, self._power, noise)

    def without(self, trial: Float32, good: Bools) -> Statistics:
        noise = copy(self._first)
        noise.covariance = ((self._sum - self._part(trial, good)) / (self._count - 1)).astype("f4")
        return Statistics(self._moments.without(trial, good), self._whitening, self._power, noise)

    def _residuals(self, trial: Float32) -> Float32:
        return self._basis.transform(trial - self._moments.mean)

    def _part(self, trial: Float32, good: Bools) -> Float32:
        """What one trial adds to the sum of the covariances."""
        alone = deepcopy(self._first)
        alone.add(self._residuals(trial) * self._whitening, good, 1.0)
        return alone.covariance

    def _power_of(self, trial: Float32, good: Bools) -> Float32:
        """r' inv(C) r for each DCT coefficient, where C comes from the other trials."""
        noise = self.without(trial, good).noise
        noise.invert((self._count - 1) * self._basis.size)
        used = good & (self._moments.count >= FEWEST_TRIALS)
        filled = noise.filled(self._residuals(trial) * self._whitening, used)
        power: Float32 = (filled * (noise.precision @ filled)).sum(axis=0)
        return power * np.float32(self._count / (self._count - 1))
