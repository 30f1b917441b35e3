"""Amplitudes and latencies whose means differ between conditions by their true amounts.

A posterior is drawn toward its prior, and a matched filter sees only the template's own shape. So
these measures are linear filters, applied to the trial once the posterior has taken out the part of
its shift that is not linear. Each filter is a mix of two:

- Generalised least squares on all components' waveforms and derivatives at once. It has the least
  noise of any filter that is blind to the neighbours.
- A probe of the value, or of the smoothed slope, at the template's peak. It holds for any waveform,
  such as that of a rare condition, and does not drift as the template is learned.

The probe's share rises as the template sinks into the noise of one trial.
"""

from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.methods.template.reciprocal import look_up, reciprocal_table
from rtstpe.methods.template.shapes import Shapes
from rtstpe.methods.template.variability import Variability
from rtstpe.numerics.dct import DctBasis
from rtstpe.numerics.jit import callee, kernel

#: The probe's least share in amplitudes and in latencies.
_LEAST_PROBE = [0.15, 0.5]
#: The ratio of the peak to one trial's error at which the probe has half of the rest.
_WEAK_SNR = 0.45
#: The SD of the Gaussian that smooths the slope, as a share of the window.
_SLOPE_SMOOTHING = 0.13
#: Denoising blunts the template's peak, and noise sharpens the plain average's. So the curvature
#: takes this share from the latter.
_PLAIN_SHARE = 0.3
#: The ratio of the two filters' variances at which least squares loses half of its share.
_ALIKE = 2.0
#: A wave's SD in time, as a share of its window.
_WAVE_SD = 0.22
#: Jitter is taken to leave at least this share of a peak in the average.
_LEAST_PEAK_LEFT = 0.75
#: The posterior shrinks the nonlinear part by about its shift's reliability to this power. That is
#: undone up to a limit.
_SHRINKAGE_POWER, _MAX_UNSHRINKING = 1.2, 3.3
#: Trials without a response show no shift, and dilute a mean. Within these limits the others make
#: up for them. Before any trial, no dilution has the weight of this many.
_DILUTION, _PRIOR_TRIALS = (0.7, 1.3), 20


@dataclass(frozen=True)
class Unbiased:
    """One trial. Each array is (n_channels, n_components)."""

    amplitude_uv: Float32
    amplitude_variance: Float32
    latency_ms: Float32
    #: An estimate of how much of this trial's shift its latency shows.
    gain: Float32


