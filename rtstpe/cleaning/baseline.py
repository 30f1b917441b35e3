"""Baseline correction."""

import numpy as np

from rtstpe.arrays import Float64
from rtstpe.cleaning.step import Draft
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.jit import kernel


@kernel()
def _subtract_baseline(samples: Float64, start: int, stop: int) -> None:
    mean = np.zeros(samples.shape[1])
    for at in range(start, stop):
        for channel in range(samples.shape[1]):
            mean[channel] += samples[at, channel] * (1 / (stop - start))
    for at in range(len(samples)):
        for channel in range(samples.shape[1]):
            samples[at, channel] -= mean[channel]


class SubtractBaseline:
    """Subtracts each channel's mean over the baseline, with both ends included as in MNE."""

    def __init__(self, layout: EpochLayout) -> None:
        self._window = layout.baseline_window

    def apply(self, draft: Draft) -> None:
        _subtract_baseline(draft.samples, self._window.start, self._window.stop)
