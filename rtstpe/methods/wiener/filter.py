"""The Wiener filter of Doyle (1975), learned from earlier trials."""

import numpy as np
from scipy import fft

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.batch import checked_trials, learn_then_apply
from rtstpe.methods.inputs import WARMUP, check_trial, only_where
from rtstpe.methods.protocol import Epochs, Estimate, MethodOptions
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.moments import RunningMoments


class WienerFilter:
    """Scales each frequency of each channel by S / (S + N).

    N is the variance of the Fourier coefficient across trials. S is the power of its mean, less the
    N / count that noise contributes to it. Trials are channels x samples, in microvolts.
    """

    def __init__(self, layout: EpochLayout, options: MethodOptions) -> None:
        self._shape = layout.shape
        # Padding keeps the end of the epoch from wrapping round into its start.
        self._length = fft.next_fast_len(2 * layout.n_times, real=True)
        channels, frequencies = len(layout.channels), self._length // 2 + 1
        self._moments = RunningMoments((channels, 2 * frequencies), options.window)
        self._gain = np.ones((channels, frequencies), np.float32)
        self._warmup_left = WARMUP

    def apply(self, trial: Float32, good: Bools) -> Estimate:
        check_trial(trial, good, self._shape)
        if self._warmup_left > 0:
            return Estimate(trial, warmup=True)
        return self._filtered(trial, good & (self._moments.count >= WARMUP), self._gain)

    def learn(self, trial: Float32, good: Bools) -> None:
        self._moments.add(self._spectrum(trial, good), good)
        self._warmup_left -= 1
        self._gain = _gain(self._moments)

    def fit(self, epochs: Epochs) -> None:
        for trial, good in epochs:
            self.learn(trial, good)

    def apply_left_out(self, trial: Float32, good: Bools) -> Estimate:
        if self._warmup_left >= 0:
            return Estimate(trial, warmup=True)
        others = self._moments.without(self._spectrum(trial, good), good)
        return self._filtered(trial, good & (others.count >= WARMUP), _gain(others))

    def _spectrum(self, trial: Float32, good: Bools) -> Float32:
        """Real and imaginary parts alternate."""
        check_trial(trial, good, self._shape)
        spectrum: Float32 = fft.rfft(trial, self._length).view(np.float32)
        return spectrum

    def _filtered(self, trial: Float32, treated: Bools, gain: Float32) -> Estimate:
        spectrum = fft.rfft(trial, self._length) * gain
        filtered = fft.irfft(spectrum, self._length)[:, : trial.shape[1]].copy()
        return Estimate(only_where(treated, filtered, trial))


def _gain(spectra: RunningMoments) -> Float32:
    count = np.maximum(spectra.count, 2)[:, None]
    squares, power = spectra.squares, np.square(spectra.mean)
    noise = np.maximum(squares[:, ::2] + squares[:, 1::2], 0) / (count - 1)
    response = np.maximum(power[:, ::2] + power[:, 1::2] - noise / count, 0)
    gain: Float32 = (response / (response + noise + np.finfo(float).tiny)).astype(np.float32)
    return gain


def batch_wiener(trials: Float32, layout: EpochLayout, options: MethodOptions) -> Float32:
    """The published form: the gains are estimated from all trials."""
    wiener = WienerFilter(layout, options.model_copy(update={"window": None}))
    return learn_then_apply(wiener, checked_trials(trials, layout, WARMUP, "The Wiener filter"))
