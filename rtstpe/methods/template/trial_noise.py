"""The spectrum of each channel's noise, over the run and in one trial."""

import numpy as np

from rtstpe.arrays import Float32, Ints
from rtstpe.methods.template.least_squares import least_squares_filters
from rtstpe.numerics.dct import DctBasis

#: The least noise assumed at any frequency, as a share of the largest noise and signal.
_NOISE_FLOOR, _SIGNAL_FLOOR = 5e-5, 1e-4
#: A trial's own noise level is read from cosines within about this distance, and the run's
#: level counts as much as theirs.
_NEIGHBOURHOOD = 4.0
_TRUST = 1.0


class TrialNoise:
    """All arrays are channels x cosines."""

    def __init__(self, basis: DctBasis, channels: int, terms: int) -> None:
        self._smoother, self._neighbourhood = basis.smoother(0.8), basis.smoother(_NEIGHBOURHOOD)
        #: Running means of the squared residuals, and of `beside_response`.
        self._powers = np.zeros((2, channels, basis.size), np.float32)
        self.spectrum: Float32 = np.ones((channels, basis.size), np.float32)
        self._telling, self._weight = np.ones((2, channels, basis.size), np.float32)
        #: The response's terms, and the filters that give their least-squares weights.
        self._terms, self._filters = np.zeros((2, channels, terms, basis.size), np.float32)

    def beside_response(self, difference: Float32) -> Float32:
        """The power of a difference from the average that no change of response explains."""
        weights = np.einsum("cif,cf->ci", self._filters, difference)
        explained: Float32 = np.einsum("cif,ci->cf", self._terms, weights)
        power: Float32 = np.square(difference - explained)
        return power

    def add(self, residual: Float32, covariance: Float32, beside: Float32, share: Float32) -> None:
        """Take in the ``residual`` of a fit whose weights have this posterior ``covariance``."""
        # What the fit took for response was in part noise, and is counted back in.
        doubt = np.einsum("cif,cif->cf", covariance @ self._terms, self._terms)
        self._powers += share[:, None] * (np.stack([residual**2 + doubt, beside]) - self._powers)

    def expect(self, channels: Ints, terms: Float32) -> None:
        """Set the response's unshifted terms: channels x terms x cosines."""
        self._terms[channels] = terms
        self._filters[channels] = least_squares_filters(terms, self.spectrum[channels])

    def refit(self, channels: Ints, average: Float32) -> None:
        noise, total = self._powers[:, channels] @ self._smoother
        floor = _NOISE_FLOOR * noise.max(axis=1) + _SIGNAL_FLOOR * (average**2).max(axis=1) + 1e-18
        self.spectrum[channels] = noise = noise + floor[:, None]
        total += floor[:, None]
        # Where the response itself varies much, a trial's power tells little about its noise.
        purity = np.minimum(noise / total, 1) ** 2
        self._telling[channels] = purity / total
        self._weight[channels] = _TRUST + purity @ self._neighbourhood

    def precision(self, beside: Float32) -> Float32:
        """One over the noise's variance in a trial with this power beside the response.

        Alpha and muscle activity come and go, so their bands deserve more trust in some trials.
        """
        level = _TRUST + (beside * self._telling) @ self._neighbourhood
        return np.asarray(self._weight / (level * self.spectrum), np.float32)
