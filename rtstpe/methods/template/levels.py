"""Single-trial values for a trend, free of the template's own learning."""

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.numerics.moments import RunningMoments


class Levels:
    """Turns each trial's change from the running average into values that a trend can be fitted to.

    A fitted method's own measures will not do: they drift as it learns, and its latencies are
    shrunk. A change from the average is zero on the whole, however poor the template that reads it.
    """

    def __init__(self, components: int, channels: int, window: int | None) -> None:
        #: Of the last trial, each less some constant: (amplitude, latency) x components x channels.
        self.values: Float32 = np.full((2, components, channels), np.nan, np.float32)
        self._earlier = RunningMoments((channels, 2 * components), window)

    def add(self, changes: Float32, good: Bools, known: Bools) -> None:
        levels = np.ascontiguousarray(changes.reshape(-1, len(good)).T + self._earlier.mean, "f4")
        self._earlier.add(levels, good)
        self.values = np.where(known, levels.T.reshape(changes.shape), np.nan)
