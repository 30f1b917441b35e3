"""The early estimates of `template`."""

from collections.abc import Sequence

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.protocol import MethodOptions
from rtstpe.methods.template.early.fit import EarlyFit
from rtstpe.methods.template.estimator import TemplateEstimator
from rtstpe.methods.template.options import TemplateOptions
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Measures
from rtstpe.numerics.moments import RunningMoments


class EarlyTemplate:
    """A channel is renewed when its final model is, so that both rest on the same trials."""

    def __init__(
        self,
        final: TemplateEstimator,
        layout: EpochLayout,
        options: MethodOptions,
        lengths: Sequence[int],
    ) -> None:
        together = isinstance(options, TemplateOptions) and options.template_together
        self._final, self._fit = final, EarlyFit(layout, options, lengths, together)
        self._moments = RunningMoments(layout.shape, options.window)

    def apply(self, samples: Float32, good: Bools) -> Measures | None:
        return None if self._final.warming_up else self._fit.estimate(samples, good)

    def learn(self, trial: Float32, good: Bools) -> None:
        moments, model = self._moments, self._final.model
        self._fit.learn((trial - moments.mean).astype(np.float32), good & (moments.count > 0))
        moments.add(trial, good)
        due = self._final.renewed
        if len(due := due[model.ready[due] & (moments.count[due] > 1)]):
            average = moments.mean[due].astype(np.float32)
            self._fit.refit(due, average, moments.count[due], model.usual(due))
        self._fit.ready &= model.ready