class UnbiasedReadout:
    """Waveforms are DCT coefficients in uV. Terms are the amplitudes, and then the shifts.

    With ``together``, amplitudes borrow from their neighbours, and are unbiased only for a change
    of all alike.
    """

    def __init__(self, basis: DctBasis, widths_ms: Float64, channels: int, together: bool) -> None:
        self._together = together and len(widths_ms) > 1
        self._basis, self._widths_ms, count = basis, widths_ms, len(widths_ms)
        radians = _SLOPE_SMOOTHING * widths_ms[:, None] * basis.radians_per_ms
        self._smoothing = np.exp(-0.5 * np.minimum(radians**2, 40))
        self._table = reciprocal_table()
        self._terms, self._probes = np.zeros((2, channels, 2 * count, basis.size), np.float32)
        #: The factor on each least-squares weight, and each filter's value for the average itself.
        self._scales, self._origins = np.zeros((2, channels, 2 * count), np.float32)
        self._peak_uv, self._peak_ms, self._peak_variance = np.zeros((3, channels, count), "f4")
        self._reliability = np.full(channels, 0.3, np.float32)
        self._unshrinking = np.ones(channels, np.float32)
        self._mean_gain, self._dilution = np.ones((2, channels, count), np.float32)

    @property
    def usual_uv(self) -> Float32:
        """The amplitudes that the average itself has, (n_channels, n_components)."""
        return self._peak_uv if self._together else self._origins[:, : self._peak_uv.shape[1]]

    def read(
        self,
        difference: Float32,
        deviation: Float32,
        weights: Float32,
        precision: Float32,
        priors: Variability,
    ) -> Unbiased:
        """Measure a trial from its ``difference`` from the average and its noise ``precision``.

        ``deviation`` is the posterior mean of that difference, and ``weights`` that of each term.
        """
        count = self._peak_uv.shape[1]
        values, variances, pooled = _filter(
            _linearised(difference, deviation, weights, self._terms, self._unshrinking),
            precision,
            self._terms,
            self._probes,
            self._scales,
            priors.inverse,
            priors.variance,
        )
        values += self._origins
        amplitude, variance = values[:, :count], variances[:, :count]
        if self._together:
            amplitude, variance = self._peak_uv * pooled[0], self._peak_uv**2 * pooled[2]
        variance += self._peak_variance * amplitude**2 / (self._peak_uv**2 + variance + 1e-30)
        reciprocal, gain = look_up(self._table, pooled[1], pooled[2])
        latency = self._peak_ms + values[:, count:] * reciprocal / self._dilution
        return Unbiased(amplitude, variance, latency, gain)

    def learn(self, trial: Unbiased, reliability: Float32, share: Float32, use: Bools) -> None:
        """``reliability`` is that of the trial's shift, and ``share`` its weight, per channel."""
        self._reliability += use * share * (reliability - self._reliability)
        slow = use * share / (2 + _PRIOR_TRIALS * share)
        self._mean_gain += slow[:, None] * (trial.gain - self._mean_gain)

    def refit(
        self,
        channels: Ints,
        average: Float32,
        shapes: Shapes,
        terms: Float32,
        blur: Float32,
        filters: Float32,
        noise: Float32,
    ) -> None:
        """``terms`` are blurred by the jitter, which leaves the share ``blur`` of each coefficient.

        ``filters`` give their least-squares weights in this ``noise``, in uV and in ms.
        """
        peak_uv, peak_ms, peak_variance, peak_ms_variance = shapes.peaks
        count, basis = peak_uv.shape[1], self._basis
        sharp = (shapes.waveforms.sum(axis=1) + shapes.rest)[:, None]
        blurred = (terms[:, :count].sum(axis=1) + shapes.rest * blur)[:, None]
        values = basis.values(peak_ms)
        size = np.abs((values * sharp).sum(axis=2)) + 1e-30
        left = np.clip(np.abs((values * blurred).sum(axis=2)) / size, _LEAST_PEAK_LEFT, 1)
        # A peak moves by the slope over the curvature (Newton's step). No peak is wider than its
        # window, which keeps that finite.
        between = blurred + _PLAIN_SHARE * (average[:, None] - blurred)
        curvature = (values * self._smoothing * basis.radians_per_ms**2 * between).sum(axis=2)
        sign = np.where(peak_uv < 0, -1, 1)
        curvature = sign * np.maximum(sign * curvature, size * (2 / self._widths_ms) ** 2)
        slopes = basis.slopes(peak_ms) * self._smoothing
        # A probe whose time is uncertain misses the peak, and by this share for a Gaussian wave.
        left /= np.sqrt(1 + peak_ms_variance / (_WAVE_SD * self._widths_ms) ** 2)
        probes = np.concatenate([values / left[..., None], slopes / curvature[..., None]], axis=1)

        variance = (filters[:, :count] ** 2 * noise[:, None]).sum(axis=2) + 1e-30
        strong = 1 - 1 / (1 + (peak_uv**2 / (variance * _WEAK_SNR**2)) ** 2)
        # Least squares cannot tell apart two components that share one peak.
        probed = (values**2 * noise[:, None]).sum(axis=2)
        strong /= 1 + np.minimum(variance / (_ALIKE * probed), 1e3) ** 4
        for_amplitude, for_latency = ((1 - least) * strong for least in _LEAST_PROBE)
        probes *= 1 - np.hstack([for_amplitude, for_latency])[..., None]
        self._terms[channels], self._probes[channels] = terms, probes
        self._scales[channels] = np.hstack([for_amplitude * peak_uv, for_latency])
        origins = (probes * average[:, None]).sum(axis=2)
        origins[:, :count] += for_amplitude * peak_uv
        self._origins[channels] = origins
        self._peak_uv[channels], self._peak_ms[channels] = peak_uv, peak_ms
        self._peak_variance[channels] = for_amplitude**2 * peak_variance
        shrinkage = np.maximum(self._reliability[channels], 0) ** _SHRINKAGE_POWER
        self._unshrinking[channels] = 1 / np.maximum(shrinkage, 1 / _MAX_UNSHRINKING)
        self._dilution[channels] = np.clip(self._mean_gain[channels], *_DILUTION)


