"""A running difference of means whose variance allows for trials that share their noise.

Each trial has the weight w of its group over the group's count, such as 1 / n_a or -1 / n_b. The
variance is then the sum over all pairs of trials of w_i w_j cov(x_i, x_j). Welch's has the pairs
i = j. To it are added the products of the residuals of all pairs that are close in time: a
heteroscedasticity and autocorrelation consistent (HAC) estimate with a truncated kernel. The result
never falls below Welch's.
"""

from collections import deque
from collections.abc import Sequence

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

    def __init__(self, shape: tuple[int, int], weights: Sequence[float], reach_s: float) -> None:
        self.weights, n_groups = weights, len(weights)
        self.groups = [RunningMoments(shape) for _ in range(n_groups)]
        self.trials = [0] * n_groups
        self._reach_s = reach_s
        self._recent: deque[tuple[float, int, Float32, Bools]] = deque(maxlen=_MOST_RECENT)
        # Over the close pairs, by the group of the new trial and of the one before it.
        self._pairs = np.zeros((n_groups, n_groups, shape[0], 1))
        self._products, self._new, self._old = np.zeros((3, n_groups, n_groups, *shape))

    def add(self, group: int, values: Float32, good: Bools, onset_s: float) -> None:
        self.groups[group].add(values, good)
        self.trials[group] += 1
        used = good[:, None]
        values = np.where(used, values, np.float32(0))
        close = [each for each in self._recent if abs(onset_s - each[0]) < self._reach_s]
        for other in {each[1] for each in close}:
            total = np.sum([each[2] for each in close if each[1] == other], axis=0, dtype=float)
            count = np.sum([each[3] for each in close if each[1] == other], axis=0)[:, None]
            self._pairs[group, other] += count * used
            self._products[group, other] += values * total
            self._new[group, other] += values * count
            self._old[group, other] += total * used
        self._recent.append((onset_s, group, values, good))
        while self._recent[0][0] < onset_s - self._reach_s - _LATE_S:
            self._recent.popleft()

    def estimate(self, columns: slice = slice(None)) -> tuple[MeanEstimate, Float64]:
        """The difference, and the factor by which correlated trials raise its variance."""
        groups = [group.columns(columns) for group in self.groups]
        plain = welch(groups, self.weights)
        means = np.array([group.mean for group in groups])
        counts = np.maximum([group.count for group in groups], 1)[..., None]
        weights = np.array(self.weights)[:, None, None] / counts
        pair_weights = 2 * weights[:, None] * weights
        residual_products = (
            self._products[..., columns]
            - self._new[..., columns] * means
            - (self._old[..., columns] - self._pairs * means) * means[:, None]
        )
        covariances = (pair_weights * residual_products).sum(axis=(0, 1))
        # The share of a group's pairs that are close. Centring on the mean takes as much of the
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
