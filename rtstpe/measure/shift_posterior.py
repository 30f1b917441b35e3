"""The posterior of a trial's amplitudes and latencies: the hot loops of `template`.

The components share one shift, which takes the values of a grid. At each shift the trial is linear
in the ``terms``: K waveforms, whose weights are amplitudes relative to the mean, and then their K
derivatives, whose weights are amplitude times a small further shift of that component alone. With
Gaussian priors on the weights, the posterior is a mixture of Gaussians, one for each shift.

Arrays start with channels, then shifts. Waveforms are cosine coefficients.
"""

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.jit import kernel

#: Shifts less probable than this are left out of sums.
_NEGLIGIBLE = 1e-4

#: What `summarise` gives for each component.
AMPLITUDE, AMPLITUDE_SPREAD, AMPLITUDE_NOISE, SHIFT, SHIFT_VARIANCE = range(5)
#: The variances that the priors have: common to the components, and between them.
COMMON_AMPLITUDE, OWN_AMPLITUDE, COMMON_SHIFT, OWN_SHIFT = range(4)


@kernel(fastmath=True)
def prepare(
    channels: Ints,
    terms: Float32,
    precision: Float32,
    prior_inverse: Float64,
    covariance: Float64,
    offset: Float64,
    log_weight: Float64,
) -> None:
    """Fill in, for some channels, all that does not depend on the trial.

    That is the weights' posterior ``covariance``, the ``offset`` that the mean response gives the
    projections, and the rest of ``log_weight``, which comes in holding the shifts' log prior.
    """
    _, shifts, size, cosines = terms.shape
    for channel in channels:
        weights = precision[channel]
        for shift in range(shifts):
            waves, matrix = terms[channel, shift], covariance[channel, shift]
            for row in range(size):
                for column in range(row + 1):
                    total = np.float32(0)
                    for index in range(cosines):
                        total += waves[row, index] * waves[column, index] * weights[index]
                    matrix[row, column] = matrix[column, row] = total
            for row in range(size):
                mean = 0.0
                for column in range(size // 2):
                    mean += matrix[row, column]
                offset[channel, shift, row] = mean
                if row < size // 2:
                    log_weight[channel, shift] -= mean / 2
                for column in range(size):
                    matrix[row, column] += prior_inverse[channel, row, column]
            # Gauss-Jordan inversion in place. A positive definite matrix needs no pivoting.
            determinant = 1.0
            for row in range(size):
                pivot = max(matrix[row, row], 1e-12)
                determinant *= pivot
                matrix[row, row] = 1.0
                for column in range(size):
                    matrix[row, column] /= pivot
                for other in range(size):
                    if other != row:
                        factor, matrix[other, row] = matrix[other, row], 0.0
                        for column in range(size):
                            matrix[other, column] -= factor * matrix[row, column]
            log_weight[channel, shift] -= np.log(determinant) / 2


@kernel(fastmath=True)
def infer(
    use: Bools,
    whitened: Float32,
    terms: Float32,
    covariance: Float64,
    offset: Float64,
    log_weight: Float64,
    probability: Float64,
    weights: Float64,
    waveform: Float32,
) -> None:
    """Fill in each shift's ``probability``, its ``weights`` less their prior mean, and the
    posterior mean ``waveform``. ``whitened`` is the trial divided by the noise's variance.
    """
    channels, shifts, size, cosines = terms.shape
    projection = np.empty(size)
    for channel in range(channels):
        if not use[channel]:
            continue
        best = -1e300
        for shift in range(shifts):
            log_odds = log_weight[channel, shift]
            for row in range(size):
                total = np.float32(0)
                for index in range(cosines):
                    total += terms[channel, shift, row, index] * whitened[channel, index]
                projection[row] = total - offset[channel, shift, row]
                if row < size // 2:
                    log_odds += total
            for row in range(size):
                weight = 0.0
                for column in range(size):
                    weight += covariance[channel, shift, row, column] * projection[column]
                weights[channel, shift, row] = weight
                log_odds += weight * projection[row] / 2
            probability[channel, shift] = log_odds
            best = max(best, log_odds)
        mass = 0.0
        for shift in range(shifts):
            odds = np.exp(max(probability[channel, shift] - best, -50.0))
            probability[channel, shift] = odds if odds > _NEGLIGIBLE else 0.0
            mass += probability[channel, shift]
        for shift in range(shifts):
            if probability[channel, shift] == 0:
                continue
            probability[channel, shift] /= mass
            for row in range(size):
                weight = weights[channel, shift, row] + (row < size // 2)
                scale = np.float32(probability[channel, shift] * weight)
                for index in range(cosines):
                    waveform[channel, index] += scale * terms[channel, shift, row, index]


@kernel(fastmath=True)
def summarise(
    probability: Float64,
    weights: Float64,
    covariance: Float64,
    prior: Float64,
    shifts_ms: Float64,
    summary: Float64,
) -> None:
    """Add to ``summary``, which is figures x components x channels.

    The amplitude is the change from the mean, with the prior's shrinkage undone. Its spread is
    its variance between shifts, and its noise that within them.
    """
    channels, shifts, size = weights.shape
    count = size // 2
    for channel in range(channels):
        for part in range(count):
            slope = count + part
            amplitude_prior, slope_prior = prior[channel, part, part], prior[channel, slope, slope]
            mean_square = 1 + amplitude_prior
            amplitude = amplitude_square = noise = latency = latency_square = 0.0
            for shift in range(shifts):
                share = probability[channel, shift]
                if share == 0:
                    continue
                change, variance = (
                    weights[channel, shift, part],
                    covariance[channel, shift, part, part],
                )
                reliability = max(1 - variance / amplitude_prior, 1e-9)
                amplitude += share * change / reliability
                amplitude_square += share * (change / reliability) ** 2
                noise += share * variance / reliability
                # The derivative's weight is amplitude times shift, so a large trial tells more.
                doubt = covariance[channel, shift, slope, slope] / slope_prior
                scale = doubt * mean_square + (1 - doubt) * ((1 + change) ** 2 + variance)
                moved = shifts_ms[shift] + weights[channel, shift, slope] * (1 + change) / scale
                latency += share * moved
                latency_square += share * (moved**2 + slope_prior * doubt / scale)
            summary[AMPLITUDE, part, channel] = amplitude
            summary[AMPLITUDE_SPREAD, part, channel] = max(amplitude_square - amplitude**2, 0.0)
            summary[AMPLITUDE_NOISE, part, channel] = noise
            summary[SHIFT, part, channel] = latency
            summary[SHIFT_VARIANCE, part, channel] = max(latency_square - latency**2, 0.0)


@kernel(fastmath=True)
def second_moments(
    probability: Float64,
    weights: Float64,
    covariance: Float64,
    shifts_ms: Float64,
    squares: Float64,
    variances: Float64,
) -> None:
    """Add to the posterior mean ``squares`` and ``variances``, channels x the priors' variances."""
    channels, shifts, size = weights.shape
    count = size // 2
    for channel in range(channels):
        for shift in range(shifts):
            share = probability[channel, shift]
            if share == 0:
                continue
            for block in range(2):
                mean = square = trace = block_sum = 0.0
                for row in range(block * count, (block + 1) * count):
                    mean += weights[channel, shift, row] / count
                    square += weights[channel, shift, row] ** 2
                    trace += covariance[channel, shift, row, row]
                    for column in range(block * count, (block + 1) * count):
                        block_sum += covariance[channel, shift, row, column]
                own_variance = (trace - block_sum / count) / max(count - 1, 1)
                own_square = (square - count * mean**2) / max(count - 1, 1)
                variances[channel, 2 * block + 1] += share * own_variance
                squares[channel, 2 * block + 1] += share * (own_square + own_variance)
                variance = block_sum / count**2
                variances[channel, 2 * block] += share * variance
                common = shifts_ms[shift] ** 2 if block else mean**2 + variance
                squares[channel, 2 * block] += share * common
