"""A running difference of means whose variance allows for trials that share their noise.

With weights w of 1 / n_a and -1 / n_b, the variance of the difference is the sum over all pairs
of trials of w_i w_j cov(x_i, x_j). Welch's variance has the pairs i = j. To it are added the
products of the residuals of all pairs that are close in time: a heteroscedasticity and
autocorrelation consistent (HAC) estimate with a truncated kernel. The result is never let fall
below Welch's.
"""

from collections import deque

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64
from rtstpe.numerics.mean_estimates import MeanEstimate, welch
from rtstpe.numerics.moments import RunningMoments

#: A trial that waited for its response may come this long after later ones.
_LATE_S = 10.0
#: The trials kept at most, which is an epoch of 1 s at 128 stimuli a second.
_MOST_RECENT = 128


class RunningDifference:
    """Of (n_channels, n_values) arrays. Trials within ``reach_s`` of each other may correlate."""

    def __init__(self, shape: tuple[int, int], n_sides: int, reach_s: float) -> None:
        self.sides = [RunningMoments(shape) for _ in range(n_sides)]
        self.trials = [0] * n_sides
        self._reach_s = reach_s
        self._recent: deque[tuple[float, int, Float32, Bools]] = deque(maxlen=_MOST_RECENT)
        # Over the close pairs, by the side of the new trial and of the one before it.
        self._pairs = np.zeros((n_sides, n_sides, shape[0], 1))
        self._products, self._new, self._old = np.zeros((3, n_sides, n_sides, *shape))

    def add(self, side: int, values: Float32, good: Bools, onset_s: float) -> None:
        self.sides[side].add(values, good)
        self.trials[side] += 1
        used = good[:, None]
        values = np.where(used, values, np.float32(0))
        close = [each for each in self._recent if abs(onset_s - each[0]) < self._reach_s]
        for other in {each[1] for each in close}:
            total = np.sum([each[2] for each in close if each[1] == other], axis=0, dtype=float)
            count = np.sum([each[3] for each in close if each[1] == other], axis=0)[:, None]
            self._pairs[side, other] += count * used
            self._products[side, other] += values * total
            self._new[side, other] += values * count
            self._old[side, other] += total * used
        self._recent.append((onset_s, side, values, good))
        while self._recent[0][0] < onset_s - self._reach_s - _LATE_S:
            self._recent.popleft()

    def estimate(self, columns: slice = slice(None)) -> tuple[MeanEstimate, Float64]:
        """The difference, and the factor by which correlated trials raise its variance."""
        sides = [side.columns(columns) for side in self.sides]
        plain = welch(sides)
        means = np.array([side.mean for side in sides])
        counts = np.maximum([side.count for side in sides], 1)[..., None]
        weights = np.array([1, -1])[: len(sides), None, None] / counts
        pair_weights = 2 * weights[:, None] * weights
        residual_products = (
            self._products[..., columns]
            - self._new[..., columns] * means
            - (self._old[..., columns] - self._pairs * means) * means[:, None]
        )
        covariances = (pair_weights * residual_products).sum(axis=(0, 1))
        # The share of a side's pairs that are close. Centring on the mean takes as much of the
        # variance away, and the products have about its inverse as their degrees of freedom.
        own_pairs = np.moveaxis(np.diagonal(self._pairs), -1, 0)
        share = (2 * own_pairs / counts**2).max(axis=0)
        with np.errstate(all="ignore"):
            inflation = np.maximum((1 + covariances / plain.variance) / (1 - share), 1)
            dof = 1 / (1 / plain.dof + share)
        robust = MeanEstimate(
            plain.value, plain.variance * inflation, dof, plain.effective_trials / inflation
        )
        return robust, inflation
