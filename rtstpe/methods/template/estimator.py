"""`template`: each channel's average, scaled and shifted to fit the trial."""

import zlib

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.protocol import Estimate, MethodOptions
from rtstpe.methods.template.levels import Levels
from rtstpe.methods.template.response_model import WARMUP_TRIALS, ResponseModel
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.moments import RunningMoments

#: Each channel's model is renewed once in this many trials, which spreads the work.
_REFIT_PERIOD = 6


class TemplateEstimator:
    """Amplitude and latency, with standard errors, of each component on each channel."""

    def __init__(self, layout: EpochLayout, options: MethodOptions) -> None:
        self._moments = RunningMoments(layout.shape, options.window)
        self._average = np.zeros(layout.shape, np.float32)
        self._model = ResponseModel(layout, options)
        self._trials = 0
        self._levels = Levels(len(layout.components), len(layout.channels), options.window)
        # By name, so that a channel's results do not depend on which others are processed.
        turns = [zlib.crc32(name.encode(errors="replace")) for name in layout.channels]
        self._turns = np.array(turns) % _REFIT_PERIOD

    @property
    def trend_values(self) -> Float32:
        return self._levels.values

    def apply(self, trial: Float32, good: Bools) -> Estimate:
        if self._trials < WARMUP_TRIALS:
            return Estimate(trial, warmup=True)
        data, measures = self._model.estimate(trial, good, self._average)
        return Estimate(data, measures=measures)

    def learn(self, trial: Float32, good: Bools) -> None:
        count = self._moments.count
        changes = self._model.learn(trial, good & (count > 0), self._average)
        self._levels.add(changes, good, good & self._model.ready)
        self._moments.add(trial, good)
        self._average = self._moments.mean.astype(np.float32)
        self._trials += 1
        enough = count > WARMUP_TRIALS - _REFIT_PERIOD
        self._model.ready &= enough
        due = np.flatnonzero(enough & (self._turns == self._trials % _REFIT_PERIOD))
        if len(due):
            self._model.refit(due, self._average[due], count[due])
