"""Wavelet denoising of each arriving trial."""

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.denoisers.inputs import WARMUP, check_trial, only_where
from rtstpe.denoisers.method import Estimate
from rtstpe.denoisers.wavelet_basis import WaveletBasis
from rtstpe.denoisers.wavelet_kernel import FilterBank, pack_mask
from rtstpe.denoisers.wavelet_rules import LEARNED_RULES
from rtstpe.layout import EpochLayout
from rtstpe.measure.moments import RunningMoments
from rtstpe.settings import Settings


class WaveletDenoiser:
    """Keeps the coefficients that the rule chose from earlier trials, or those in the windows."""

    def __init__(self, layout: EpochLayout, settings: Settings) -> None:
        self._shape = layout.shape
        self._basis = WaveletBasis(layout, settings.wavelet)
        self._bank = FilterBank(self._basis)
        self._rule = LEARNED_RULES.get(settings.wavelet_rule)
        fixed = np.tile(self._basis.mask(settings.wavelet_window), (len(layout.channels), 1))
        self._mask = pack_mask(fixed)
        self._moments = RunningMoments(fixed.shape, settings.window)
        self._ready = np.full(len(fixed), self._rule is None)
        self._to_learn = WARMUP if self._rule else 0

    def apply(self, trial: Float32, good: Bools) -> Estimate:
        check_trial(trial, good, self._shape)
        if self._to_learn > 0:
            return Estimate(trial, warmup=True)
        denoised = self._bank.denoise(trial, self._mask)
        return Estimate(only_where(good & self._ready, denoised, trial))

    def learn(self, trial: Float32, good: Bools) -> None:
        check_trial(trial, good, self._shape)
        if self._rule:
            self._moments.add(self._bank.coefficients(trial), good)
            self._mask = pack_mask(self._rule(self._moments, self._basis))
            self._ready = self._moments.count >= WARMUP
            self._to_learn -= 1
