"""`spatial`: a learned spatial filter for each component, and the `template` fit on its output."""

from collections.abc import Iterable
from itertools import chain, repeat

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.protocol import Estimate, MethodOptions
from rtstpe.methods.spatial.filters import FEWEST_TRIALS, FilterDesign, Filters, Statistics
from rtstpe.methods.spatial.focus import ConditionAverages
from rtstpe.methods.spatial.pooled import PooledStatistics
from rtstpe.methods.spatial.virtual import VirtualChannels
from rtstpe.methods.template.levels import Levels
from rtstpe.methods.template.response_model import WARMUP_TRIALS, ResponseModel
from rtstpe.model.layout import EpochLayout
from rtstpe.model.repeatable import Repeatable
from rtstpe.numerics.moments import RunningMoments
from rtstpe.numerics.noise_covariance import NoiseCovariance
from rtstpe.numerics.recency import newest_share


class SpatialEstimator:
    """One output row. Each component is in microvolts as at the channel where it is strongest."""

    #: It is also told the condition of each trial that it learns from, or leaves out.
    learns_conditions = True

    def __init__(self, layout: EpochLayout, options: MethodOptions) -> None:
        self._layout, self._window = layout, options.window
        self._virtual = VirtualChannels(layout)
        self._design = FilterDesign(layout, options.band)
        self.model = ResponseModel(self._virtual.layout, options)
        self._every = np.ones(len(layout.components), np.bool_)
        self._levels = Levels(len(self._every), len(self._every), options.window)
        self.filters: Filters | None = None
        #: In a batch: all trials' statistics, and the flags that go with them. Flags that depended
        #: on which trial is left out would select trials by their amplitude.
        self._pooled: PooledStatistics | None = None
        self._flags = self.model.flags

        self._trials = 0
        self._moments = RunningMoments(layout.shape, options.window)
        self._conditions = ConditionAverages(layout.shape, options.window)
        #: The condition last learned from, and the rare ones that count for more than their share.
        self.condition = ""
        self.boosts: dict[str, float] = {}
        self._spectrum = np.zeros(self._design.basis.size, np.float32)
        self._noise = NoiseCovariance(len(layout.channels))
        self._noise_power = np.full_like(self._spectrum, len(layout.channels))

    @property
    def channels(self) -> list[str] | None:
        """For each component, the channel whose microvolts it is measured in."""
        if self.filters is None:
            return None
        return [self._layout.channels[at] for at in self.filters.channels]

    @property
    def channel(self) -> str | None:
        """That of the first component."""
        return self.channels[0] if self.channels else None

    @property
    def warming_up(self) -> bool:
        return self._trials < WARMUP_TRIALS

    @property
    def trend_values(self) -> Float32:
        return self._levels.values.diagonal(axis1=1, axis2=2)[..., None]

    def apply(self, trial: Float32, good: Bools) -> Estimate:
        if self._pooled and self.filters:
            self._refit(self.filters)
        return self._estimate(trial, good, self.filters)

    def learn(self, trial: Float32, good: Bools, condition: str = "") -> None:
        known = good & (self._moments.count > 0)
        if known.any():
            if self.filters:
                changes = self._learn_model(trial, good, self.filters)
                self._levels.add(changes, self._every, self.model.ready)
            self._learn_noise(self._design.basis.transform(trial - self._moments.mean), known)
        self._moments.add(trial, good)
        self._conditions.add(trial, good, condition)
        self._trials, self.condition = self._trials + 1, condition
        whitening = self._design.whitening(self._spectrum)
        statistics = Statistics(self._moments, whitening, self._noise_power, self._noise)
        self.boosts = self._conditions.boosts(statistics, self._design)
        focused = self._conditions.focused(statistics, self.boosts)
        if filters := self._design.fit(focused, self.filters):
            self.filters = filters
            self._refit(filters)

    def fit(self, epochs: Iterable[tuple[Float32, Bools]], conditions: Iterable[str] = ()) -> None:
        """Learn from all trials. They settle each component's channel for the whole recording."""
        usable = Repeatable(lambda: (each for each in epochs if each[1].any()))
        labelled = Repeatable(
            lambda: (
                (*each, name)
                for each, name in zip(epochs, chain(conditions, repeat("")), strict=False)
                if each[1].any()
            )
        )
        for trial, good, condition in labelled:
            self._moments.add(trial, good)
            self._conditions.add(trial, good, condition)
            self._trials += 1
        if self._trials <= WARMUP_TRIALS:
            return
        self._pooled = PooledStatistics(usable, self._moments, self._design)
        self.filters = self._design.fit(
            self._focused(self._pooled.of_all(), self._conditions), None
        )
        if self.filters is None:
            return
        for number, (trial, good, condition) in enumerate(labelled):
            if filters := self._filters_without(trial, good, condition):
                if number >= FEWEST_TRIALS:
                    self._refit(filters)
                self._learn_model(trial, good, filters)
        self._refit(self.filters)
        self._flags = self.model.flags

    def apply_left_out(self, trial: Float32, good: Bools, condition: str = "") -> Estimate:
        """Estimate one of the fitted trials with the filters and the template of all the others.

        Its ``condition`` serves only to take it out of that condition's average.
        """
        if filters := self._filters_without(trial, good, condition):
            self._refit(filters)
        return self._estimate(trial, good, filters)

    def _filters_without(self, trial: Float32, good: Bools, condition: str) -> Filters | None:
        if not (self._pooled and self.filters and good.any()):
            return None
        others = self._pooled.without(trial, good), self._conditions.without(trial, good, condition)
        return self._design.fit(self._focused(*others), self.filters, keep=True)

    def _focused(self, common: Statistics, conditions: ConditionAverages) -> Statistics:
        return conditions.focused(common, conditions.boosts(common, self._design))

    def _learn_model(self, trial: Float32, good: Bools, filters: Filters) -> Float32:
        """The trial's differences from the common average, which a steady response keeps at 0."""
        average = filters.response
        if self.boosts:
            average = filters.for_average @ self._moments.mean.astype(np.float32)
        return self.model.learn(filters.combine(trial, good)[0], self._every, average)

    def _refit(self, filters: Filters) -> None:
        rows = np.flatnonzero(self._every)
        self.model.refit(rows, filters.response, np.full(len(rows), filters.trials))

    def _estimate(self, trial: Float32, good: Bools, filters: Filters | None) -> Estimate:
        if self.warming_up or filters is None or not good.any():
            return self._virtual.passed_through(trial, good, filters)
        virtual, noise_gain = filters.combine(trial, good)
        flags = self._flags if self._pooled else None
        data, measures = self.model.estimate(virtual, self._every, filters.response, flags)
        return self._virtual.merged(virtual, Estimate(data, measures=measures), filters, noise_gain)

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
