"""Fits a group of neighbouring components to single trials, each channel on its own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.methods.protocol import MethodOptions
from rtstpe.methods.template.alignment import Alignment
from rtstpe.methods.template.least_squares import least_squares_filters
from rtstpe.methods.template.options import TemplateOptions
from rtstpe.methods.template.readout import read_out
from rtstpe.methods.template.shapes import ShapeFinder
from rtstpe.methods.template.shift_posterior import SHIFTS, Posterior, infer
from rtstpe.methods.template.trial_noise import TrialNoise
from rtstpe.methods.template.unbiased import Unbiased, UnbiasedReadout
from rtstpe.methods.template.usual import Usual
from rtstpe.methods.template.variability import Variability
from rtstpe.model.component import Component
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.dct import DctBasis
from rtstpe.numerics.recency import newest_share

#: The filter's skirt still holds signal, up to this multiple of the band's upper edge.
_BEYOND_BAND = 2.0
_MAX_COEFFICIENTS = 64
#: Limits on the factor that gives the waveform the size of the plain average.
_RESCALING = 0.05, 3.0
#: The high-pass puts an undershoot beneath a wave's neighbours. As a share of the wave's peak, it
#: is about this many times the window's width in the high-pass's cycles, up to a limit.
_UNDERSHOOT, _MOST_UNDERSHOOT = 0.7, 0.2


@dataclass(frozen=True)
class Fit:
    """One trial's fit. Waveforms are DCT coefficients in uV, of shape (n_channels, n_dct)."""

    coefficients: Float32
    #: The fitted difference from the average.
    deviation: Float32
    posterior: Posterior
    unbiased: Unbiased
    #: Amplitude (uV), latency (ms), their standard errors, and the unbiased latency:
    #: (5, n_channels, n_components).
    measures: Float32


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
        cycles = options.band[0] * self._shapes.widths_ms / 1000
        self._undershoot = np.minimum(_UNDERSHOOT * cycles, _MOST_UNDERSHOOT)
        self._variability = Variability(channels, count, width_ms, options.band[1])
        self._alignment = Alignment(basis, self._variability.shifts_ms, channels)
        self._noise = TrialNoise(basis, channels, 2 * count)
        together = isinstance(options, TemplateOptions) and options.template_together
        self._unbiased = UnbiasedReadout(basis, self._shapes.widths_ms, channels, together)

        self._count = np.zeros(channels, np.int64)
        spectra = np.zeros((3, channels, basis.size), np.float32)
        #: The average, the components' waveform, and the average that this would have.
        self._average, self._response, self._expected = spectra
        self._terms = np.zeros((channels, 2 * count, basis.size, SHIFTS), np.float32)
        self._linear = np.zeros(self._terms.shape[:3], np.float32)
        #: The template's peak latencies and their variances, (n_channels, n_components).
        self.peak_ms, self._peak_ms_variance = np.zeros((2, channels, count), np.float32)
        #: What the neighbours' undershoots add to each amplitude's variance.
        self._undershoot_variance = np.zeros((channels, count), np.float32)
        #: A `Flag` for each of those peaks.
        self.flags = np.zeros((channels, count), np.uint8)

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
        weights, shift, shift_variance = read_out(posterior, priors.variance, priors.shifts_ms)
        unbiased = self._unbiased.read(difference, deviation, weights, precision, priors)
        amplitude_variance = unbiased.amplitude_variance + self._undershoot_variance
        variances = [amplitude_variance, shift_variance + self._peak_ms_variance]
        values = unbiased.amplitude_uv, self.peak_ms + shift
        measures = np.array([*values, *np.sqrt(np.abs(variances)), unbiased.latency_ms])
        return Fit(coefficients, deviation, posterior, unbiased, measures)

    def usual(self, channels: Ints) -> Usual:
        values = self._unbiased.usual_uv, self.peak_ms, self._peak_ms_variance
        amplitude, latency, variance = (each[channels] for each in values)
        covariances = self._variability.covariances(channels)
        return Usual(amplitude, latency, variance, self.flags[channels], *covariances)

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
        self._unbiased.learn(fit.unbiased, priors.shift_reliability(posterior), share, use)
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
        blur = self._alignment.blur(prior)
        matched, target = expected / noise, mean - shapes.rest * blur
        scale = (matched * target).sum(axis=1) / ((matched * expected).sum(axis=1) + 1e-30)
        scale = np.clip(scale, *_RESCALING)[:, None]
        self._terms[channels] = terms = terms * scale[..., None, None]
        self._noise.set_terms(channels, np.ascontiguousarray(terms[..., SHIFTS // 2 - 1]))
        shapes, blurred = shapes.scaled(scale), scale[..., None] * blurred
        self._response[channels] = shapes.waveforms.sum(axis=1)
        self._expected[channels] = scale * expected
        self.peak_ms[channels], self._peak_ms_variance[channels] = shapes.peaks[1::2]
        self._peak_ms_variance[channels] += self._borrowed(channels, blurred[:, parts:], noise)
        power = (self._undershoot * shapes.peaks[0]) ** 2
        others = power.sum(axis=1, keepdims=True) - power
        self._undershoot_variance[channels] = self._variability.apart(channels)[:, None] * others
        self.flags[channels] = self._shapes.flags(shapes, mean, noise / count[:, None].astype("f4"))
        linear = least_squares_filters(blurred, noise)
        linear[:, :parts] *= shapes.peaks[0, ..., None]
        self._linear[channels] = linear
        self._unbiased.refit(channels, mean, shapes, blurred, blur, linear, noise)

    def _borrowed(self, channels: Ints, slopes: Float32, noise: Float32) -> Float64:
        """The further variance of each latency, in ms^2, if the neighbours do not move with it.

        A component with the share w of the information on a shift of variance v, which one trial
        shows with the reliability r, has 2 v r (1 - w)(1 - w r) more if they move independently.
        """
        priors = self._variability
        information = (slopes**2 / noise[:, None]).sum(axis=2)
        total = information.sum(axis=1, keepdims=True) + 1e-30
        spread = (priors.probability[channels] @ priors.shifts_ms**2)[:, None]
        share, reliability = information / total, spread * total / (1 + spread * total)
        apart = 2 * spread * reliability * (1 - share) * (1 - share * reliability)
        # A run shows the least of the weaker wave's own shifts, so its doubt is the greater.
        weakness = np.maximum((1 - share) / (1 - 1 / max(share.shape[1], 2)), 1) ** 2
        return np.asarray(np.minimum(priors.doubt(channels)[:, None] * weakness, 1) * apart)
