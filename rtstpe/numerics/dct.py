"""A truncated DCT of part of the epoch, in which stationary noise is nearly uncorrelated."""

from collections.abc import Sequence

import numpy as np

from rtstpe.arrays import Float32, Float64
from rtstpe.model.component import Component
from rtstpe.model.layout import EpochLayout

_MIN_COEFFICIENTS = 8


class DctBasis:
    """The orthonormal DCT-II of ``samples``, up to ``top_hz`` and of at most ``most`` coefficients.

    Basis function k is proportional to cos(pi k (n + 1/2) / N). ``size`` (n_dct) is their number.
    """

    def __init__(self, layout: EpochLayout, samples: slice, top_hz: float, most: int) -> None:
        first = min(samples.start, layout.n_times - 1)
        self.samples = slice(first, max(samples.stop, first + 1))
        self.times_ms: Float64 = 1000 * layout.times[self.samples]
        self.step_ms = 1000 / layout.sfreq
        self._start_ms = self.times_ms[0] - self.step_ms / 2
        length = len(self.times_ms)
        spacing_hz = layout.sfreq / (2 * length)
        self.size = min(max(int(top_hz / spacing_hz) + 1, _MIN_COEFFICIENTS), length, most)
        self.hz: Float64 = spacing_hz * np.arange(self.size, dtype=np.float64)
        self.radians_per_ms: Float64 = 2 * np.pi * self.hz / 1000
        self._scale = np.sqrt(np.where(self.hz == 0, 1, 2) / length)
        #: The basis functions, (n_samples, n_dct).
        self.matrix: Float32 = self.values(self.times_ms).astype(np.float32)

    @classmethod
    def around(
        cls, layout: EpochLayout, components: Sequence[Component], top_hz: float, most: int
    ) -> "DctBasis":
        """The components' windows and the signal on each side, which predicts their noise."""
        first, last = span_ms(components)
        margin = 1.25 * (last - first)
        return cls(layout, layout.window(first - margin, last + margin), top_hz, most)

    def _phases(self, times_ms: Float64) -> Float64:
        phases: Float64 = (times_ms[..., None] - self._start_ms) * self.radians_per_ms
        return phases

    def values(self, times_ms: Float64) -> Float64:
        """The basis functions at any times, along a new last axis."""
        values: Float64 = self._scale * np.cos(self._phases(times_ms))
        return values

    def slopes(self, times_ms: Float64) -> Float64:
        """Like `values`, for the derivative per millisecond."""
        slopes: Float64 = -self._scale * self.radians_per_ms * np.sin(self._phases(times_ms))
        return slopes

    def grid(self, density: int) -> tuple[Float64, float]:
        """A grid of ``density * size`` times in ms, and its quadrature weight."""
        count = density * self.size
        weight = len(self.times_ms) / count
        return self._start_ms + (np.arange(count) + 0.5) * weight * self.step_ms, weight

    def transform(self, data: Float32 | Float64) -> Float32:
        """The coefficients (n_channels, n_dct) of an epoch (n_channels, n_times)."""
        return data[:, self.samples].astype(np.float32, copy=False) @ self.matrix

    def smoother(self, width: float) -> Float32:
        """The matrix that smooths a spectrum with a Gaussian of SD ``width`` coefficients."""
        index = np.arange(self.size)
        weights = np.exp(-0.5 * ((index[:, None] - index) / width) ** 2)
        weights[weights < 1e-3] = 0
        smoother: Float32 = (weights / weights.sum(axis=0)).astype(np.float32)
        return smoother


def span_ms(components: Sequence[Component]) -> tuple[float, float]:
    return min(each.from_ms for each in components), max(each.to_ms for each in components)


def response_top_hz(components: Sequence[Component]) -> float:
    """The frequency below which these components have most of their power."""
    return max(20.0, 2000 / min(each.to_ms - each.from_ms for each in components))


def rise(position: Float64) -> Float64:
    """A smooth step, from 0 at a position of -0.5 to 1 at 0.5."""
    clipped = np.clip(position, -0.5, 0.5)
    step: Float64 = 0.5 + clipped * (1.5 - 2 * clipped * clipped)
    return step


def taper(times_ms: Float64, components: Sequence[Component], fade: float = 0.4) -> Float32:
    """One inside the components' windows and zero outside, fading over a share of their width."""
    tapers = []
    for each in components:
        outside = np.maximum(each.from_ms - times_ms, times_ms - each.to_ms)
        # However coarse the times, one of them counts as inside.
        outside -= max(outside.min(), 0)
        tapers.append(rise(0.25 - outside / (fade * (each.to_ms - each.from_ms))))
    return np.asarray(np.max(tapers, axis=0), np.float32)


def window_projection(basis: DctBasis, components: Sequence[Component]) -> Float32:
    """Orthonormal waveforms concentrated in the components' windows: (n_dct, n_features).

    These are Slepian's sequences, for the union of the windows.
    """
    inside = taper(basis.times_ms, components)
    share, waveforms = np.linalg.eigh(basis.matrix.T @ (inside[:, None] * basis.matrix))
    return np.ascontiguousarray(waveforms[:, share >= 0.5 * share[-1]], np.float32)
