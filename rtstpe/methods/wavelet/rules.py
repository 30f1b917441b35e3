"""The rules that choose wavelet coefficients from their moments across trials.

Each gives channels x coefficients, True for those to keep.
"""

from collections.abc import Callable

import numpy as np

from rtstpe.arrays import Bools, Float64
from rtstpe.methods.wavelet.basis import WaveletBasis
from rtstpe.numerics.moments import RunningMoments


def _squared_standard_error(moments: RunningMoments) -> Float64:
    """Of each coefficient's mean across trials: channels x coefficients."""
    pairs = np.maximum(moments.count * (moments.count - 1), 1)
    power: Float64 = moments.squares * (1 / pairs)[:, None]
    return power


def significance(moments: RunningMoments, _: WaveletBasis) -> Bools:
    """Iyer and Zouridakis (2005): the mean is at least twice its standard error."""
    return np.square(moments.mean) >= 4 * _squared_standard_error(moments)


def nzt(moments: RunningMoments, basis: WaveletBasis) -> Bools:
    """Neighbouring-coefficient and zerotree denoising (NZT; Ahmadi and Quian Quiroga 2013).

    A coefficient of the average is kept if its power plus its two neighbours' exceeds the universal
    threshold 2 ln(n) sigma^2 of its level, and its parent is kept. The noise variance sigma^2 is
    estimated across trials, as baselines are too short for it.
    """
    power, noise = np.square(moments.mean), _squared_standard_error(moments)
    kept = np.empty(power.shape, np.bool_)
    for start, stop in zip(basis.bounds[-2::-1], basis.bounds[:0:-1], strict=True):
        level = slice(start, stop)
        neighbourhood = power[:, level].copy()
        neighbourhood[:, 1:] += power[:, start : stop - 1]
        neighbourhood[:, :-1] += power[:, start + 1 : stop]
        limit = 2 * np.log(stop - start) * noise[:, level].mean(axis=1, keepdims=True)
        kept[:, level] = neighbourhood > limit
        if basis.parents[start] >= 0:
            kept[:, level] &= kept[:, basis.parents[level]]
    return kept


LEARNED_RULES: dict[str, Callable[[RunningMoments, WaveletBasis], Bools]] = {
    "significance": significance,
    "nzt": nzt,
}
