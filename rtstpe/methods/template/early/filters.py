"""Generalised least squares on an epoch's first samples, as linear filters that are made ahead.

A trial's difference from the average is  T w + c + noise.  The terms T are each component's
waveform and then its derivative, so the weights w are changes of relative amplitude, and amplitudes
times shifts. The offset c is free, as a baseline is noisy too. Arrays start with channels.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from rtstpe.arrays import Float32, Float64

#: The order of a component's filters.
AMPLITUDE, POOLED, SHIFT, MEAN = range(4)


class Regression(NamedTuple):
    """The posterior of the weights, given the first ``n`` bins."""

    #: The whitened terms and the offset, (n_channels, n_terms + 1, n).
    design: Float64
    #: Their Gram matrix, and the weights' posterior covariance.
    gram: Float64
    covariance: Float64

    @property
    def filters(self) -> Float64:
        """From whitened bins to the weights' posterior means."""
        return self.covariance @ self.design


def whitened(terms: Float32, whitening: Float64) -> Float64:
    """The terms, (n_channels, n_terms, n_bins), and then the offset."""
    offset = np.ones_like(terms[:, :1])
    return np.concatenate([terms, offset], axis=1) @ whitening.swapaxes(1, 2)


def regress(design: Float64, prior: Float64) -> Regression:
    """``prior`` is the covariance of the weights between trials, (n_channels, n_terms, n_terms)."""
    gram = design @ design.swapaxes(1, 2)
    precision = gram.copy()
    precision[:, :-1, :-1] += np.linalg.inv(prior)
    return Regression(design, gram, np.asarray(np.linalg.inv(precision)))


def unshrunk(fit: Regression, prior: Float64) -> tuple[Float64, Float64]:
    """The posterior means, each divided by its reliability, and their errors' variances.

    Each then follows its own weight with a slope of 1, over trials that vary as the prior says.
    """
    variance = fit.covariance.diagonal(axis1=1, axis2=2)[:, :-1]
    reliability = np.maximum(1 - variance / prior.diagonal(axis1=1, axis2=2), 1e-6)
    return fit.filters[:, :-1] / reliability[..., None], variance / reliability


def with_future(weights: Float64, whitening: Float64, design: Float64, fit: Regression) -> Float64:
    """Filters for the best prediction of a weighted sum of all bins, from the first (kriging).

    ``weights`` is (n_components, n_bins), and ``design`` covers all bins. In whitened bins, the
    noise to come is expected to be zero, and the response to go on as it was fitted.
    """
    known = fit.design.shape[2]
    white = np.array(
        [solve_triangular(each.T, weights.T, check_finite=False).T for each in whitening]
    )
    to_come = white[..., known:] @ design[..., known:].swapaxes(1, 2)
    filters: Float64 = white[..., :known] + to_come @ fit.filters
    return filters
