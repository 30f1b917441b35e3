"""The priors of `template`: how much amplitudes and latencies vary, learned from the run."""

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.methods.template.shift_posterior import SHIFTS, Posterior

#: The variances that the priors have: common to the components, and between them.
_COMMON_AMPLITUDE, _OWN_AMPLITUDE, _COMMON_SHIFT, _OWN_SHIFT = range(4)
#: Rows: the hyperprior's mean and standard deviation for each variance, and its bounds.
#: Amplitudes are relative to the mean, and shifts are in steps of the grid.
_HYPERPRIOR = np.array(
    [
        [0.30, 0.02, 1.7, 0.05],
        [0.25, 0.05, 1.2, 0.90],
        [0.02, 0.002, 0.1, 0.01],
        [9.00, 9.00, 25.0, 6.00],
    ]
)
#: The grid's step, as a share of a component's window, and at most of the band's shortest period.
_STEP, _LONGEST_STEP = 0.06, 0.33
#: The noise's model is a little off, so differences between components count only beyond this
#: share of their noise's variance.
_TOLERANCE = 0.1 * np.array([0, 1, 0, 1])
#: A shift between two of the grid has this variance in steps, which the derivatives take up.
_WITHIN_STEP = 0.2
#: Latency errors allow for this many standard errors more variance between the components' shifts.
_DOUBT = 1.0
#: The chance of a shift that the learned spread does not explain.
_OUTLIERS = 0.002


