"""The covariance of the noise between channels."""

import numpy as np
from scipy.linalg import lapack

from rtstpe.arrays import Bools, Float32, Float64

_SHRINKAGE = 0.3
#: Keeps the inverse finite for an average reference, bridged electrodes and noise-free data.
_LEAST_SHRINKAGE = 1e-3


class NoiseCovariance:
    """A running covariance, and its regularised inverse as of the last `invert`."""

    def __init__(self, channels: int) -> None:
        self.covariance: Float32 = np.zeros((channels, channels), np.float32)
        self.precision: Float32 = np.eye(channels, dtype=np.float32)
        self._seen = np.zeros(channels, np.bool_)
        self._loading = np.zeros(channels)

    def add(self, residuals: Float32, good: Bools, share: float) -> None:
        """Mix in channels x samples of noise, with the weight ``share``."""
        residuals = self.filled(residuals, good)
        self.covariance *= np.float32(1 - share)
        self.covariance += (residuals * np.float32(share / residuals.shape[1])) @ residuals.T
        if good.all() and self._seen.all():
            return
        # A filled-in channel lacks its own noise, and would look too good on its return.
        known = np.flatnonzero(~good & self._seen)
        own = np.maximum(1 / self.precision[known, known] - self._loading[known], 0)
        self.covariance[known, known] += share * own
        new = np.flatnonzero(good & ~self._seen)
        self.covariance[new, new] += (1 - share) * np.mean(residuals[new] ** 2, axis=1)
        self._seen |= good

    def invert(self, samples: int, loading: Float64 | float = 0.0) -> None:
        """Invert the covariance, shrunk toward its diagonal the more, the fewer its ``samples``.

        Each channel's variance is first raised by the share ``loading`` (diagonal loading).
        """
        matrix = self.covariance.astype(np.float64)
        variances = np.diag(matrix).copy()
        shrinkage = max(_SHRINKAGE * len(matrix) / (len(matrix) + samples), _LEAST_SHRINKAGE)
        matrix *= 1 - shrinkage
        self._loading = loading * variances
        np.fill_diagonal(matrix, variances + self._loading + 1e-4 * variances.mean() + 1e-12)
        factor, _ = lapack.dpotrf(matrix.T, overwrite_a=True)
        half = lapack.dpotri(factor, overwrite_c=True)[0].astype(np.float32)
        self.precision = np.ascontiguousarray(half + half.T)
        np.fill_diagonal(self.precision, np.diag(half))

    def filled(self, residuals: Float32, good: Bools) -> Float32:
        """Replace the bad rows of (n_channels, n_samples) by their conditional mean.

        With the precision matrix P, that is -P[bad, bad]^-1 P[bad, good] x[good].
        """
        if good.all():
            return residuals
        filled = residuals * good[:, None]
        # Channels that were never good are independent of the rest, and stay zero.
        bad = np.flatnonzero(~good & self._seen)
        rows = self.precision[bad]
        filled[bad] = -np.linalg.solve(rows[:, bad].astype(np.float64), rows @ filled)
        return filled
