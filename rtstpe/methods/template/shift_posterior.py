"""The posterior of a trial's amplitudes and latencies.

The components share one shift, which takes the values of a grid. At each shift the trial is linear
in the ``terms``: K waveforms, whose weights are amplitudes relative to the mean, and then their K
derivatives, whose weights are amplitude times a small further shift of that component alone. With
Gaussian priors on the weights, the posterior is a mixture of Gaussians, one for each shift.

Arrays start with channels and end with shifts, which fill the lanes of a vector. Waveforms are
DCT coefficients in uV, n_dct of them.
"""

from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Float32
from rtstpe.numerics.jit import kernel
from rtstpe.numerics.simd import LANES, fma, load, maximum, store, zeros

SHIFTS = LANES


@dataclass(frozen=True)
class Posterior:
    #: Channels x shifts.
    probability: Float32
    #: The weights less their prior mean: channels x terms x shifts.
    changes: Float32
    #: Channels x terms x terms x shifts.
    covariance: Float32
    #: The mean of the fitted response: (n_channels, n_dct).
    waveform: Float32


def infer(
    response: Float32,
    precision: Float32,
    terms: Float32,
    prior_inverse: Float32,
    log_prior: Float32,
) -> Posterior:
    """Bayesian linear regression at each shift, weighted by its marginal likelihood.

    ``response`` and the noise's ``precision`` are (n_channels, n_dct), and ``terms`` is
    (n_channels, n_terms, n_dct, SHIFTS). ``prior_inverse`` is the prior precision of the weights,
    (n_channels, n_terms, n_terms), and ``log_prior`` the log prior of the shifts.
    """
    channels, size, _, _ = terms.shape
    covariance = np.empty((channels, size, size, SHIFTS), np.float32)
    changes, pivots = np.empty((2, channels, size, SHIFTS), np.float32)
    log_odds = log_prior.copy()
    _regress(response, precision, terms, prior_inverse, covariance, changes, pivots, log_odds)
    _relative_to_best(log_odds, np.log(pivots, out=pivots))
    probability, waveform = np.exp(log_odds, out=log_odds), np.empty_like(response)
    _mix(terms, probability, changes, waveform)
    return Posterior(probability, changes, covariance, waveform)


@kernel()
def _regress(
    response: Float32,
    precision: Float32,
    terms: Float32,
    prior_inverse: Float32,
    covariance: Float32,
    changes: Float32,
    pivots: Float32,
    log_odds: Float32,
) -> None:
    """Bayesian least squares at every shift. The pivots' product is the determinant it needs."""
    channels, size, n_dct, _ = terms.shape
    weighted = np.empty((n_dct, SHIFTS), np.float32)
    projections = np.empty((size, SHIFTS), np.float32)
    for channel in range(channels):
        first, matrix = channel * size, channel * size * size
        odds = load(log_odds, channel, 1)
        for row in range(size):
            total = zeros(1)
            for index in range(n_dct):
                term = load(terms, (first + row) * n_dct + index, 1) * precision[channel, index]
                store(weighted, index, term)
                total = fma(term, response[channel, index], total)
            store(projections, row, total)
            if row < size // 2:
                odds = odds + total * 0.5
            for column in range(row + 1):
                total = zeros(1)
                for index in range(n_dct):
                    term = load(terms, (first + column) * n_dct + index, 1)
                    total = fma(term, load(weighted, index, 1), total)
                store(covariance, matrix + row * size + column, total)
                store(covariance, matrix + column * size + row, total)
        for row in range(size):
            # What the mean response leaves unexplained.
            total = load(projections, row, 1)
            for column in range(size):
                entry = load(covariance, matrix + row * size + column, 1)
                if column < size // 2:
                    total = total - entry
                entry = entry + prior_inverse[channel, row, column]
                store(covariance, matrix + row * size + column, entry)
            store(projections, row, total)
            if row < size // 2:
                odds = odds + total * 0.5
        _invert(covariance, matrix, size, pivots, first)
        for row in range(size):
            total = zeros(1)
            for column in range(size):
                entry = load(covariance, matrix + row * size + column, 1)
                total = fma(entry, load(projections, column, 1), total)
            store(changes, first + row, total)
            odds = fma(total * 0.5, load(projections, row, 1), odds)
        store(log_odds, channel, odds)


@kernel(inline="always")
def _invert(matrices: Float32, start: int, size: int, pivots: Float32, first_pivot: int) -> None:
    """Gauss-Jordan in place. A positive definite matrix needs no exchange of rows."""
    for row in range(size):
        line = start + row * size
        pivot = maximum(load(matrices, line + row, 1), 1e-12)
        store(pivots, first_pivot + row, pivot)
        store(matrices, line + row, zeros(1) + 1.0)
        for column in range(size):
            store(matrices, line + column, load(matrices, line + column, 1) / pivot)
        for other in range(start, start + size * size, size):
            if other == line:
                continue
            factor = load(matrices, other + row, 1)
            store(matrices, other + row, zeros(1))
            for column in range(size):
                less = factor * load(matrices, line + column, 1)
                store(matrices, other + column, load(matrices, other + column, 1) - less)


@kernel(fastmath=True)
def _relative_to_best(log_odds: Float32, log_pivots: Float32) -> None:
    channels, size, _ = log_pivots.shape
    for channel in range(channels):
        odds = load(log_odds, channel, 1)
        for row in range(channel * size, (channel + 1) * size):
            odds = odds - load(log_pivots, row, 1) * 0.5
        store(log_odds, channel, odds)
        best = log_odds[channel, 0]
        for shift in range(SHIFTS):
            best = max(best, log_odds[channel, shift])
        # The floor keeps later products clear of slow subnormal numbers.
        store(log_odds, channel, maximum(odds - best, -25.0))


@kernel(fastmath=True)
def _mix(terms: Float32, probability: Float32, changes: Float32, waveform: Float32) -> None:
    """Scale ``probability`` to a sum of one, and fill in the posterior mean ``waveform``."""
    channels, size, n_dct, _ = terms.shape
    sums = np.empty((n_dct, SHIFTS), np.float32)
    for channel in range(channels):
        total = np.float32(0)
        for shift in range(SHIFTS):
            total += probability[channel, shift]
        store(probability, channel, load(probability, channel, 1) / total)
        for row in range(channel * size, (channel + 1) * size):
            weight = load(changes, row, 1) + (1.0 if row % size < size // 2 else 0.0)
            weight = weight * load(probability, channel, 1)
            for index in range(n_dct):
                so_far = load(sums, index, 1) if row % size else zeros(1)
                store(sums, index, fma(weight, load(terms, row * n_dct + index, 1), so_far))
        for index in range(n_dct):
            total = np.float32(0)
            for shift in range(SHIFTS):
                total += sums[index, shift]
            waveform[channel, index] = total
