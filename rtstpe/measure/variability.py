"""The priors of `template`: how much amplitudes and latencies vary, learned from the run."""

import numpy as np

from rtstpe.arrays import Bools, Float64, Ints
from rtstpe.measure.shift_posterior import (
    COMMON_AMPLITUDE,
    COMMON_SHIFT,
    OWN_AMPLITUDE,
    OWN_SHIFT,
)

_SHIFTS = 13
#: The grid's step, as a share of a component's window.
_STEP = 0.07
#: Rows: the first belief in each variance, its standard deviation, and the least and most allowed.
#: Amplitudes are relative to the mean, and shifts are in steps of the grid.
_BELIEF = np.array(
    [
        [0.25, 0.02, 1.5, 0.03],
        [0.25, 0.06, 1.0, 0.15],
        [0.02, 0.002, 0.08, 0.01],
        [9.00, 9.00, 16.0, 4.00],
    ]
)
#: A shift between two of the grid has this variance, which the derivatives take up.
_WITHIN_STEP = 0.2
#: The chance of a shift that the learned spread does not explain.
_OUTLIERS = 0.005


class Variability:
    """Four variances for each channel: of amplitude and of shift, common and between components.

    Each trial gives an estimate of each, by one step of Fisher scoring from the present value. They
    are averaged by their information, so weak data leave the first belief as it was.
    """

    def __init__(self, channels: int, components: int, width_ms: float) -> None:
        self._step_ms = _STEP * width_ms
        self.shifts_ms: Float64 = self._step_ms * (np.arange(_SHIFTS) - _SHIFTS // 2)
        units = np.array([1, 1, self._step_ms**2, self._step_ms**2])
        self._first, self._doubt, self._least, self._most = _BELIEF * units
        self._components = components
        self._variances = np.tile(self._first, (channels, 1))
        self._information = np.zeros((channels, 4))
        self._weighted = np.zeros((channels, 4))
        #: Of the terms' weights: channels x terms x terms.
        self.prior = np.zeros((channels, 2 * components, 2 * components))
        self.prior_inverse = np.zeros_like(self.prior)

    def add(self, use: Bools, squares: Float64, variances: Float64, keep: Float64) -> None:
        """Take in a trial's posterior moments, keeping a share of what was known before."""
        prior = self._variances[use]
        reliability = 1 - variances[use] / prior
        # The information on the common shift is read from the derivatives.
        mean_square = 1 + prior[:, COMMON_AMPLITUDE]
        within = _WITHIN_STEP * self._step_ms**2
        gain = mean_square / variances[use, COMMON_SHIFT] - 1 / within
        ratio = np.maximum(gain, 0) * prior[:, COMMON_SHIFT]
        reliability[:, COMMON_SHIFT] = ratio / (1 + ratio)
        counts = np.array([1, self._components - 1] * 2) / 2
        information = counts * (reliability / prior) ** 2
        score = counts * (squares[use] - prior) / prior**2
        self._information[use] = keep[use, None] * self._information[use] + information
        self._weighted[use] = keep[use, None] * self._weighted[use] + information * prior + score

    def refit(self, channels: Ints) -> Float64:
        """Renew the priors of these channels, and give the probability of each shift."""
        belief = 1 / self._doubt**2
        estimate = (belief * self._first + self._weighted[channels]) / (
            belief + self._information[channels]
        )
        self._variances[channels] = variances = np.clip(estimate, self._least, self._most)

        count = self._components
        common = np.full((count, count), 1 / count)
        within = _WITHIN_STEP * self._step_ms**2 * (1 + variances[:, COMMON_AMPLITUDE])
        for block, shared, own in (
            (slice(0, count), variances[:, COMMON_AMPLITUDE], variances[:, OWN_AMPLITUDE]),
            (slice(count, None), within, variances[:, OWN_SHIFT]),
        ):
            shared, own = count * shared[:, None, None], own[:, None, None]
            self.prior[channels, block, block] = shared * common + own * (np.eye(count) - common)
            self.prior_inverse[channels, block, block] = (
                common / shared + (np.eye(count) - common) / own
            )
        density = np.exp(-0.5 * self.shifts_ms**2 / variances[:, COMMON_SHIFT, None])
        density /= density.sum(axis=1, keepdims=True)
        probability: Float64 = (1 - _OUTLIERS) * density + _OUTLIERS / _SHIFTS
        return probability
