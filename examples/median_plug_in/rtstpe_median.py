"""An example plug-in: each trial is replaced by the median of itself and the trials just before.

It shows the protocol, and is no method for statistics: neighbouring estimates share trials.

    pip install ./examples/median_plug_in
    rtstpe demo --methods wavelet,median --median-trials 7
"""

from collections import deque

import numpy as np
from pydantic import Field

import rtstpe


class MedianOptions(rtstpe.MethodOptions):
    median_trials: int = Field(5, ge=2, le=50, description="How many trials each median has.")


class RunningMedian:
    def __init__(self, layout, options: MedianOptions) -> None:
        self._earlier = deque(maxlen=options.median_trials - 1)

    def apply(self, trial: np.ndarray, good: np.ndarray) -> rtstpe.Estimate:
        if len(self._earlier) < self._earlier.maxlen:
            return rtstpe.Estimate(trial, warmup=True)
        median = np.nanmedian([*self._earlier, trial], axis=0)
        return rtstpe.Estimate(np.where(good[:, None], median, trial))

    def learn(self, trial: np.ndarray, good: np.ndarray) -> None:
        # As NaN, a bad channel stays out of later medians.
        self._earlier.append(np.where(good[:, None], trial, np.nan))


MEDIAN = rtstpe.Method(
    name="median",
    build=RunningMedian,
    options=MedianOptions,
    sentence=lambda options, components: f"the median of the last {options.median_trials} trials",
)
