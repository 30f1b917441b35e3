"""The rules that choose wavelet coefficients from their moments across trials.

Each gives channels x coefficients, True for those to keep.
"""

from collections.abc import Callable

import numpy as np

from rtstpe.arrays import Bools, Float64
from rtstpe.methods.wavelet.basis import WaveletBasis
from rtstpe.numerics.moments import RunningMoments


def _error_power(moments: RunningMoments) -> Float64:
    """The squared standard error of each mean."""
    pairs = np.maximum(moments.count * (moments.count - 1), 1)
    power: Float64 = moments.squares * (1 / pairs)[:, None]
    return power


def significance(moments: RunningMoments, _: WaveletBasis) -> Bools:
    """Iyer and Zouridakis (2005): the mean is at least twice its standard error."""
    return np.square(moments.mean) >= 4 * _error_power(moments)


def nzt(moments: RunningMoments, basis: WaveletBasis) -> Bools:
    """Ahmadi and Quian Quiroga (2013): it stands out with its neighbours, and its parent is kept.

    The noise of a level is estimated across trials, as baselines are too short for it.
    """
    power, noise = np.square(moments.mean), _error_power(moments)
    kept = np.empty(power.shape, np.bool_)
    for start, stop in zip(basis.bounds[-2::-1], basis.bounds[:0:-1], strict=True):
        level = slice(start, stop)
        together = power[:, level].copy()
        together[:, 1:] += power[:, start : stop - 1]
        together[:, :-1] += power[:, start + 1 : stop]
        limit = 2 * np.log(stop - start) * noise[:, level].mean(axis=1, keepdims=True)
        kept[:, level] = together > limit
        if basis.parents[start] >= 0:
            kept[:, level] &= kept[:, basis.parents[level]]
    return kept


LEARNED_RULES: dict[str, Callable[[RunningMoments, WaveletBasis], Bools]] = {
    "significance": significance,
    "nzt": nzt,
}
