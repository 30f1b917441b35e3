"""Single-trial values for a trend, free of the template's own learning."""

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.numerics.moments import RunningMoments


class Levels:
    """Turns each trial's difference from the running average into a value for trend fitting.

    level[n] = difference[n] + mean(level[:n]), which inverts the running mean. The method's own
    measures drift as it learns, and its latencies are shrunk. A difference from the average has
    an expectation of zero in a steady response, however poor the template that measures it.
    """

    def __init__(self, components: int, channels: int, window: int | None) -> None:
        #: The last trial's uV and ms, each up to a constant: (2, n_components, n_channels).
        self.values: Float32 = np.full((2, components, channels), np.nan, np.float32)
        self._earlier = RunningMoments((channels, 2 * components), window)

    def add(self, changes: Float32, good: Bools, known: Bools) -> None:
        levels = np.ascontiguousarray(changes.reshape(-1, len(good)).T + self._earlier.mean, "f4")
        self._earlier.add(levels, good)
        self.values = np.where(known, levels.T.reshape(changes.shape), np.nan)
