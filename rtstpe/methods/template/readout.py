"""From a trial's posterior to the amplitude and the shift of each component."""

from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Float32
from rtstpe.methods.template.shift_posterior import SHIFTS, Posterior
from rtstpe.numerics.jit import kernel
from rtstpe.numerics.simd import load, maximum, minimum, store

_MEANS = 6


class Readout(NamedTuple):
    """Posterior moments, each of shape (n_channels, n_components).

    Amplitudes are relative to the template's. At each shift, the posterior mean m of variance v is
    unshrunk to m / r, where r = 1 - v / prior variance is its reliability.
    """

    #: The unshrunk amplitude less 1, averaged over the shifts.
    amplitude_change: Float32
    #: Its variance between the shifts.
    between_variance: Float32
    #: Its sampling variance at a known shift, v / r, averaged over the shifts.
    within_variance: Float32
    #: The posterior mean and variance of the shift, given a response of the template's sign.
    shift_ms: Float32
    shift_variance: Float32


def read_out(posterior: Posterior, prior: Float32, shifts_ms: Float32) -> Readout:
    """``prior`` is the prior variance of each term's weight, (n_channels, n_terms)."""
    channels, size = prior.shape
    means = np.empty((channels, size // 2, _MEANS), np.float32)
    _means(posterior.probability, posterior.changes, posterior.covariance, prior, shifts_ms, means)
    change, change_square, noise, mass, shift, shift_square = means.transpose(2, 0, 1)
    shift = shift / mass
    shift_variance = np.abs(shift_square / mass - shift**2)
    return Readout(change, change_square - change**2, noise, shift, shift_variance)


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
            reliability = maximum(1.0 - variance / prior[channel, part], 1e-5)
            unshrunk = change / reliability
            store(summands, 0, share * unshrunk)
            store(summands, 1, share * unshrunk * unshrunk)
            store(summands, 2, share * variance / reliability)

            # A derivative's weight is amplitude times shift, so divide by the amplitude.
            slope, scale = size // 2 + part, change + 1.0
            slope_variance = load(covariance, (first + slope) * size + slope, 1)
            shrinkage = minimum(slope_variance / prior[channel, slope], 1.0)
            square = shrinkage * (1.0 + prior[channel, part])
            square = square + (1.0 - shrinkage) * (scale * scale + variance)
            shift = load(shifts_ms, 0, 1) + load(changes, first + slope, 1) * scale / square
            # Latency is that of a response which is there, and not of an inverted one.
            weight = share * (maximum(scale, 0.0) * scale + variance)
            store(summands, 3, weight)
            store(summands, 4, weight * shift)
            store(summands, 5, weight * (shift * shift + slope_variance / square))
            for index in range(_MEANS):
                total = np.float32(0)
                for lane in range(SHIFTS):
                    total += summands[index, lane]
                means[channel, part, index] = total
