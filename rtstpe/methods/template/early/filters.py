"""Generalised least squares on an epoch's first samples, as linear filters that are made ahead.

A trial's difference from the average is  T w + c + noise.  The terms T are each component's
waveform and then its derivative, so the weights w are changes of relative amplitude, and amplitudes
times shifts. The offset c is free, as a baseline is noisy too. Arrays start with channels.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from rtstpe.arrays import Float32, Float64

#: A variance of relative amplitudes so large that the data alone decide, where there are any.
_FREE = 100.0


class Regression(NamedTuple):
    """The posterior of the weights, given the first ``n`` points."""

    #: The whitened terms and the offset, (n_channels, n_terms + 1, n).
    design: Float64
    #: The weights' posterior covariance.
    covariance: Float64

    @property
    def filters(self) -> Float64:
        """From whitened points to the weights' posterior means."""
        return self.covariance @ self.design


def whitened(terms: Float32, whitening: Float64) -> Float64:
    """The terms, (n_channels, n_terms, n_points), and then the offset."""
    offset = np.ones_like(terms[:, :1])
    return np.concatenate([terms, offset], axis=1) @ whitening.swapaxes(1, 2)


def regress(design: Float64, prior: Float64) -> Regression:
    """``prior`` is the covariance of the weights between trials, (n_channels, n_terms, n_terms)."""
    precision = design @ design.swapaxes(1, 2)
    precision[:, :-1, :-1] += np.linalg.inv(prior)
    return Regression(design, np.asarray(np.linalg.inv(precision)))


def unshrunk(fit: Regression, prior: Float64) -> tuple[Float64, Float64]:
    """The posterior means, each divided by its reliability, and their errors' variances.

    Each then follows its own weight with a slope of 1, over trials that vary as the prior says.
    """
    variance = diagonal(fit.covariance)[:, :-1]
    reliability = np.maximum(1 - variance / diagonal(prior), 1e-6)
    return fit.filters[:, :-1] / reliability[..., None], variance / reliability


def blind(fit: Regression, prior: Float64) -> tuple[Float64, Float64]:
    """As `unshrunk`, for the amplitudes alone, each of which ignores the other components."""
    count, apart = prior.shape[1] // 2, prior.copy()
    apart[:, :count, :count] = _FREE * np.eye(count)
    filters = unshrunk(regress(fit.design, apart), apart)[0][:, :count]
    leak = filters @ fit.design[:, :-1].swapaxes(1, 2) - np.eye(count, 2 * count)
    return filters, (filters**2).sum(axis=2) + (leak @ prior * leak).sum(axis=2)


def with_future(
    weights: Float64, whitening: Float64, design: Float64, fit: Regression, prior: Float64
) -> Float64:
    """Filters that predict each component's weighted sum of all points from the first (kriging).

    ``weights`` is (n_components, n_points), and ``design`` covers all points. Once whitened, the
    noise to come is expected to be zero, and the response to go on as it was fitted.
    """
    known, count = fit.design.shape[2], len(weights)
    white = np.array(
        [solve_triangular(each.T, weights.T, check_finite=False).T for each in whitening]
    )
    to_come = white[..., known:] @ design[..., known:].swapaxes(1, 2)
    filters = white[..., :known] + to_come @ fit.filters
    # A prediction is drawn toward the usual response. This gives a change its whole size.
    missed = white @ design[:, :-1].swapaxes(1, 2) - filters @ fit.design[:, :-1].swapaxes(1, 2)
    share = (missed * prior[:, :count]).sum(axis=2) / diagonal(prior)[:, :count]
    return np.asarray(filters + share[..., None] * unshrunk(fit, prior)[0][:, :count])


def diagonal(matrices: Float64) -> Float64:
    return matrices.diagonal(axis1=1, axis2=2)