class Variability:
    """Four variances for each channel: of amplitude and of shift, common and between components.

    Each trial gives an estimate of each, by one step of Fisher scoring from the present value. They
    are averaged by their information, so weak data leave it at the hyperprior's mean.
    """

    def __init__(self, channels: int, components: int, width_ms: float, top_hz: float) -> None:
        step_ms = min(_STEP * width_ms, _LONGEST_STEP * 1000 / top_hz)
        self.shifts_ms: Float32 = (step_ms * (np.arange(SHIFTS) - SHIFTS // 2 + 1)).astype("f4")
        self._within = _WITHIN_STEP * step_ms**2
        self._hyper_mean, self._hyper_sd, self._least, self._most = _HYPERPRIOR * [
            1,
            1,
            step_ms**2,
            step_ms**2,
        ]
        self._components = components
        self._variances = np.tile(self._hyper_mean, (channels, 1))
        self._information, self._weighted = np.zeros((2, channels, 4))
        #: Of each term's weight: channels x terms.
        self.variance: Float32 = np.zeros((channels, 2 * components), np.float32)
        #: The inverse of the weights' covariance: channels x terms x terms.
        self.inverse: Float32 = np.zeros((channels, 2 * components, 2 * components), np.float32)
        #: Of each shift: channels x shifts.
        self.probability: Float32 = np.zeros((channels, SHIFTS), np.float32)
        self.log_probability: Float32 = np.zeros_like(self.probability)
        self.refit(np.arange(channels))

    def add(self, posterior: Posterior, covariance: Float32, use: Bools, keep: Float64) -> None:
        """Add a trial's score and information. ``keep`` is each channel's forgetting factor."""
        squares, variances = self._moments(posterior, covariance)
        prior = self._variances
        reliability = 1 - variances / prior
        # The information on the common shift is read from the derivatives.
        mean_square = 1 + prior[:, _COMMON_AMPLITUDE]
        gain = mean_square / variances[:, _COMMON_SHIFT] - 1 / self._within
        ratio = np.maximum(gain, 0) * prior[:, _COMMON_SHIFT]
        reliability[:, _COMMON_SHIFT] = ratio / (1 + ratio)
        dof = use[:, None] * np.array([1, self._components - 1] * 2)
        information = dof / 2 * (reliability / prior) ** 2
        score = dof / 2 * (squares - prior) / prior**2
        noise = prior * (1 - reliability) / np.maximum(reliability, 1e-9)
        score -= information * noise * _TOLERANCE
        # An underestimated variance overstates its own information, and would never recover.
        excess = np.maximum(self._hyper_sd / prior - 1, 0)
        discount = 1 / (1 + reliability * excess) ** 2
        information, score = discount * information, discount * score
        keep = np.where(use, keep, 1)[:, None]
        self._information = keep * self._information + information
        self._weighted = keep * self._weighted + information * prior + score

    def shift_reliability(self, posterior: Posterior) -> Float32:
        """The share of the common shift's prior variance that a trial removes, per channel."""
        squares, mean = self.shifts_ms**2, posterior.probability @ self.shifts_ms
        variance = posterior.probability @ squares - mean**2
        reliability: Float32 = 1 - variance / (self.probability @ squares)
        return reliability

    def doubt(self, channels: Ints) -> Float64:
        """The share of a shift's variance that could be a component's own, beyond that learned."""
        variances = self._variances[channels]
        information = self._information[channels, _OWN_SHIFT] + self._hyper_sd[_OWN_SHIFT] ** -2
        total = variances[:, _COMMON_SHIFT] + variances[:, _OWN_SHIFT]
        doubt: Float64 = np.minimum(_DOUBT / (np.sqrt(information) * total), 1)
        return doubt

    def apart(self, channels: Ints) -> Float64:
        """The variance of the difference between two components' relative amplitudes."""
        return np.asarray(2 * self._variances[channels, _OWN_AMPLITUDE])

    def covariances(self, channels: Ints) -> tuple[Float64, Float64]:
        """Of relative amplitudes, and of shifts in ms: channels x components x components."""
        count, variances = self._components, self._variances[channels, :, None, None]
        apart = np.eye(count) - 1 / count
        return (
            variances[:, _COMMON_AMPLITUDE] + variances[:, _OWN_AMPLITUDE] * apart,
            variances[:, _COMMON_SHIFT] + variances[:, _OWN_SHIFT] * apart,
        )

    def _moments(self, posterior: Posterior, covariance: Float32) -> tuple[Float64, Float64]:
        """The posterior's mean squares and variances of the four kinds: channels x kinds."""
        count, probability = self._components, posterior.probability
        products = (posterior.changes * probability[:, None]) @ posterior.changes.swapaxes(1, 2)
        both = np.stack([covariance + products, covariance]).astype(np.float64)
        kinds = []
        for block in (both[..., :count, :count], both[..., count:, count:]):
            common = block.mean(axis=(2, 3))
            kinds += [common, (block.trace(axis1=2, axis2=3) - count * common) / max(count - 1, 1)]
        squares, variances = np.stack(kinds, axis=2)
        squares[:, _COMMON_SHIFT] = probability @ self.shifts_ms**2
        return squares, variances

    def refit(self, channels: Ints) -> None:
        # The hyperprior has heavy tails: its weight falls as the estimate moves away from it.
        hyper_weight = 1 / (
            self._hyper_sd**2 + (self._variances[channels] - self._hyper_mean) ** 2 / 2
        )
        estimate = hyper_weight * self._hyper_mean + self._weighted[channels]
        estimate /= hyper_weight + self._information[channels]
        self._variances[channels] = variances = np.clip(estimate, self._least, self._most)

        count = self._components
        common = np.full((count, count), 1 / count)
        within = self._within * (1 + variances[:, _COMMON_AMPLITUDE])
        for block, shared, own in (
            (slice(0, count), variances[:, _COMMON_AMPLITUDE], variances[:, _OWN_AMPLITUDE]),
            (slice(count, None), within, variances[:, _OWN_SHIFT]),
        ):
            self.variance[channels, block] = (shared + own * (1 - 1 / count))[:, None]
            inverse = common / (count * shared[:, None, None])
            self.inverse[channels, block, block] = (
                inverse + (np.eye(count) - common) / own[:, None, None]
            )
        density = np.exp(-0.5 * self.shifts_ms**2 / variances[:, _COMMON_SHIFT, None])
        probability = (1 - _OUTLIERS) * density / density.sum(axis=1, keepdims=True)
        self.probability[channels] = probability + _OUTLIERS / SHIFTS
        self.log_probability[channels] = np.log(self.probability[channels])