@kernel(fastmath=True)
def _linearised(
    difference: Float32, deviation: Float32, weights: Float32, terms: Float32, unshrinking: Float32
) -> Float32:
    """The difference less the part of the fitted deviation that is not linear in the terms.

    It is (n_channels, 2, n_dct): for the amplitudes, and with that part unshrunk for the shifts.
    """
    channels, size, n_dct = terms.shape
    linear = np.empty((channels, 2, n_dct), np.float32)
    for channel in range(channels):
        for index in range(n_dct):
            bend = deviation[channel, index]
            for term in range(size):
                bend -= weights[channel, term] * terms[channel, term, index]
            linear[channel, 0, index] = difference[channel, index] - bend
            linear[channel, 1, index] = difference[channel, index] - unshrinking[channel] * bend
    return linear


@kernel(fastmath=True)
def _filter(
    trial: Float32,
    precision: Float32,
    terms: Float32,
    probes: Float32,
    scales: Float32,
    prior_inverse: Float32,
    prior_variance: Float32,
) -> tuple[Float32, Float32, Float32]:
    """Each filter's output and its variance, (n_channels, n_terms), and the pooled amplitudes.

    Those borrow from the neighbours as far as the prior says, and are then unshrunk. They are
    relative to the mean, from both forms of the ``trial``, and followed by their variances:
    (3, n_channels, n_components).
    """
    channels, size, n_dct = terms.shape
    values, variances = np.empty((2, channels, size), np.float32)
    pooled = np.empty((3, channels, size // 2), np.float32)
    free, bound = np.empty((2, size, size))
    projections, overlaps = np.empty((2, size)), np.empty(size)
    weighted = np.empty(n_dct, np.float32)
    for channel in range(channels):
        for row in range(size):
            for index in range(n_dct):
                weighted[index] = terms[channel, row, index] * precision[channel, index]
            for kind in range(2):
                projections[kind, row] = _dot(weighted, trial[channel, kind])
            for column in range(row + 1):
                entry = _dot(weighted, terms[channel, column])
                free[row, column] = free[column, row] = entry
                if row < size // 2:
                    entry += prior_inverse[channel, row, column]
                bound[row, column] = bound[column, row] = entry
        _invert(free)
        _invert(bound)
        for row in range(size):
            probe, scale = probes[channel, row], scales[channel, row]
            for column in range(size):
                overlaps[column] = _dot(probe, terms[channel, column])
            for index in range(n_dct):
                weighted[index] = probe[index] / precision[channel, index]
            kind = row // (size // 2)
            weight = _dot(free[row], projections[kind])
            values[channel, row] = scale * weight + _dot(probe, trial[channel, kind])
            fitted = scale * (scale * free[row, row] + 2 * _dot(free[row], overlaps))
            variances[channel, row] = fitted + _dot(probe, weighted)
        for row in range(size // 2):
            reliability = max(1 - bound[row, row] / prior_variance[channel, row], 1e-5)
            for kind in range(2):
                pooled[kind, channel, row] = 1 + _dot(bound[row], projections[kind]) / reliability
            pooled[2, channel, row] = bound[row, row] / reliability
    return values, variances, pooled


@callee(fastmath=True, _nrt=False)
def _dot(first: Float32 | Float64, second: Float32 | Float64) -> float:
    total = first[0] * second[0]
    for index in range(1, len(first)):
        total += first[index] * second[index]
    return total  # type: ignore[no-any-return]


@callee(_nrt=False)
def _invert(matrix: Float64) -> None:
    """Gauss-Jordan in place, with a slight ridge for terms that are alike or zero."""
    size = len(matrix)
    for row in range(size):
        matrix[row, row] += 1e-4 * matrix[row, row] + 1e-12
    for row in range(size):
        pivot, matrix[row, row] = matrix[row, row], 1.0
        for column in range(size):
            matrix[row, column] /= pivot
        for other in range(size):
            if other != row:
                factor, matrix[other, row] = matrix[other, row], 0.0
                for column in range(size):
                    matrix[other, column] -= factor * matrix[row, column]
