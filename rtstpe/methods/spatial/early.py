"""The early estimates of `spatial`: its filters, and then the early template fit."""

from collections.abc import Sequence

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.protocol import MethodOptions
from rtstpe.methods.spatial.estimator import SpatialEstimator
from rtstpe.methods.spatial.focus import ConditionAverages
from rtstpe.methods.spatial.virtual import VirtualChannels, own_measures
from rtstpe.methods.template.early.fit import EarlyFit
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Measures
from rtstpe.numerics.moments import RunningMoments


class EarlySpatial:
    def __init__(
        self,
        final: SpatialEstimator,
        layout: EpochLayout,
        options: MethodOptions,
        lengths: Sequence[int],
    ) -> None:
        self._final, self._moments = final, RunningMoments(layout.shape, options.window)
        self._conditions = ConditionAverages(layout.shape, options.window)
        self._fit = EarlyFit(VirtualChannels(layout).layout, options, lengths, together=False)
        self._every = np.ones(len(layout.components), np.bool_)
        #: The filters that have not seen the next trial, and their virtual channels' average.
        self._filters, self._average = final.filters, np.zeros((), np.float32)

    def apply(self, samples: Float32, good: Bools) -> Measures | None:
        if self._final.warming_up or self._filters is None or not good.any():
            return None
        virtual, noise_gain = self._filters.combine(samples, good)
        return own_measures(self._fit.estimate(virtual, self._every), self._filters, noise_gain)

    def learn(self, trial: Float32, good: Bools) -> None:
        if self._filters and good.any():
            self._fit.learn(self._filters.combine(trial, good)[0] - self._average, self._every)
        self._moments.add(trial, good)
        self._conditions.add(trial, good, self._final.condition)
        moments = self._conditions.weighted(self._moments, self._final.boosts)
        self._filters, model = self._final.filters, self._final.model
        if self._filters:
            self._average = self._filters.for_average @ moments.mean.astype(np.float32)
            rows = np.flatnonzero(self._every)
            count = np.full(len(rows), max(moments.count.max(), 1))
            self._fit.refit(rows, self._average, count, model.usual(rows))
            self._fit.ready &= model.ready
