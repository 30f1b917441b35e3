"""Fits a group of neighbouring components to single trials, each channel on its own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools, Float32, Ints
from rtstpe.methods.protocol import MethodOptions
from rtstpe.methods.template.alignment import Alignment
from rtstpe.methods.template.least_squares import least_squares_filters
from rtstpe.methods.template.readout import read_out
from rtstpe.methods.template.shapes import ShapeFinder
from rtstpe.methods.template.shift_posterior import SHIFTS, Posterior, infer
from rtstpe.methods.template.trial_noise import TrialNoise
from rtstpe.methods.template.variability import Variability
from rtstpe.model.component import Component
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.dct import DctBasis
from rtstpe.numerics.recency import newest_share

#: The filter's skirt still holds signal, up to this multiple of the band's upper edge.
_BEYOND_BAND = 2.0
_MAX_COEFFICIENTS = 64
_MOST_LOST_SLOPE = 0.6
#: Limits on the factor that gives the waveform the size of the plain average.
_RESCALING = 0.05, 3.0


@dataclass(frozen=True)
class Fit:
    """One trial's fit. Waveforms are DCT coefficients in uV, of shape (n_channels, n_dct)."""

    coefficients: Float32
    #: The fitted difference from the average.
    deviation: Float32
    posterior: Posterior
    #: Amplitude (uV), latency (ms) and their standard errors: (4, n_channels, n_components).
    measures: Float32
    #: The share of the amplitudes' variance that lies between shifts.
    spread: Float32


class ComponentFit:
    """A trial is the average, with each component scaled and shifted, plus stationary noise."""

    def __init__(
        self, layout: EpochLayout, components: Sequence[Component], options: MethodOptions
    ) -> None:
        top_hz = _BEYOND_BAND * options.band[1]
        self.basis = basis = DctBasis.around(layout, components, top_hz, _MAX_COEFFICIENTS)
        self._window = options.window
        channels, count = len(layout.channels), len(components)
        width_ms = float(np.mean([each.to_ms - each.from_ms for each in components]))
        self._shapes = ShapeFinder(basis, components)
        self._variability = Variability(channels, count, width_ms, options.band[1])
        self._alignment = Alignment(basis, self._variability.shifts_ms, channels)
        self._noise = TrialNoise(basis, channels, 2 * count)

        self._count = np.zeros(channels, np.int64)
        spectra = np.zeros((3, channels, basis.size), np.float32)
        #: The average, the components' waveform, and the average that this would have.
        self._average, self._response, self._expected = spectra
        self._terms = np.zeros((channels, 2 * count, basis.size, SHIFTS), np.float32)
        self._linear = np.zeros(self._terms.shape[:3], np.float32)
        self._peaks = np.zeros((4, channels, count), np.float32)
        self._lost_slope = np.zeros((channels, count), np.float32)

    def fit(self, trial: Float32, use: Bools) -> Fit:
        coefficients = self.basis.transform(trial)
        difference = (coefficients - self._average) * use[:, None]
        residual_power = self._noise.residual_power(difference)
        precision, priors = self._noise.precision(residual_power), self._variability
        posterior = infer(
            difference + self._expected,
            precision,
            self._terms,
            priors.inverse,
            priors.log_probability,
        )
        deviation = (posterior.waveform - self._expected) * use[:, None]
        return Fit(coefficients, deviation, posterior, *self._measure(posterior))

    def _measure(self, posterior: Posterior) -> tuple[Float32, Float32]:
        priors = self._variability
        change, between, within, shift, shift_variance = read_out(
            posterior, priors.variance, priors.shifts_ms
        )
        prior = priors.variance[:, : change.shape[1]]
        # An uncertain shift also shrinks amplitudes toward their mean. This restores a slope of 1.
        slope = 1 - self._lost_slope
        size, size_variance = 1 + change / slope, (within + self._lost_slope * prior) / slope
        peak_uv, peak_ms, peak_uv_variance, peak_ms_variance = self._peaks
        variance = peak_uv**2 * size_variance + peak_uv_variance * size**2 / (1 + size_variance)
        errors = np.sqrt(np.abs([variance, shift_variance + peak_ms_variance]))
        spread = np.minimum(between / (prior + within), _MOST_LOST_SLOPE)
        return np.array([peak_uv * size, peak_ms + shift, *errors]), spread

    def learn(self, fit: Fit, average: Float32, good: Bools, use: Bools) -> Float32:
        """Learn from a trial that is not yet in ``average``. ``use`` is as it was for the fit.

        Returns its linear least-squares differences from the average, in uV and in ms, with shape
        (2, n_components, n_channels).
        """
        self._count += good
        share = newest_share(self._count, self._window).astype(np.float32)
        posterior, difference = fit.posterior, fit.coefficients - self.basis.transform(average)
        covariance = np.einsum("cijs,cs->cij", posterior.covariance, posterior.probability)
        residual_power = self._noise.residual_power(difference)
        self._noise.add(difference - fit.deviation, covariance, residual_power, share * good)
        keep = 1 - use * share / (1 if self._window else 2)
        forgetting = (keep if self._window else np.ones_like(keep)).astype(np.float32)
        priors, weight = self._variability, use.astype(np.float32)
        self._alignment.add(
            posterior, priors.probability, difference, self._response, weight, forgetting
        )
        priors.add(posterior, covariance, use, keep)
        self._lost_slope += (share * use)[:, None] * (fit.spread - self._lost_slope)
        changes: Float32 = np.einsum("cif,cf->ic", self._linear, difference) * use
        return changes.reshape(2, -1, len(use))

    def refit(self, channels: Ints, average: Float32, count: Ints) -> None:
        """Renew the model of these channels, from their ``average`` of ``count`` trials."""
        self._average[channels] = mean = self.basis.transform(average)
        self._noise.refit(channels, mean)
        self._variability.refit(channels)
        noise, prior = self._noise.spectrum[channels], self._variability.probability[channels]
        sharp, effective_n = self._alignment.sharpened(channels, mean, count, prior)
        shapes = self._shapes.find(sharp, noise / effective_n)
        terms = self._alignment.terms(shapes.waveforms)
        parts = shapes.waveforms.shape[1]
        blurred = (terms @ prior[:, None, :, None])[..., 0]
        expected = blurred[:, :parts].sum(axis=1)
        # The size is the plain average's, so neither smoothing nor alignment can bias it.
        matched, target = expected / noise, mean - shapes.rest * self._alignment.blur(prior)
        scale = (matched * target).sum(axis=1) / ((matched * expected).sum(axis=1) + 1e-30)
        scale = np.clip(scale, *_RESCALING)[:, None]
        self._terms[channels] = terms = terms * scale[..., None, None]
        self._noise.set_terms(channels, np.ascontiguousarray(terms[..., SHIFTS // 2 - 1]))
        self._response[channels] = scale * shapes.waveforms.sum(axis=1)
        self._expected[channels] = scale * expected
        shapes.peaks[0] *= scale
        self._peaks[:, channels] = shapes.peaks
        linear = least_squares_filters(scale[..., None] * blurred, noise)
        linear[:, :parts] *= shapes.peaks[0, ..., None]
        self._linear[channels] = linear
