"""What the final averages and contrasts need of one condition. No window applies to it."""

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Trial
from rtstpe.numerics.average_measures import window_means
from rtstpe.numerics.moments import RunningMoments

#: The rows of `ConditionTotals.measures` are these, times the components, times the channels.
MEASURES = ("mean_uv", "amplitude_uv", "latency_ms")


def with_means(data: Float32, layout: EpochLayout) -> Float32:
    """A trial's samples, and after them a column for each component's mean amplitude."""
    return np.hstack([data, window_means(data, layout)], dtype=np.float32)


class ConditionTotals:
    def __init__(self, layout: EpochLayout) -> None:
        self.trials = 0
        #: Of the filtered trials, `with_means`.
        self.waves = RunningMoments((len(layout.channels), layout.n_times + len(layout.components)))
        #: By method. Each value has a row, and so a count, of its own.
        self.measures: dict[str, RunningMoments] = {}
        #: The methods whose amplitudes are fitted, and not picked from a noisy waveform.
        self.fitted: set[str] = set()

    def add_wave(self, values: Float32, good: Bools) -> None:
        self.trials += 1
        self.waves.add(values, good)

    def add_measures(self, trial: Trial) -> None:
        own = trial.measures
        if own.mean_uv is None or own.latency_unbiased_ms is None:
            return
        values = np.array([own.mean_uv, own.amplitude_uv, own.latency_unbiased_ms], np.float32)
        values[:, :, [name in trial.bad for name in trial.channels]] = np.nan
        # The flag of a picked peak follows the trial's noise, and says nothing of the others.
        if own.amplitude_se_uv is not None:
            self.fitted.add(trial.method)
            if own.flag is not None:
                values[1:, own.flag > 0] = np.nan
        if trial.method not in self.measures:
            self.measures[trial.method] = RunningMoments((values.size, 1))
        self.measures[trial.method].add(values.reshape(-1, 1), np.isfinite(values).ravel())
