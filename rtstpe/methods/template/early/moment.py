"""The filters for one early time, made after each trial so that the next need not wait."""

from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Float32, Float64, Ints
from rtstpe.methods.template.early import filters as gls
from rtstpe.methods.template.early import readout
from rtstpe.methods.template.early.forward import ForwardEpochs
from rtstpe.model.layout import EpochLayout


class Model(NamedTuple):
    """What is known of some channels. Arrays start with those."""

    #: The forward-filtered average (uV), and its number of trials.
    average: Float32
    n_trials: Ints
    #: (n_channels, 2 * n_components, n_times), and the covariance of their weights.
    terms: Float32
    prior: Float64
    #: The noise's, (n_channels, n_points, n_points).
    whitening: Float64
    #: The final fit's usual values, (n_channels, n_components).
    peak_uv: Float64
    peak_ms: Float64
    peak_variance: Float64


class Moment:
    """For an epoch's first ``length`` samples. The filter delays each peak by ``delays_ms``."""

    def __init__(
        self, layout: EpochLayout, forward: ForwardEpochs, length: int, delays_ms: Float64
    ) -> None:
        self._forward, self._length, self._known = forward, length, length // forward.step
        shape = len(layout.channels), len(layout.components)
        #: As `read_out` takes them.
        self.filters = np.zeros((*shape, 4, self._known), np.float32)
        self.constants = np.zeros((*shape, readout.N_CONSTANTS), np.float32)
        self._latest_peak_ms = 1000 * layout.times[length - 1] - delays_ms
        self._mean_weights = forward.thinned_weights(forward.mean_weights(), length)

    def refit(self, channels: Ints, model: Model, together: bool) -> None:
        known, size, prior = self._known, model.peak_uv.shape[1], model.prior
        terms, average = (
            self._forward.thinned(each, self._length) for each in (model.terms, model.average)
        )
        design = gls.whitened(terms, model.whitening)
        fit = gls.regress(design[..., :known], prior)
        pooled, variances = gls.unshrunk(fit, prior)
        own, variance = (
            (pooled[:, :size], variances[:, :size]) if together else gls.blind(fit, prior)
        )

        filters = np.empty((len(channels), size, 4, known))
        filters[:, :, readout.AMPLITUDE] = model.peak_uv[..., None] * own
        filters[:, :, readout.POOLED] = fit.filters[:, :size]
        filters[:, :, readout.SHIFT] = pooled[:, size:]
        filters[:, :, readout.MEAN] = gls.with_future(
            self._mean_weights, model.whitening, design, fit, prior
        )
        filters = filters @ model.whitening[:, None, :known, :known]

        constants = np.zeros((readout.N_CONSTANTS, len(channels), size))
        constants[:4] = -np.einsum("ckfp,cp->fck", filters, average[:, :known])
        constants[readout.AMPLITUDE] += model.peak_uv
        constants[readout.POOLED] += 1
        constants[readout.MEAN] += average @ self._mean_weights.T
        variance = variance * (1 + 1 / model.n_trials[:, None])
        constants[readout.AMPLITUDE_SE] = np.abs(model.peak_uv) * np.sqrt(variance)
        constants[readout.POOLED_VARIANCE] = gls.diagonal(fit.covariance)[:, :size]
        amplitudes, shifts = np.split(gls.diagonal(prior), 2, axis=1)
        constants[readout.SHIFT_NOISE] = variances[:, size:]
        constants[readout.SHIFT_PRIOR] = shifts / (1 + amplitudes)
        constants[readout.PEAK_MS] = model.peak_ms
        constants[readout.PEAK_VARIANCE] = model.peak_variance
        constants[:, model.peak_ms > self._latest_peak_ms] = np.nan
        self.filters[channels], self.constants[channels] = filters, np.moveaxis(constants, 0, -1)
