"""All that an early estimate costs once its last sample is in: a few dot products a channel."""

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.numerics.jit import kernel

#: The order of a component's filters, and of the constants that are added to their outputs.
AMPLITUDE, POOLED, SHIFT, MEAN = range(4)
#: Its further constants.
AMPLITUDE_SE, POOLED_VARIANCE, SHIFT_NOISE, SHIFT_PRIOR, PEAK_MS, PEAK_VARIANCE = range(4, 10)
N_CONSTANTS = 10
#: As in the final fit: an amplitude this many times anything in the trial is no measurement.
_MAX_AMPLITUDE_RATIO = 3.0


@kernel(fastmath={"reassoc", "contract"})
def read_out(
    samples: Float32, use: Bools, step: int, filters: Float32, constants: Float32
) -> Float32:
    """Amplitude, latency, their standard errors and the mean: (5, n_components, n_channels).

    ``filters`` is (n_channels, n_components, 4, n_points), for every ``step``-th sample.
    A shift d shows as b = a d + noise, with a the relative amplitude. The latency takes the linear
    least-squares estimate of d from b, given a response of the template's sign.
    """
    channels, components, kinds, n_points = filters.shape
    values = np.full((5, components, channels), np.nan, np.float32)
    points, outputs = np.empty(n_points, np.float32), np.empty(kinds, np.float32)
    first = samples.shape[1] - 1 - (n_points - 1) * step
    for channel in range(channels):
        if not use[channel]:
            continue
        largest = 0.0
        for at in range(n_points):
            points[at] = samples[channel, first + at * step]
            largest = max(largest, abs(points[at]))
        for part in range(components):
            for kind in range(kinds):
                total = np.float32(0)
                for at in range(n_points):
                    total += filters[channel, part, kind, at] * points[at]
                outputs[kind] = total + constants[channel, part, kind]
            values[4, part, channel] = outputs[MEAN]
            if abs(outputs[AMPLITUDE]) > _MAX_AMPLITUDE_RATIO * largest:
                continue
            doubt = constants[channel, part, POOLED_VARIANCE]
            prior = constants[channel, part, SHIFT_PRIOR]
            # About E[a^3] / E[a^2] over a > 0, as larger responses show their shifts better.
            size = max(outputs[POOLED], 0.0)
            size += 2 * doubt / (size + np.sqrt(doubt))
            gain = prior * size / (prior * size * size + constants[channel, part, SHIFT_NOISE])
            variance = prior * (1 - gain * size) + constants[channel, part, PEAK_VARIANCE]
            values[0, part, channel] = outputs[AMPLITUDE]
            values[1, part, channel] = constants[channel, part, PEAK_MS] + gain * outputs[SHIFT]
            values[2, part, channel] = constants[channel, part, AMPLITUDE_SE]
            values[3, part, channel] = np.sqrt(variance)
    return values
