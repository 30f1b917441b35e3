"""How running estimates forget."""

import numpy as np
from numpy.typing import ArrayLike

from rtstpe.arrays import Float64


def newest_share(count: ArrayLike, window: int | None) -> Float64:
    """The weight of the ``count``-th value in a running mean that favours later values.

    Early trials were judged with a poor model, so each value weighs in proportion to its number.
    With a ``window``, the mean rests on about that many values.
    """
    return np.asarray(2 / (np.clip(count, 1, window) + 1))
