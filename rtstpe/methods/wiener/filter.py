"""The Wiener filter of Doyle (1975), learned from earlier trials."""

import numpy as np
from scipy import fft

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.batch import checked_trials, learn_then_apply
from rtstpe.methods.inputs import WARMUP, check_trial, only_where
from rtstpe.methods.protocol import Estimate, MethodOptions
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
        spectrum = fft.rfft(trial, self._length) * self._gain
        filtered = fft.irfft(spectrum, self._length)[:, : trial.shape[1]].copy()
        return Estimate(only_where(good & (self._moments.count >= WARMUP), filtered, trial))

    def learn(self, trial: Float32, good: Bools) -> None:
        check_trial(trial, good, self._shape)
        self._moments.add(fft.rfft(trial, self._length).view(np.float32), good)
        self._warmup_left -= 1

        # Real and imaginary parts alternate. The average still holds 1 / count of the noise.
        count = np.maximum(self._moments.count, 2)[:, None]
        squares, power = self._moments.squares, np.square(self._moments.mean)
        noise = np.maximum(squares[:, ::2] + squares[:, 1::2], 0) / (count - 1)
        response = np.maximum(power[:, ::2] + power[:, 1::2] - noise / count, 0)
        self._gain = (response / (response + noise + np.finfo(float).tiny)).astype(np.float32)


def batch_wiener(trials: Float32, layout: EpochLayout, options: MethodOptions) -> Float32:
    """The published form: the gains are estimated from all trials."""
    wiener = WienerFilter(layout, options.model_copy(update={"window": None}))
    return learn_then_apply(wiener, checked_trials(trials, layout, WARMUP, "The Wiener filter"))
