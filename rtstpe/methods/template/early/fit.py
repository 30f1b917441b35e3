"""The template fit at each early time. It learns from whole epochs, long after it has answered."""

from collections.abc import Sequence

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.methods.protocol import MethodOptions
from rtstpe.methods.template.early import filters as gls
from rtstpe.methods.template.early import readout
from rtstpe.methods.template.early.forward import ForwardEpochs
from rtstpe.methods.template.early.moment import Model, Moment
from rtstpe.methods.template.early.waveforms import ForwardWaveforms
from rtstpe.methods.template.response_model import neighbours
from rtstpe.methods.template.usual import Usual
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Measures
from rtstpe.numerics.autoregression import lagged, whitening, with_wave
from rtstpe.numerics.recency import newest_share

#: The noise is predicted from this many points, and holds at least this share of white noise.
_ORDER, _NOISE_FLOOR = 24, 3e-4
#: What the average holds besides the components varies in size by this much. In a rapid series
#: it is the response to the stimulus before, which would otherwise carry over.
_REST_VARIANCE = 1.0
_FEWEST_TRIALS = 6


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
        self._step_ms = 1000 / layout.sfreq
        self._groups = neighbours(layout.components)
        self._waveforms, delays_ms = [], np.zeros(count)
        for group in self._groups:
            members = [layout.components[at] for at in group]
            self._waveforms.append(ForwardWaveforms(layout, members, forward, options.band[1]))
            delays_ms[group] = self._waveforms[-1].delay_ms
        self._moments = {length: Moment(layout, forward, length, delays_ms) for length in lengths}
        self._order = min(_ORDER, forward.n_points // 4)
        self._count = np.zeros(channels, np.int64)
        #: Of runs of points: the noise's covariance, and that of the fitted response's error.
        self._noise, self._fit_error = np.zeros((2, channels, self._order + 1, self._order + 1))
        #: For whole epochs, in points: the terms, and the filters that give their weights.
        self._terms, self._whole = np.zeros((2, channels, 2 * count, forward.n_points), np.float32)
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
        points = self._forward.thinned(difference, self._n_times)
        fitted = (self._whole @ points[..., None]).swapaxes(1, 2) @ self._terms
        runs = lagged(points - fitted[:, 0], self._order)
        # The EM update: the residual's covariance, plus that of the fitted response's error.
        covariance = runs.swapaxes(1, 2) @ runs + self._fit_error
        self._noise += share[:, None, None] * (covariance - self._noise)

    def refit(self, channels: Ints, average: Float32, count: Ints, usual: Sequence[Usual]) -> None:
        """Renew these channels, given their own rows only, with a `Usual` for each group."""
        if not self._count[channels].any():
            return
        size = len(self._flags)
        terms: Float32 = np.zeros((len(channels), 2, size, self._n_times), np.float32)
        prior = np.zeros((len(channels), 2 * size, 2 * size))
        peaks = np.zeros((3, len(channels), size))
        for group, waveforms, own in zip(self._groups, self._waveforms, usual, strict=True):
            terms[:, :, group] = waveforms.find(channels, average, count, own.latency_ms).swapaxes(
                0, 1
            )
            peaks[..., group] = own.amplitude_uv, own.latency_ms, own.latency_variance
            self._flags[np.array(group)[:, None], channels] = own.flags.T
            rows, columns = np.ix_(group, group)
            prior[:, rows, columns] = own.amplitude_covariance
            mean_squares = 1 + own.amplitude_covariance
            prior[:, rows + size, columns + size] = mean_squares * own.shift_covariance
        terms = terms.reshape(len(channels), 2 * size, -1)
        white = whitening(self._noise[channels], self._forward.n_points, _NOISE_FLOOR)
        self._refit_whole(channels, self._forward.thinned(terms, self._n_times), white, prior)
        rest = self._forward.thinned(average - terms[:, :size].sum(axis=1), self._n_times)
        white = with_wave(white, _REST_VARIANCE**0.5 * rest)
        # A shift d also adds d^2 / 2 times the second derivative, which counts in a clean signal.
        bend = np.gradient(terms[:, size:], self._step_ms, axis=-1)
        bend = (bend * gls.diagonal(prior)[:, size:, None]).sum(axis=1) / 2**0.5
        white = with_wave(white, self._forward.thinned(bend, self._n_times))
        model = Model(average, count, terms, prior, white, *peaks)
        for moment in self._moments.values():
            moment.refit(channels, model, self._together)
        self.ready[channels] = self._count[channels] >= _FEWEST_TRIALS

    def _refit_whole(self, channels: Ints, terms: Float32, white: Float64, prior: Float64) -> None:
        fit = gls.regress(gls.whitened(terms, white), prior)
        self._terms[channels], self._whole[channels] = terms, fit.filters[:, :-1] @ white
        errors = np.linalg.cholesky(fit.covariance[:, :-1, :-1]).swapaxes(1, 2) @ terms
        runs = lagged(errors.astype(np.float32), self._order).reshape(
            len(terms), -1, self._order + 1
        )
        self._fit_error[channels] = runs.swapaxes(1, 2) @ runs
