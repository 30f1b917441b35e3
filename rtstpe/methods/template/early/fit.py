"""The template fit at each early time. It learns from whole epochs, long after it has answered."""

from collections.abc import Sequence

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.methods.protocol import MethodOptions
from rtstpe.methods.template.early import filters as gls
from rtstpe.methods.template.early import readout
from rtstpe.methods.template.early.forward import ForwardEpochs
from rtstpe.methods.template.early.waveforms import ForwardWaveforms
from rtstpe.methods.template.response_model import neighbours
from rtstpe.methods.template.usual import Usual
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Measures
from rtstpe.numerics.autoregression import lagged, whitening
from rtstpe.numerics.recency import newest_share

#: The noise is predicted from this many bins, and holds at least this share of white noise.
_ORDER, _NOISE_FLOOR = 16, 1e-3
#: An amplitude allows for its neighbours varying by themselves with this variance, relative to
#: their mean. Being quite blind to one that has hardly begun would let in too much noise.
_NEIGHBOUR_VARIANCE = 1.0
_FEWEST_TRIALS = 6


class _Moment:
    """The filters and constants of `read_out` for one early time."""

    def __init__(self, layout: EpochLayout, forward: ForwardEpochs, length: int) -> None:
        self.length, self.n_bins = length, length // forward.step
        shape = len(layout.channels), len(layout.components)
        self.filters = np.zeros((*shape, 4, self.n_bins), np.float32)
        self.constants = np.zeros((*shape, readout.N_CONSTANTS), np.float32)
        self.last_ms = 1000 * layout.times[length - 1]
        self.mean_weights = forward.binned_weights(forward.mean_weights(), length)


