"""What the final fit knows of a response. Early estimates take their scale from it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtstpe.arrays import Float32, Float64


class Usual(NamedTuple):
    """Of one group of neighbouring components. Arrays start with (n_channels, n_members)."""

    #: What the average itself would measure.
    amplitude_uv: Float32
    latency_ms: Float32
    latency_variance: Float32
    flags: NDArray[np.uint8]
    #: Between trials, (n_channels, n_members, n_members): of relative amplitudes, and of shifts.
    amplitude_covariance: Float64
    shift_covariance: Float64
