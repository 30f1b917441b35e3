"""Means with their standard errors: pooling, Welch's difference, and two kinds of interval."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from rtstpe.arrays import Float64
from rtstpe.numerics.moments import RunningMoments

#: The chance that an interval misses the truth.
ALPHA = 0.05
#: The prior variance of the effect, in variances of a single trial. Any value is valid. This one
#: makes the intervals tightest for effects of about half a standard deviation.
_EFFECT_VARIANCE = 0.2


class MeanEstimate(NamedTuple):
    """A mean or a weighted sum of means. The arrays have one shape, and NaN where it is unknown."""

    value: Float64
    #: The squared standard error.
    variance: Float64
    #: The degrees of freedom of that variance.
    dof: Float64
    #: n for a mean, and 1 / (1 / n_a + 1 / n_b) for a difference.
    effective_trials: Float64

    @property
    def error(self) -> Float64:
        return np.sqrt(self.variance)

    def half_width(self) -> Float64:
        """Of the ordinary 95 % interval, which holds for one look."""
        half: Float64 = stdtrit(self.dof, 1 - ALPHA / 2) * self.error
        return half

    def p(self) -> Float64:
        """Of the two-sided t-test against zero."""
        with np.errstate(all="ignore"):
            p: Float64 = 2 * stdtr(self.dof, -np.abs(self.value) / self.error)
        return p

    def sequential_half_width(self, alpha: Float64 | float) -> Float64:
        """Of a confidence sequence, which holds at all looks together. NaN while it is unbounded.

        Mixing the t statistic's likelihood ratio over a normal prior on the effect size gives

            B = (1 + g)^(-1/2) ((1 + t^2 / v) / (1 + t^2 / (v (1 + g))))^((v + 1) / 2)

        with v degrees of freedom, and g the prior variance times the effective trials. With no
        effect, B is a martingale whatever the noise's variance, so by Ville's inequality it ever
        reaches 1 / alpha with a chance of at most alpha. This solves B = 1 / alpha for t. It is
        exact for one normal sample, and an approximation with Welch's degrees of freedom.
        """
        with np.errstate(all="ignore"):
            shrinkage = 1 / (1 + _EFFECT_VARIANCE * self.effective_trials)
            q = (alpha**2 * shrinkage) ** (1 / (self.dof + 1))
            squared_t = np.where(q > shrinkage, self.dof * (1 - q) / (q - shrinkage), np.nan)
        half: Float64 = np.sqrt(squared_t * self.variance)
        return half


def pooled(groups: Sequence[RunningMoments]) -> RunningMoments:
    """The moments of all these groups' trials together. There must be a group."""
    if len(groups) == 1:
        return groups[0]
    total = RunningMoments((0, 0))
    total.count = np.sum([each.count for each in groups], axis=0)
    sums = np.sum([each.count[:, None] * each.mean for each in groups], axis=0)
    total.mean = sums / np.maximum(total.count, 1)[:, None]
    between = [each.count[:, None] * (each.mean - total.mean) ** 2 for each in groups]
    total.squares = np.sum([each.squares for each in groups] + between, axis=0)
    return total


def welch(groups: Sequence[RunningMoments], weights: Sequence[float] = (1,)) -> MeanEstimate:
    """A weighted sum of independent groups' means, with Satterthwaite's degrees of freedom."""
    counts = np.array([np.where(each.count, each.count, np.nan) for each in groups])[..., None]
    shares = np.square(weights)[:, None, None] / counts
    parts = np.array([each.variance() for each in groups]) * shares
    variance = parts.sum(axis=0)
    with np.errstate(all="ignore"):
        dof = variance**2 / (parts**2 / (counts - 1)).sum(axis=0)
    effective = np.broadcast_to(1 / shares.sum(axis=0), variance.shape)
    value = sum(weight * each.mean for weight, each in zip(weights, groups, strict=True))
    return MeanEstimate(np.where(np.isnan(effective), np.nan, value), variance, dof, effective)
