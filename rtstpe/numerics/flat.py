"""When a channel counts as flat."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtstpe.arrays import Bools

#: An electrode whose filtered signal spans less than this carries no EEG.
FLAT_UV = 0.1
#: Less than any amplifier resolves, in any unit.
CONSTANT_UV = 1e-12


def is_flat(peak_to_peak: NDArray[np.floating[Any]], limit_uv: float = FLAT_UV) -> Bools:
    """Which of these ranges, in microvolts, are under the limit. NaN is not flat.

    If all are under it, the unit is wrong and not the electrodes, so only constant ones count.
    """
    return peak_to_peak < (limit_uv if (peak_to_peak > limit_uv).any() else CONSTANT_UV)