class EarlyFit:
    """Each channel on its own. The caller keeps the average of the forward-filtered epochs.

    ``lengths`` are the numbers of samples that it will be asked about. With ``together``,
    amplitudes borrow from their neighbours as far as the run shows that they vary alike.
    """

    def __init__(
        self, layout: EpochLayout, options: MethodOptions, lengths: Sequence[int], together: bool
    ) -> None:
        channels, count = len(layout.channels), len(layout.components)
        self._window, self._together, self._n_times = options.window, together, layout.n_times
        self._forward = forward = ForwardEpochs(layout, options)
        self._moments = {length: _Moment(layout, forward, length) for length in lengths}
        self._groups = neighbours(layout.components)
        self._waveforms, self._delays_ms = [], np.zeros(count)
        for group in self._groups:
            members = [layout.components[at] for at in group]
            self._delays_ms[group] = delay_ms = forward.delay_ms(members)
            self._waveforms.append(ForwardWaveforms(layout, members, delay_ms, options.band[1]))
        self._order = min(_ORDER, forward.n_bins // 4)
        self._count = np.zeros(channels, np.int64)
        #: Of runs of bins: the noise's covariance, and that of the fitted response's error.
        self._noise, self._fit_error = np.zeros((2, channels, self._order + 1, self._order + 1))
        #: For whole epochs, in bins: the terms, and the filters that give their weights.
        self._terms, self._whole = np.zeros((2, channels, 2 * count, forward.n_bins), np.float32)
        self._flags = np.zeros((count, channels), np.uint8)
        self.ready: Bools = np.zeros(channels, np.bool_)

    def estimate(self, samples: Float32, good: Bools) -> Measures:
        """``samples`` is (n_channels, one of the lengths), in uV."""
        moment, use = self._moments[samples.shape[1]], good & self.ready
        values = readout.read_out(
            samples, use, self._forward.step, moment.filters, moment.constants
        )
        amplitude, latency, amplitude_se, latency_se, mean = values
        return Measures(amplitude, latency, amplitude_se, latency_se, mean, flag=self._flags * use)

    def learn(self, difference: Float32, good: Bools) -> None:
        """Take in a whole epoch's difference from an average that lacks it."""
        self._count += good
        share = (good * newest_share(self._count, self._window)).astype(np.float32)
        for waveforms in self._waveforms:
            waveforms.learn(difference, share)
        bins = self._forward.binned(difference, self._n_times)
        fitted = (self._whole @ bins[..., None]).swapaxes(1, 2) @ self._terms
        runs = lagged(bins - fitted[:, 0], self._order)
        # The EM update: the residual's covariance, plus that of the fitted response's error.
        covariance = runs.swapaxes(1, 2) @ runs + self._fit_error
        self._noise += share[:, None, None] * (covariance - self._noise)

    def refit(self, channels: Ints, average: Float32, count: Ints, usual: Sequence[Usual]) -> None:
        """Renew these channels, given their own rows only, with a `Usual` for each group."""
        size = len(self._delays_ms)
        terms: Float32 = np.zeros((len(channels), 2, size, self._n_times), np.float32)
        prior = np.zeros((len(channels), 2 * size, 2 * size))
        peaks = np.zeros((3, len(channels), size))
        for group, waveforms, own in zip(self._groups, self._waveforms, usual, strict=True):
            terms[:, :, group] = waveforms.find(channels, average, count).swapaxes(0, 1)
            peaks[..., group] = own.amplitude_uv, own.latency_ms, own.latency_variance
            self._flags[np.array(group)[:, None], channels] = own.flags.T
            rows, columns = np.ix_(group, group)
            prior[:, rows, columns] = own.amplitude_covariance
            prior[:, rows + size, columns + size] = own.shift_covariance * (
                1 + own.amplitude_covariance
            )
        terms = terms.reshape(len(channels), 2 * size, -1)
        white = whitening(self._noise[channels], self._forward.n_bins, _NOISE_FLOOR)
        self._refit_whole(channels, self._forward.binned(terms, self._n_times), white, prior)
        for moment in self._moments.values():
            design = gls.whitened(self._forward.binned(terms, moment.length), white)
            self._refit_moment(moment, channels, average, count, design, white, prior, peaks)
        self.ready[channels] = self._count[channels] >= _FEWEST_TRIALS

    def _refit_whole(self, channels: Ints, terms: Float32, white: Float64, prior: Float64) -> None:
        fit = gls.regress(gls.whitened(terms, white), prior)
        self._terms[channels], self._whole[channels] = terms, fit.filters[:, :-1] @ white
        errors = np.linalg.cholesky(fit.covariance[:, :-1, :-1]).swapaxes(1, 2) @ terms
        runs = lagged(errors.astype(np.float32), self._order).reshape(
            len(terms), -1, self._order + 1
        )
        self._fit_error[channels] = runs.swapaxes(1, 2) @ runs

    def _refit_moment(
        self,
        moment: _Moment,
        channels: Ints,
        average: Float32,
        count: Ints,
        design: Float64,
        white: Float64,
        prior: Float64,
        peaks: Float64,
    ) -> None:
        (peak_uv, peak_ms, peak_variance), size, known = peaks, peaks.shape[2], moment.n_bins
        fit = gls.regress(design[..., :known], prior)
        pooled, variances = gls.unshrunk(fit, prior)
        own, own_variances = pooled, variances
        if not self._together:
            apart = prior.copy()
            apart[:, :size, :size] = _NEIGHBOUR_VARIANCE * np.eye(size)
            own, _ = gls.unshrunk(gls.regress(fit.design, apart), apart)
            leak = own @ fit.design[:, :-1].swapaxes(1, 2) - np.eye(2 * size)
            own_variances = (own**2).sum(axis=2) + (leak @ prior * leak).sum(axis=2)
        filters = np.empty((len(channels), size, 4, known))
        filters[:, :, gls.AMPLITUDE] = peak_uv[..., None] * own[:, :size]
        filters[:, :, gls.POOLED], filters[:, :, gls.SHIFT] = (
            fit.filters[:, :size],
            pooled[:, size:],
        )
        filters[:, :, gls.MEAN] = gls.with_future(moment.mean_weights, white, design, fit)
        filters = filters @ white[:, None, :known, :known]

        mean = self._forward.binned(average, moment.length)
        constants = np.zeros((len(channels), size, readout.N_CONSTANTS))
        constants[..., :4] = -(filters @ mean[:, None, :known, None])[..., 0]
        constants[..., gls.AMPLITUDE] += peak_uv
        constants[..., gls.POOLED] += 1
        constants[..., gls.MEAN] += mean @ moment.mean_weights.T
        variance = own_variances[:, :size] * (1 + 1 / count[:, None])
        constants[..., readout.AMPLITUDE_SE] = np.abs(peak_uv) * np.sqrt(variance)
        constants[..., readout.POOLED_VARIANCE] = fit.covariance.diagonal(axis1=1, axis2=2)[
            :, :size
        ]
        spreads = prior.diagonal(axis1=1, axis2=2)
        constants[..., readout.SHIFT_NOISE] = variances[:, size:]
        constants[..., readout.SHIFT_PRIOR] = spreads[:, size:] / (1 + spreads[:, :size])
        constants[..., readout.PEAK_MS], constants[..., readout.PEAK_VARIANCE] = (
            peak_ms,
            peak_variance,
        )
        constants[peak_ms + self._delays_ms > moment.last_ms] = np.nan
        moment.filters[channels], moment.constants[channels] = filters, constants
