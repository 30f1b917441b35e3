"""`template`: each channel's average, scaled and shifted to fit the trial."""

import zlib
from collections.abc import Iterable
from itertools import islice

import numpy as np

from rtstpe.arrays import Bools, Float32, Ints
from rtstpe.methods.protocol import Estimate, MethodOptions
from rtstpe.methods.template.levels import Levels
from rtstpe.methods.template.response_model import WARMUP_TRIALS, ResponseModel
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.moments import RunningMoments

#: Each channel's model is renewed once in this many trials, which spreads the work.
_REFIT_PERIOD = 6
#: A model needs an average of this many trials.
_FEWEST_TRIALS = 7


class TemplateEstimator:
    """Amplitude and latency, with standard errors, of each component on each channel."""

    def __init__(self, layout: EpochLayout, options: MethodOptions) -> None:
        self._layout, self._options = layout, options
        self._moments = RunningMoments(layout.shape, options.window)
        self._average = np.zeros(layout.shape, np.float32)
        self.model = ResponseModel(layout, options)
        self._trials = 0
        #: The channels whose model the last trial has renewed.
        self.renewed: Ints = np.zeros(0, np.int64)
        #: Whether the model lacks a trial, and the flags that it has with all of them.
        self._left_out, self._flags = False, self.model.flags
        self._levels = Levels(len(layout.components), len(layout.channels), options.window)
        # By name, so that a channel's results do not depend on which others are processed.
        turns = [zlib.crc32(name.encode(errors="replace")) for name in layout.channels]
        self._turns = np.array(turns) % _REFIT_PERIOD

    @property
    def warming_up(self) -> bool:
        return self._trials < WARMUP_TRIALS

    @property
    def trend_values(self) -> Float32:
        return self._levels.values

    @property
    def usual_latency_ms(self) -> Float32:
        """The peak latencies of the template last used, (n_components, n_channels)."""
        return self.model.peak_ms

    def apply(self, trial: Float32, good: Bools) -> Estimate:
        if self.warming_up:
            return Estimate(trial, warmup=True)
        if self._left_out:
            self._refit_all(self._moments)
        data, measures = self.model.estimate(trial, good, self._average)
        return Estimate(data, measures=measures)

    def learn(self, trial: Float32, good: Bools) -> None:
        count = self._moments.count
        changes = self.model.learn(trial, good & (count > 0), self._average)
        self._levels.add(changes, good, good & self.model.ready)
        self._moments.add(trial, good)
        self._average = self._moments.mean.astype(np.float32)
        self._trials += 1
        enough = count >= _FEWEST_TRIALS
        self.model.ready &= enough
        self.renewed = due = np.flatnonzero(enough & (self._turns == self._trials % _REFIT_PERIOD))
        if len(due):
            self.model.refit(due, self._average[due], count[due])

    def fit(self, epochs: Iterable[tuple[Float32, Bools]]) -> None:
        """Learn from all trials, in two passes: the average, then the noise and the jitter."""
        self._moments = moments = RunningMoments(self._layout.shape)
        self.model = ResponseModel(self._layout, self._options.model_copy(update={"window": None}))
        for trial, good in epochs:
            moments.add(trial, good)
            self._trials += 1
        # A trial would align with its own noise, so each few are fitted to the average of the rest.
        remaining, size = iter(epochs), int(np.clip(self._trials // 20, 1, _REFIT_PERIOD))
        seen = np.zeros_like(moments.count)
        while block := list(islice(remaining, size)):
            rest = moments
            for trial, good in block:
                rest = rest.without(trial, good)
            average = self._refit_all(rest, seen >= _FEWEST_TRIALS - 1)
            for trial, good in block:
                self.model.learn(trial, good & (rest.count > 0), average)
                seen += good
        self._refit_all(moments)
        self._flags = self.model.flags

    def apply_left_out(self, trial: Float32, good: Bools) -> Estimate:
        """Estimate one of the fitted trials with the template of all the others."""
        if self._trials <= WARMUP_TRIALS:
            return Estimate(trial, warmup=True)
        average = self._refit_all(self._moments.without(trial, good))
        self._left_out = True
        # Flags that depended on which trial is left out would select trials by their amplitude.
        data, measures = self.model.estimate(trial, good, average, self._flags)
        return Estimate(data, measures=measures)

    def _refit_all(self, moments: RunningMoments, allowed: Bools | bool = True) -> Float32:
        """Fit the template to this average, and return that."""
        self._average, self._left_out = moments.mean.astype(np.float32), False
        enough = (moments.count >= _FEWEST_TRIALS) & allowed
        self.model.ready &= enough
        if len(due := np.flatnonzero(enough)):
            self.model.refit(due, self._average[due], moments.count[due])
        return self._average
