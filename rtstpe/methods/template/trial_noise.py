"""The spectrum of each channel's noise, over the run and in one trial."""

import numpy as np

from rtstpe.arrays import Float32, Ints
from rtstpe.methods.template.least_squares import least_squares_filters
from rtstpe.numerics.dct import DctBasis

#: The least noise assumed at any frequency, as a share of the largest noise and signal.
_NOISE_FLOOR, _SIGNAL_FLOOR = 5e-5, 1e-4
#: A trial's own noise level is smoothed over about this many DCT coefficients, and then averaged
#: with the run's level, which has this weight.
_NEIGHBOURHOOD = 4.0
_RUN_WEIGHT = 0.7


class TrialNoise:
    """A diagonal noise model in the DCT domain. Spectra are in uV^2, (n_channels, n_dct)."""

    def __init__(self, basis: DctBasis, channels: int, terms: int) -> None:
        self._smoother, self._neighbourhood = basis.smoother(0.8), basis.smoother(_NEIGHBOURHOOD)
        #: Running means of the squared residuals, and of `residual_power`.
        self._powers = np.zeros((2, channels, basis.size), np.float32)
        self.spectrum: Float32 = np.ones((channels, basis.size), np.float32)
        self._power_weight, self._total_weight = np.ones((2, channels, basis.size), np.float32)
        #: The response's terms, and the filters that give their least-squares weights.
        self._terms, self._filters = np.zeros((2, channels, terms, basis.size), np.float32)

    def residual_power(self, difference: Float32) -> Float32:
        """The power left in a difference from the average once the terms are regressed out."""
        weights = np.einsum("cif,cf->ci", self._filters, difference)
        explained: Float32 = np.einsum("cif,ci->cf", self._terms, weights)
        power: Float32 = np.square(difference - explained)
        return power

    def add(
        self, residual: Float32, covariance: Float32, residual_power: Float32, share: Float32
    ) -> None:
        """Take in the ``residual`` of a fit whose weights have this posterior ``covariance``."""
        # The EM update: the squared residual plus the posterior variance of the fitted waveform.
        fit_variance = np.einsum("cif,cif->cf", covariance @ self._terms, self._terms)
        self._powers += share[:, None] * (
            np.stack([residual**2 + fit_variance, residual_power]) - self._powers
        )

    def set_terms(self, channels: Ints, terms: Float32) -> None:
        """Set the response's unshifted terms: (n_channels, n_terms, n_dct)."""
        self._terms[channels] = terms
        self._filters[channels] = least_squares_filters(terms, self.spectrum[channels])

    def refit(self, channels: Ints, average: Float32) -> None:
        noise, total = self._powers[:, channels] @ self._smoother
        floor = _NOISE_FLOOR * noise.max(axis=1) + _SIGNAL_FLOOR * (average**2).max(axis=1) + 1e-18
        self.spectrum[channels] = noise = noise + floor[:, None]
        total += floor[:, None]
        # Where the response itself varies much, a trial's power tells little about its noise.
        noise_share = np.minimum(noise / total, 1) ** 2
        self._power_weight[channels] = noise_share / total
        self._total_weight[channels] = _RUN_WEIGHT + noise_share @ self._neighbourhood

    def precision(self, residual_power: Float32) -> Float32:
        """The inverse noise variance of a trial that has this `residual_power`.

        Alpha and muscle activity come and go, so the run's spectrum is scaled to the trial.
        """
        level = _RUN_WEIGHT + (residual_power * self._power_weight) @ self._neighbourhood
        return np.asarray(self._total_weight / (level * self.spectrum), np.float32)
