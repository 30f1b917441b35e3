"""Fits a group of neighbouring components to single trials, each channel on its own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.layout import EpochLayout
from rtstpe.measure import shift_posterior
from rtstpe.measure.cosines import CosineBasis
from rtstpe.measure.recency import newest_share
from rtstpe.measure.shapes import ShapeFinder
from rtstpe.measure.variability import Variability
from rtstpe.settings import Component, Settings

#: The filter's skirt still holds signal, up to this multiple of the band's upper edge.
_BEYOND_BAND = 1.7
_MOST_COSINES = 64
#: The least noise assumed at any frequency, as a share of the largest noise and signal.
_NOISE_FLOOR, _SIGNAL_FLOOR = 1e-3, 1e-4


@dataclass(frozen=True)
class Posterior:
    """One trial. ``deviation`` is its fitted difference from the average: channels x cosines."""

    use: Bools
    coefficients: Float32
    deviation: Float32
    probability: Float64
    weights: Float64
    summary: Float64


class ComponentFit:
    """A trial is the average, with each component scaled and shifted, plus stationary noise."""

    def __init__(
        self, layout: EpochLayout, components: Sequence[Component], settings: Settings
    ) -> None:
        top_hz = _BEYOND_BAND * settings.band[1]
        self.basis = basis = CosineBasis.around(layout, components, top_hz, _MOST_COSINES)
        self._window = settings.window
        self._shapes = ShapeFinder(basis, components)
        channels, count = len(layout.channels), len(components)
        width_ms = float(np.mean([each.to_ms - each.from_ms for each in components]))
        self._variability = Variability(channels, count, width_ms)
        shifts_ms = self._variability.shifts_ms
        self._shifting = _shifting(basis, shifts_ms)
        self._blurring = np.cos(np.outer(shifts_ms, basis.radians_per_ms))
        self._smoother = basis.smoother(0.8)

        #: The channels that have a model. A flat one has none.
        self.ready: Bools = np.zeros(channels, np.bool_)
        spectra = (channels, basis.size)
        self._count = np.zeros(channels, np.int64)
        self._noise = np.zeros(spectra, np.float32)
        self._precision = np.zeros(spectra, np.float32)
        self._unexplained = np.zeros(spectra, np.float32)
        self._average = np.zeros(spectra, np.float32)
        self._expected = np.zeros(spectra, np.float32)
        self._peaks = np.zeros((4, count, channels))
        self._lost_slope = np.zeros((count, channels))
        grid = (channels, len(shifts_ms))
        self._terms = np.zeros((*grid, 2 * count, basis.size), np.float32)
        self._covariance = np.zeros((*grid, 2 * count, 2 * count))
        self._offset = np.zeros((*grid, 2 * count))
        self._log_weight = np.zeros(grid)

    def infer(self, trial: Float32, good: Bools) -> Posterior:
        use = good & self.ready
        coefficients = self.basis.transform(trial)
        whitened = (coefficients - self._average + self._expected) * self._precision
        probability, weights = np.zeros(self._log_weight.shape), np.empty(self._offset.shape)
        deviation = self._expected * -use[:, None].astype(np.float32)
        model = self._terms, self._covariance, self._offset, self._log_weight
        shift_posterior.infer(use, whitened, *model, probability, weights, deviation)
        summary = np.empty((5, *self._lost_slope.shape))
        priors = self._variability.prior, self._variability.shifts_ms
        shift_posterior.summarise(probability, weights, self._covariance, *priors, summary)
        return Posterior(use, coefficients, deviation, probability, weights, summary)

    def measures(self, posterior: Posterior) -> Float64:
        """Amplitude, latency and the standard error of each: 4 x components x channels."""
        change, spread, noise, shift, shift_variance = posterior.summary
        peak_uv, peak_ms, peak_uv_variance, peak_ms_variance = self._peaks
        # Not knowing the shift draws amplitudes toward their mean. This gives the slope back.
        slope = 1 - self._lost_slope
        size = 1 + change / slope
        variance = (noise + self._lost_slope * self._amplitude_variance()) / slope
        amplitude_variance = peak_uv**2 * variance + peak_uv_variance * size**2 / (1 + variance)
        errors = np.sqrt([amplitude_variance, shift_variance + peak_ms_variance])
        return np.where(posterior.use, [peak_uv * size, peak_ms + shift, *errors], np.nan)

    def _amplitude_variance(self) -> Float64:
        return np.diagonal(self._variability.prior, axis1=1, axis2=2)[:, : len(self._lost_slope)].T

    def learn(self, posterior: Posterior, average: Float32 | Float64, good: Bools) -> None:
        """Learn the noise and the priors. ``average`` is that of the earlier trials."""
        use = posterior.use
        self._count += good
        share = newest_share(self._count, self._window)
        residual = posterior.coefficients - self.basis.transform(average) - posterior.deviation
        # What the fit took for signal was in part noise, and is counted back in.
        power = residual**2 + self._unexplained
        self._noise += (share * good).astype(np.float32)[:, None] * (power - self._noise)

        squares, variances = np.zeros((2, len(use), 4))
        fitted = posterior.probability, posterior.weights, self._covariance
        shift_posterior.second_moments(*fitted, self._variability.shifts_ms, squares, variances)
        self._variability.add(use, squares, variances, 1 - share / 2)
        _, spread, noise, _, _ = posterior.summary
        lost = np.minimum(spread / (self._amplitude_variance() + noise + 1e-12), 0.6)
        self._lost_slope += share * use * (lost - self._lost_slope)

    def refit(self, channels: Ints, average: Float32 | Float64, count: Ints) -> None:
        """Renew the model of these channels, from their ``average`` of ``count`` trials."""
        self._average[channels] = mean = self.basis.transform(average)
        noise = self._noise[channels] @ self._smoother
        floor = _NOISE_FLOOR * noise.max(axis=1) + _SIGNAL_FLOOR * (mean**2).max(axis=1)
        self._precision[channels] = 1 / (noise + floor[:, None] + 1e-20)
        probability = self._variability.refit(channels)
        error = noise / count[:, None].astype(np.float32)
        shapes = self._shapes.find(mean, error, probability @ self._blurring)
        self._peaks[..., channels] = shapes.peaks
        self.ready[channels] = np.ptp(average, axis=1) > 1e-9

        rows, parts, size = shapes.waveforms.shape
        moved = (shapes.waveforms.reshape(-1, size) @ self._shifting).reshape(
            rows, parts, -1, 2, size
        )
        self._terms[channels] = terms = moved.transpose(0, 2, 3, 1, 4).reshape(
            rows, -1, 2 * parts, size
        )
        by_shift = moved[:, :, :, 0].sum(axis=1)
        self._expected[channels] = (probability[:, None].astype(np.float32) @ by_shift)[:, 0]
        self._log_weight[channels] = np.log(probability)
        filled = self._covariance, self._offset, self._log_weight
        inverse = self._variability.prior_inverse
        shift_posterior.prepare(channels, self._terms, self._precision, inverse, *filled)
        centre = terms.shape[1] // 2
        doubt = self._covariance[channels, centre] @ terms[:, centre]
        self._unexplained[channels] = (doubt * terms[:, centre]).sum(axis=1)


def _shifting(basis: CosineBasis, shifts_ms: Float64) -> Float32:
    """A waveform times this gives, for each shift, itself delayed and its change per ms more."""
    times, weight = basis.grid(density=2)
    delayed = times - shifts_ms[:, None]
    moved = np.stack([basis.values(delayed), -basis.slopes(delayed)], axis=1)
    operators = moved.swapaxes(2, 3) @ (weight * basis.values(times))
    return np.ascontiguousarray(operators.transpose(2, 0, 1, 3), np.float32).reshape(basis.size, -1)
