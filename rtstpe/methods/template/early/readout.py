"""All that an early estimate costs once its last sample is in: a few dot products a channel."""

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.template.early.filters import AMPLITUDE, MEAN, POOLED, SHIFT
from rtstpe.numerics.jit import kernel

#: The order of a component's constants. The first four are added to the outputs of its filters.
AMPLITUDE_SE, POOLED_VARIANCE, SHIFT_NOISE, SHIFT_PRIOR, PEAK_MS, PEAK_VARIANCE = range(4, 10)
N_CONSTANTS = 10


@kernel(fastmath={"reassoc", "contract"})
def read_out(
    samples: Float32, use: Bools, step: int, filters: Float32, constants: Float32
) -> Float32:
    """Amplitude, latency, their standard errors and the mean: (5, n_components, n_channels).

    ``filters`` is (n_channels, n_components, 4, n_bins), for the last bins of ``step`` samples.
    A shift d shows as b = a d + noise, with a the relative amplitude. The latency takes the linear
    least-squares estimate of d from b, given a response of the template's sign.
    """
    channels, components, kinds, n_bins = filters.shape
    values = np.full((5, components, channels), np.nan, np.float32)
    bins, outputs = np.empty(n_bins, np.float32), np.empty(kinds, np.float32)
    first = samples.shape[1] - n_bins * step
    for channel in range(channels):
        if not use[channel]:
            continue
        for at in range(n_bins):
            total = np.float32(0)
            for within in range(step):
                total += samples[channel, first + at * step + within]
            bins[at] = total
        for part in range(components):
            for kind in range(kinds):
                total = np.float32(0)
                for at in range(n_bins):
                    total += filters[channel, part, kind, at] * bins[at]
                outputs[kind] = total + constants[channel, part, kind]
            doubt, prior = (
                constants[channel, part, POOLED_VARIANCE],
                constants[channel, part, SHIFT_PRIOR],
            )
            size = max(outputs[POOLED], 0.0)
            size += doubt / (size + np.sqrt(doubt))
            gain = (
                prior
                * size
                / (prior * (size * size + doubt) + constants[channel, part, SHIFT_NOISE])
            )
            variance = prior * (1 - gain * size) + constants[channel, part, PEAK_VARIANCE]
            values[0, part, channel] = outputs[AMPLITUDE]
            values[1, part, channel] = constants[channel, part, PEAK_MS] + gain * outputs[SHIFT]
            values[2, part, channel] = constants[channel, part, AMPLITUDE_SE]
            values[3, part, channel] = np.sqrt(variance)
            values[4, part, channel] = outputs[MEAN]
    return values
