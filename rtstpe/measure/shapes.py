"""From an average to the waveform and the peak of each component."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Float32, Float64
from rtstpe.measure.cosines import CosineBasis, rise, taper
from rtstpe.settings import Component

#: Undoing the blur of latency jitter also raises the noise, so it stops at this factor.
_MOST_SHARPENING = 2.5
_LEAST_GAIN = 0.02


@dataclass(frozen=True)
class Shapes:
    """``waveforms`` is channels x components x cosines; ``peaks`` 4 x components x channels.

    The peaks' rows are microvolts, milliseconds, and the variance of each.
    """

    waveforms: Float32
    peaks: Float64


class ShapeFinder:
    """Finds neighbouring components, which must be in order of time."""

    def __init__(self, basis: CosineBasis, components: Sequence[Component]) -> None:
        self._basis = basis
        self._times, weight = basis.grid(density=3)
        self._synthesis = np.ascontiguousarray(basis.values(self._times).T, np.float32)
        self._analysis = np.ascontiguousarray(weight * self._synthesis.T)
        self._taper = np.max([taper(self._times, each) for each in components], axis=0)
        inside = (self._synthesis * self._taper) @ self._analysis
        self._inside = inside.astype(np.float32)
        self._noise_inside = self._inside**2
        self._smoother = basis.smoother(max(0.6 / self._taper.mean(), 1.0))
        self._signs = np.array([each.sign for each in components])[:, None, None]
        limits = np.array([(each.from_ms, each.to_ms) for each in components])
        self._widths = np.diff(limits)
        self._limits = np.clip(limits, basis.times_ms[0], basis.times_ms[-1])
        outside = np.maximum(limits[:, :1] - self._times, self._times - limits[:, 1:]).clip(0)
        self._barred = np.where(outside > outside.min(axis=1, keepdims=True), np.inf, 0)[:, None]

    def find(self, average: Float32, noise: Float32, blur: Float64) -> Shapes:
        """All are channels x cosines: the average, its variance, and the gain of the jitter."""
        power = (average @ self._inside) ** 2 @ self._smoother
        floor = noise @ self._noise_inside @ self._smoother
        gain = np.maximum(1 - floor / (power + 1e-30), 0) + _LEAST_GAIN
        # Only the balance between frequencies should change, and not the size of the response.
        gain *= ((gain * power).sum(axis=1) / ((gain**2 * power).sum(axis=1) + 1e-30))[:, None]
        gain = (gain / np.maximum(blur, 1 / _MOST_SHARPENING)).astype(np.float32)
        sharp = average * gain
        curve = sharp @ self._synthesis
        peaks = self._peaks(sharp, curve, noise * gain**2)
        parts = self._shares(curve, peaks[1]) * curve[:, None]
        waveforms = parts.astype(np.float32).reshape(-1, len(self._times)) @ self._analysis
        return Shapes(waveforms.reshape(len(average), len(self._signs), -1), peaks)

    def _peaks(self, sharp: Float32, curve: Float32, noise: Float32) -> Float64:
        index = np.argmax(self._signs * curve - self._barred, axis=2)
        values, slopes = (
            self._basis.values(self._times[index]),
            self._basis.slopes(self._times[index]),
        )
        height, slope = (values * sharp).sum(axis=2), (slopes * sharp).sum(axis=2)
        curvature = -(values * sharp) @ self._basis.radians_per_ms**2
        curvature = -self._signs[..., 0] * np.maximum(-self._signs[..., 0] * curvature, 1e-12)
        reach = self._times[1] - self._times[0]
        latency = self._times[index] - np.clip(slope / curvature, -reach, reach)
        latency = np.clip(latency, self._limits[:, :1], self._limits[:, 1:])
        height += slope * (latency - self._times[index]) / 2
        latency_variance = (slopes**2 * noise).sum(axis=2) / curvature**2
        latency_variance = np.minimum(latency_variance, self._widths**2 / 12)
        return np.stack([height, latency, (values**2 * noise).sum(axis=2), latency_variance])

    def _shares(self, curve: Float32, latencies: Float64) -> Float64:
        """Channels x components x times. Neighbours fade into each other between their peaks."""
        shares = np.empty((len(curve), len(latencies), len(self._times)))
        remaining = self._taper
        for part in range(len(latencies) - 1):
            before, after = latencies[part, :, None], latencies[part + 1, :, None]
            fade = np.maximum(0.7 * (after - before), 0.3 * self._widths.min())
            shares[:, part] = remaining * rise(((before + after) / 2 - self._times) / fade)
            remaining = remaining - shares[:, part]
        shares[:, -1] = remaining
        return shares
