"""Wavelet denoising of each arriving trial."""

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.batch import checked_trials, learn_then_apply
from rtstpe.methods.inputs import WARMUP, check_trial, only_where
from rtstpe.methods.protocol import Epochs, Estimate
from rtstpe.methods.wavelet.basis import WaveletBasis
from rtstpe.methods.wavelet.kernel import FilterBank, pack_mask
from rtstpe.methods.wavelet.options import WaveletOptions
from rtstpe.methods.wavelet.rules import LEARNED_RULES
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.moments import RunningMoments


class WaveletDenoiser:
    """Denoising by masking wavelet coefficients (Quian Quiroga and Garcia 2003).

    A trial (channels x samples) is transformed, the coefficients outside the mask are set to zero,
    and it is transformed back. The mask comes from the user's windows, or from earlier trials.
    """

    def __init__(self, layout: EpochLayout, options: WaveletOptions) -> None:
        self._shape = layout.shape
        self._basis = WaveletBasis(layout, options.wavelet)
        self._bank = FilterBank(self._basis)
        self._rule = LEARNED_RULES.get(options.wavelet_rule)
        fixed = np.tile(self._basis.mask(options.wavelet_window), (len(layout.channels), 1))
        self._mask = pack_mask(fixed)
        self._moments = RunningMoments(fixed.shape, options.window)
        self._ready = np.full(len(fixed), self._rule is None)
        self._warmup_left = WARMUP if self._rule else 0

    def apply(self, trial: Float32, good: Bools) -> Estimate:
        check_trial(trial, good, self._shape)
        if self._warmup_left > 0:
            return Estimate(trial, warmup=True)
        denoised = self._bank.denoise(trial, self._mask)
        return Estimate(only_where(good & self._ready, denoised, trial))

    def learn(self, trial: Float32, good: Bools) -> None:
        check_trial(trial, good, self._shape)
        if self._rule:
            self._moments.add(self._bank.coefficients(trial), good)
            self._mask = pack_mask(self._rule(self._moments, self._basis))
            self._ready = self._moments.count >= WARMUP
            self._warmup_left -= 1

    def fit(self, epochs: Epochs) -> None:
        for trial, good in epochs:
            self.learn(trial, good)

    def apply_left_out(self, trial: Float32, good: Bools) -> Estimate:
        if self._rule is None:
            return self.apply(trial, good)
        check_trial(trial, good, self._shape)
        if self._warmup_left >= 0:
            return Estimate(trial, warmup=True)
        others = self._moments.without(self._bank.coefficients(trial), good)
        denoised = self._bank.denoise(trial, pack_mask(self._rule(others, self._basis)))
        return Estimate(only_where(good & (others.count >= WARMUP), denoised, trial))


def batch_wavelet(trials: Float32, layout: EpochLayout, options: WaveletOptions) -> Float32:
    """The published form: the coefficients are chosen from all trials."""
    least = 1 if options.wavelet_rule == "windows" else WARMUP
    denoiser = WaveletDenoiser(layout, options.model_copy(update={"window": None}))
    return learn_then_apply(denoiser, checked_trials(trials, layout, least, "Wavelet denoising"))
