"""From a trial's posterior to the most likely shift of each component."""

from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Float32
from rtstpe.methods.template.shift_posterior import SHIFTS, Posterior
from rtstpe.numerics.jit import kernel
from rtstpe.numerics.simd import load, maximum, minimum, store

_MEANS = 5


class Readout(NamedTuple):
    """Posterior moments of one trial."""

    #: The change in each relative amplitude, then each amplitude times its shift in ms:
    #: (n_channels, 2 * n_components).
    weights: Float32
    #: The mean and variance of each shift, given a response of the template's sign:
    #: (n_channels, n_components).
    shift_ms: Float32
    shift_variance: Float32


def read_out(posterior: Posterior, prior: Float32, shifts_ms: Float32) -> Readout:
    """``prior`` is the prior variance of each term's weight, (n_channels, n_terms)."""
    channels, size = prior.shape
    means = np.empty((channels, _MEANS, size // 2), np.float32)
    _means(posterior.probability, posterior.changes, posterior.covariance, prior, shifts_ms, means)
    mass, shift, square = means[:, 2:].swapaxes(0, 1)
    shift = shift / mass
    return Readout(means[:, :2].reshape(channels, size), shift, np.abs(square / mass - shift**2))


@kernel(fastmath=True)
def _means(
    probability: Float32,
    changes: Float32,
    covariance: Float32,
    prior: Float32,
    shifts_ms: Float32,
    means: Float32,
) -> None:
    channels, size = prior.shape
    summands = np.empty((_MEANS, SHIFTS), np.float32)
    for channel in range(channels):
        share, first = load(probability, channel, 1), channel * size
        for part in range(size // 2):
            change = load(changes, first + part, 1)
            variance = load(covariance, (first + part) * size + part, 1)
            slope, scale = size // 2 + part, change + 1.0
            grid, further = load(shifts_ms, 0, 1), load(changes, first + slope, 1)
            store(summands, 0, share * change)
            store(summands, 1, share * (scale * grid + further))

            # A derivative's weight is amplitude times shift, so divide by the amplitude.
            slope_variance = load(covariance, (first + slope) * size + slope, 1)
            shrinkage = minimum(slope_variance / prior[channel, slope], 1.0)
            square = shrinkage * (1.0 + prior[channel, part])
            square = square + (1.0 - shrinkage) * (scale * scale + variance)
            shift = grid + further * scale / square
            # Latency is that of a response which is there, and not of an inverted one.
            weight = share * (maximum(scale, 0.0) * scale + variance)
            store(summands, 2, weight)
            store(summands, 3, weight * shift)
            store(summands, 4, weight * (shift * shift + slope_variance / square))
            for index in range(_MEANS):
                total = np.float32(0)
                for lane in range(SHIFTS):
                    total += summands[index, lane]
                means[channel, index, part] = total
