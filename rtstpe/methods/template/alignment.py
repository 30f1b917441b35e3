"""Sharpens an average with each trial's estimated size and shift, as Woody's filter does.

Moving trials to their best shift would line up their noise too, and build a response out of
nothing. Here each trial counts by its whole posterior, less what that lines up by chance.
"""

import numpy as np

from rtstpe.arrays import Float32, Ints
from rtstpe.methods.template.shift_posterior import SHIFTS, Posterior
from rtstpe.numerics.dct import DctBasis

#: Parts of the average that do not jitter must not be sharpened without limit.
_LEAST_BLUR = 0.3
#: What alignment shows rests on the noise's model, so it counts for less than the plain average.
_TRUST = 0.6


class Alignment:
    """A trial is, cosine by cosine, the response times a complex gain: its size and its delay.

    The plain average shows the response times the mean gain. Regressing the trials' differences
    from the average on those of their estimated gains shows it a second, independent time.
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
        """Channels x components x cosines at every shift, and then their change per ms more."""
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
        """Take in a trial's ``difference`` from the average, fitted with ``response``.

        ``prior`` is the shifts'. For each channel, the trial has a ``weight``, and a share to
        ``keep`` is left of the earlier ones.
        """
        count = posterior.changes.shape[1] // 2
        size = 1 + posterior.changes[:, :count].mean(axis=1)
        variance = posterior.covariance[:, :count, :count].mean(axis=(1, 2))
        gains = posterior.probability * size
        square = (posterior.probability * (size**2 + variance)).sum(axis=1, keepdims=True)
        doubt = square - self._power(gains)
        surprise = gains - prior
        advanced = (difference @ self._advancing).reshape(len(gains), SHIFTS, -1)
        aligned = (surprise[:, None] @ advanced)[:, 0] - doubt * response
        weight = weight * np.float32(_TRUST)
        self._sum = keep[:, None] * self._sum + weight[:, None] * aligned
        self._information *= keep[:, None]
        self._information += weight[:, None] * self._power(surprise)

    def _power(self, gains: Float32) -> Float32:
        power: Float32 = (gains @ self._cos) ** 2 + (gains @ self._sin) ** 2
        return power

    def blur(self, prior: Float32) -> Float32:
        """How much of each cosine is left in an average, given the shifts' probabilities."""
        blur: Float32 = np.maximum(prior @ self._cos, _LEAST_BLUR)
        return blur

    def sharpened(
        self, channels: Ints, average: Float32, count: Ints, prior: Float32
    ) -> tuple[Float32, Float32]:
        """The response free of jitter, and the number of trials that each cosine is worth."""
        blur, trials = self.blur(prior), count[:, None].astype("f4")
        worth = trials * blur**2 + self._information[channels]
        return (trials * blur * average + self._sum[channels]) / worth, worth
