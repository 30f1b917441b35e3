"""The discrete wavelet transform of an epoch: its filters, levels and coefficients."""

import math
import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pywt

from rtstpe.arrays import Bools, Float64, Ints
from rtstpe.errors import InputError, listing
from rtstpe.methods.wavelet.options import WaveletWindow
from rtstpe.model.layout import EpochLayout

#: The depth is chosen so that the approximation's band ends near this frequency.
COARSEST_HZ = 4.0
LONGEST_SPLINE = 21
#: Each end of the epoch is mirrored, as Quian Quiroga and Garcia do.
EXTENSION = "symmetric"


def _quadratic_spline(moments: int) -> pywt.Wavelet:
    """bior3.N by Cohen, Daubechies and Feauveau (1992), with PyWavelets' alignment and signs."""
    half = (3 + moments) // 2
    polynomial = np.zeros(2 * half - 1)
    power = np.ones(1)
    for order in range(half):
        polynomial += math.comb(half - 1 + order, order) * np.pad(power, half - 1 - order)
        power = np.convolve(power, [-0.25, 0.5, -0.25])  # sin^2(w / 2)
    cosines = [math.comb(moments, tap) / 2**moments for tap in range(moments + 1)]
    analysis = math.sqrt(2) * np.convolve(cosines, polynomial)
    synthesis = math.sqrt(2) * np.pad(np.array([1, 3, 3, 1]) / 8, moments - 1)
    signs = (-1.0) ** np.arange(len(analysis))
    bank = (analysis, -signs * synthesis, synthesis, signs * analysis)
    return pywt.Wavelet(f"bior3.{moments}", filter_bank=bank)


def _find_wavelet(name: str) -> pywt.Wavelet:
    spline = re.fullmatch(r"bior3\.(\d?[13579])", name)
    if spline and int(spline[1]) <= LONGEST_SPLINE:
        return _quadratic_spline(int(spline[1]))
    # The discrete Meyer filters do not give a signal back exactly.
    if name in pywt.wavelist(kind="discrete") and name != "dmey":
        return pywt.Wavelet(name)
    raise InputError(
        f"Unknown wavelet '{name}'. Use bior3.N with an odd N up to {LONGEST_SPLINE}, as in "
        "bior3.3 or bior3.15, or one from PyWavelets such as db4 or sym8."
    )


class WaveletBasis:
    """Coefficients run from the finest level to the approximation, and in time within a level."""

    def __init__(self, layout: EpochLayout, name: str) -> None:
        self.wavelet = _find_wavelet(name)
        self.depth = max(1, round(math.log2(layout.sfreq / 2 / COARSEST_HZ)))
        self.levels = (*(f"d{level + 1}" for level in range(self.depth)), "a")
        self._layout = layout
        sizes = [len(part) for part in self._decompose(np.zeros(layout.n_times))]
        #: Level i holds the coefficients from ``bounds[i]`` up to ``bounds[i + 1]``.
        self.bounds: Ints = np.cumsum([0, *sizes], dtype=np.int64)
        #: The name of each coefficient's level.
        self.level_of = np.repeat(self.levels, sizes)
        #: The middle of each coefficient's wavelet. Those for the edges lie outside the epoch.
        self.centres_ms: Float64 = np.concatenate(
            [self._centres_ms(level, size) for level, size in zip(self.levels, sizes, strict=True)]
        )

    def band_hz(self, level: str) -> tuple[float, float]:
        """The nominal band of a level."""
        edge = self._layout.sfreq / 2 / self._spacing(level)
        return (0.0, edge) if level == "a" else (edge, 2 * edge)

    @cached_property
    def analysis(self) -> Float64:
        """Coefficients x samples."""
        return np.concatenate(self._decompose(np.eye(self._layout.n_times)), axis=-1).T

    @cached_property
    def synthesis(self) -> Float64:
        """Samples x coefficients: ``synthesis @ analysis`` is the identity."""
        parts = np.split(np.eye(self.bounds[-1]), self.bounds[1:-1], axis=-1)
        signals: Float64 = pywt.waverec(parts[::-1], self.wavelet, EXTENSION)
        return signals[:, : self._layout.n_times].T

    @cached_property
    def parents(self) -> Ints:
        """Each coefficient's nearest in the next coarser detail level; -1 where there is none."""
        parents = np.full(self.bounds[-1], -1, np.int64)
        for start, middle, stop in zip(
            self.bounds, self.bounds[1:], self.bounds[2:-1], strict=False
        ):
            distances = self.centres_ms[start:middle, None] - self.centres_ms[middle:stop]
            parents[start:middle] = middle + np.abs(distances).argmin(axis=1)
        return parents

    def mask(self, windows: Sequence[WaveletWindow]) -> Bools:
        """The coefficients centred in a window; for a window between two centres, the nearest."""
        kept = np.zeros(self.bounds[-1], np.bool_)
        first, last = 1000 * self._layout.times[[0, -1]]
        for window in windows:
            self._check_level(window.level)
            if window.to_ms < first or window.from_ms > last:
                raise InputError(
                    f"The wavelet window {window} lies outside the epoch ({first:.0f} to "
                    f"{last:.0f} ms). Move it, or change tmin and tmax."
                )
            # A window that reaches an end of the epoch takes the coefficients beyond it as well.
            sample = 1000 / self._layout.sfreq
            start = -math.inf if window.from_ms < first + sample else window.from_ms
            stop = math.inf if window.to_ms > last - sample else window.to_ms
            outside = np.maximum(start - self.centres_ms, self.centres_ms - stop)
            outside[self.level_of != window.level] = math.inf
            kept |= outside <= max(outside.min(), 0) + 1e-9
        return kept

    def _decompose(self, signals: Float64) -> list[Float64]:
        # Not wavedec, which warns when a level is short beside the filter, as these often are.
        parts = []
        for _ in range(self.depth):
            signals, detail = pywt.dwt(signals, self.wavelet, EXTENSION)
            parts.append(detail)
        return [*parts, signals]

    def _check_level(self, level: str) -> None:
        if level not in self.levels:
            raise InputError(
                f"There is no wavelet level '{level}' at {self._layout.sfreq:g} Hz. "
                f"Use one of {listing(self.levels)}."
            )

    def _spacing(self, level: str) -> int:
        """Samples between the coefficients of a level."""
        self._check_level(level)
        return 1 << min(self.levels.index(level) + 1, self.depth)

    def _centres_ms(self, level: str, size: int) -> Float64:
        def delay(taps: Sequence[float]) -> float:
            centre = np.average(np.arange(len(taps)), weights=np.square(taps))
            return float(centre) - (len(taps) - 2)

        spacing, low = self._spacing(level), delay(self.wavelet.rec_lo)
        own = low if level == "a" else delay(self.wavelet.rec_hi)
        samples = spacing * np.arange(size) + spacing / 2 * own + (spacing / 2 - 1) * low
        centres: Float64 = 1000 * (self._layout.tmin + samples / self._layout.sfreq)
        return centres
