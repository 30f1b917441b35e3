"""Removes latency jitter from an average: a Bayesian form of Woody's adaptive filter.

Moving each trial to its best shift would align its noise too, and create a response from none.
Here each trial is weighted by its posterior over all shifts, less the alignment due to chance.
"""

import numpy as np

from rtstpe.arrays import Float32, Ints
from rtstpe.methods.template.shift_posterior import SHIFTS, Posterior
from rtstpe.numerics.dct import DctBasis

#: Parts of the average that do not jitter must not be sharpened without limit.
_LEAST_BLUR = 0.3
#: The aligned trials' weight against the plain average, under 1 as the noise model is inexact.
_ALIGNED_WEIGHT = 0.6


class Alignment:
    """Least-squares deconvolution of the jitter, one frequency at a time.

    At angular frequency w, a trial is the response times the gain g = amplitude * exp(-i w shift).
    The plain average estimates the response times E[g]. Regressing the trials' residuals on
    g - E[g] gives a second, independent estimate. The two are combined by their information.
    """

    def __init__(self, basis: DctBasis, shifts_ms: Float32, channels: int) -> None:
        times, weight = basis.grid(density=2)
        delayed = times - shifts_ms[:, None]
        moved = np.stack([basis.values(delayed), -basis.slopes(delayed)])
        operators = (moved.swapaxes(2, 3) @ (weight * basis.values(times))).astype(np.float32)
        # Entries that are zero but for rounding would make slow subnormal products.
        operators[np.abs(operators) < 1e-9] = 0
        self._delaying = operators.transpose(2, 0, 3, 1).reshape(basis.size, -1).copy()
        self._advancing = operators[0].transpose(2, 0, 1).reshape(basis.size, -1).copy()
        phases = np.outer(shifts_ms, basis.radians_per_ms)
        self._cos, self._sin = np.cos(phases).astype("f4"), np.sin(phases).astype("f4")
        self._sum, self._information = np.zeros((2, channels, basis.size), np.float32)

    def terms(self, waveforms: Float32) -> Float32:
        """The waveforms at every shift, followed by their derivatives per ms of further delay.

        (n_channels, n_components, n_dct) gives (n_channels, 2 * n_components, n_dct, SHIFTS).
        """
        channels, count, size = waveforms.shape
        moved = (waveforms.reshape(-1, size) @ self._delaying).reshape(channels, count, 2, -1)
        return moved.swapaxes(1, 2).reshape(channels, 2 * count, size, SHIFTS)

    def add(
        self,
        posterior: Posterior,
        prior: Float32,
        difference: Float32,
        response: Float32,
        weight: Float32,
        keep: Float32,
    ) -> None:
        """Add a trial's ``difference`` from the average, which was fitted with ``response``.

        Both are (n_channels, n_dct), in uV. ``prior`` is the probability of each shift. Per
        channel, ``weight`` is the trial's weight and ``keep`` the forgetting factor.
        """
        count = posterior.changes.shape[1] // 2
        size = 1 + posterior.changes[:, :count].mean(axis=1)
        variance = posterior.covariance[:, :count, :count].mean(axis=(1, 2))
        gains = posterior.probability * size
        square = (posterior.probability * (size**2 + variance)).sum(axis=1, keepdims=True)
        gain_variance = square - self._power(gains)
        innovation = gains - prior
        advanced = (difference @ self._advancing).reshape(len(gains), SHIFTS, -1)
        aligned = (innovation[:, None] @ advanced)[:, 0] - gain_variance * response
        weight = weight * np.float32(_ALIGNED_WEIGHT)
        self._sum = keep[:, None] * self._sum + weight[:, None] * aligned
        self._information *= keep[:, None]
        self._information += weight[:, None] * self._power(innovation)

    def _power(self, gains: Float32) -> Float32:
        power: Float32 = (gains @ self._cos) ** 2 + (gains @ self._sin) ** 2
        return power

    def blur(self, prior: Float32) -> Float32:
        """The attenuation of each DCT coefficient by jitter, E[cos(w shift)], under this prior."""
        blur: Float32 = np.maximum(prior @ self._cos, _LEAST_BLUR)
        return blur

    def sharpened(
        self, channels: Ints, average: Float32, count: Ints, prior: Float32
    ) -> tuple[Float32, Float32]:
        """The jitter-free response in uV, and each DCT coefficient's effective number of trials."""
        blur, trials = self.blur(prior), count[:, None].astype("f4")
        effective_n = trials * blur**2 + self._information[channels]
        return (trials * blur * average + self._sum[channels]) / effective_n, effective_n
