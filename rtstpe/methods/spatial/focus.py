"""The average that `spatial` learns from: that of all trials, with rare responses counted up.

A wave that only a rare condition has is faint in the common average, so the filters would cancel it
as noise and the template would peak elsewhere. A rare condition that clearly differs therefore gets
up to the weight of all the others. Only other trials' labels decide that, and one set of filters
and one template serve every condition, so no trial's estimate depends on its own label.
"""

from collections import deque
from collections.abc import Mapping
from copy import copy
from dataclasses import replace

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.spatial.filters import FilterDesign, Statistics
from rtstpe.numerics.moments import RunningMoments

#: Later conditions count only as part of the common average.
_MOST_CONDITIONS = 12
_FEWEST_TRIALS = 8
#: A condition's weight rises as its difference goes from the first to the second number of errors
#: beyond the largest that noise gives.
_CLEAR = 1.5, 2.0


class ConditionAverages:
    """Each condition's part of the average of all trials, or of the last ``window``."""

    def __init__(self, shape: tuple[int, int], window: int | None) -> None:
        self._shape, self._window = shape, window
        self._each: dict[str, RunningMoments] = {}
        self._recent: deque[tuple[Float32, Bools, str]] = deque()

    def add(self, trial: Float32, good: Bools, condition: str) -> None:
        if condition not in self._each and len(self._each) < _MOST_CONDITIONS:
            self._each[condition] = RunningMoments(self._shape)
        if condition in self._each:
            self._each[condition].add(trial, good)
        if self._window is not None:
            self._recent.append((trial, good, condition))
            if len(self._recent) > self._window:
                self._each = self.without(*self._recent.popleft())._each

    def without(self, trial: Float32, good: Bools, condition: str) -> "ConditionAverages":
        rest = copy(self)
        if condition in self._each:
            rest._each = self._each | {condition: self._each[condition].without(trial, good)}
        return rest

    def boosts(self, common: Statistics, design: FilterDesign) -> dict[str, float]:
        """For each rare condition that differs, how far to move from the common average to its own.

        Of n trials, the average of m differs from the common one with the variance 1/m - 1/n.
        """
        total, evidence, shares = common.moments, {}, {}
        trials = int(total.count.max())
        for name, own in self._each.items():
            count = int(own.count.max())
            if _FEWEST_TRIALS <= count < trials / 2:
                used = (2 * own.count >= count) & (2 * total.count >= trials)
                variance = 1 / np.maximum(own.count, 1) - 1 / np.maximum(total.count, 1)
                scale = used / np.sqrt(np.maximum(variance, 1 / trials))
                excess = design.excess((own.mean - total.mean) * scale[:, None], used, common)
                evidence[name], shares[name] = (
                    float(np.interp(excess, _CLEAR, (0, 1))),
                    count / trials,
                )
        equal = 1 / (1 + sum(evidence.values()))
        boosts = {n: e * (equal - shares[n]) / (1 - shares[n]) for n, e in evidence.items()}
        return {name: boost for name, boost in boosts.items() if boost > 0}

    def weighted(self, total: RunningMoments, boosts: Mapping[str, float]) -> RunningMoments:
        """The boosted average, with each channel's effective number of trials, 1 / sum(w^2)."""
        if not boosts:
            return total
        count, result = np.maximum(total.count, 1), copy(total)
        moved, variance = np.zeros((2, len(count)))
        for name in filter(self._each.__contains__, boosts):
            own = self._each[name]
            boost = boosts[name] * own.count / max(own.count.max(), 1)
            result.mean = result.mean + boost[:, None] * (own.mean - total.mean)
            moved += boost
            variance += boost**2 / np.maximum(own.count, 1)
        effective = np.round(1 / (variance + (1 - moved**2) / count))
        result.count = np.minimum(effective.astype(np.int64), total.count)
        result.squares = total.squares * (result.count / count)[:, None]
        return result

    def focused(self, common: Statistics, boosts: Mapping[str, float]) -> Statistics:
        return replace(common, moments=self.weighted(common.moments, boosts))
