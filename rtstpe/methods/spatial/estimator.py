"""`spatial`: a learned spatial filter for each component, and the `template` fit on its output."""

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.protocol import Estimate, MethodOptions
from rtstpe.methods.spatial.filters import FEWEST_TRIALS, FilterDesign, Filters, Statistics
from rtstpe.methods.spatial.virtual import VirtualChannels
from rtstpe.methods.template.levels import Levels
from rtstpe.methods.template.response_model import WARMUP_TRIALS, ResponseModel
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.moments import RunningMoments
from rtstpe.numerics.noise_covariance import NoiseCovariance
from rtstpe.numerics.recency import newest_share


class SpatialEstimator:
    """One output row. Each component is in microvolts as at the channel where it is strongest."""

    def __init__(self, layout: EpochLayout, options: MethodOptions) -> None:
        self._layout, self._window = layout, options.window
        self._virtual = VirtualChannels(layout)
        self._design = FilterDesign(layout, options.band)
        self._model = ResponseModel(self._virtual.layout, options)
        self._every = np.ones(len(layout.components), np.bool_)
        self._levels = Levels(len(self._every), len(self._every), options.window)
        self._filters: Filters | None = None

        self._trials = 0
        self._moments = RunningMoments(layout.shape, options.window)
        self._spectrum = np.zeros(self._design.basis.size, np.float32)
        self._noise = NoiseCovariance(len(layout.channels))
        self._noise_power = np.full_like(self._spectrum, len(layout.channels))

    @property
    def channels(self) -> list[str] | None:
        """For each component, the channel whose microvolts it is measured in."""
        if self._filters is None:
            return None
        return [self._layout.channels[at] for at in self._filters.channels]

    @property
    def channel(self) -> str | None:
        """That of the first component."""
        return self.channels[0] if self.channels else None

    @property
    def trend_values(self) -> Float32:
        return self._levels.values.diagonal(axis1=1, axis2=2)[..., None]

    def apply(self, trial: Float32, good: Bools) -> Estimate:
        filters = self._filters
        if self._trials < WARMUP_TRIALS or filters is None or not good.any():
            return self._virtual.passed_through(trial, good, filters)
        virtual, noise_gain = filters.combine(trial, good)
        data, measures = self._model.estimate(virtual, self._every, filters.response)
        return self._virtual.merged(virtual, Estimate(data, measures=measures), filters, noise_gain)

    def learn(self, trial: Float32, good: Bools) -> None:
        known = good & (self._moments.count > 0)
        if known.any():
            if self._filters:
                virtual = self._filters.combine(trial, good)[0]
                changes = self._model.learn(virtual, self._every, self._filters.response)
                self._levels.add(changes, self._every, self._model.ready)
            self._learn_noise(self._design.basis.transform(trial - self._moments.mean), known)
        self._moments.add(trial, good)
        self._trials += 1
        count, whitening = self._moments.count, self._design.whitening(self._spectrum)
        statistics = Statistics(self._moments, whitening, self._noise_power, self._noise)
        if filters := self._design.fit(statistics, self._filters):
            self._filters, rows = filters, np.flatnonzero(self._every)
            self._model.refit(rows, filters.response, np.full(len(rows), count.max()))

    def _learn_noise(self, residuals: Float32, good: Bools) -> None:
        share = float(newest_share(self._trials, self._window))
        self._spectrum += share * (np.mean(residuals[good] ** 2, axis=0) - self._spectrum)
        whitened = residuals * self._design.whitening(self._spectrum)
        # The precision says nothing yet of a channel that has only just become good.
        used = good & (self._moments.count >= FEWEST_TRIALS)
        if used.any():
            filled = self._noise.filled(whitened, used)
            power = (filled * (self._noise.precision @ filled)).sum(axis=0)
            self._noise_power += min(2 * share, 1) * (power - self._noise_power)
        self._noise.add(whitened, good, share)
