"""From a noisy average to the waveform and the peak of each component."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from rtstpe.arrays import Float32, Float64
from rtstpe.model.component import Component
from rtstpe.model.results import Flag
from rtstpe.numerics.dct import DctBasis, rise, taper

#: The time over which a response is expected to change, as a share of a component's window.
_SMOOTHNESS = 0.24
#: The prior's power in sharper detail: for any response, and where the average shows it clearly.
_ROUGH, _EVIDENT = 0.006, 0.5
#: The envelope is read from a noisy average, so the prior has only this share of its power.
_PRIOR_POWER = 0.15
#: Within the windows, the envelope's power is at least this share of its largest.
_LEAST_ENVELOPE = 0.02
#: The cycles in a window above which parts are softened, and how many windows "nearby" fades over.
_SOFT_CYCLES, _NEARBY = 2.1, 4.0
#: A peak at the window's edge counts for this share less than one in its middle. Of two like peaks,
#: the template would else take now the one and now the other.
_OFF_CENTRE = 0.3
#: A peak is there if the average has at least this many standard errors at its latency.
_LEAST_Z = 2.3


@dataclass(frozen=True)
class Shapes:
    #: DCT coefficients in uV: (n_channels, n_components, n_dct).
    waveforms: Float32
    #: The rest of the denoised average: (n_channels, n_dct).
    rest: Float32
    #: Amplitude (uV), latency (ms) and their variances: (4, n_channels, n_components).
    peaks: Float64

    def scaled(self, scale: Float32) -> "Shapes":
        """With each channel's components times its ``scale``, of shape (n_channels, 1)."""
        peaks = self.peaks.copy()
        peaks[0] *= scale
        return Shapes(self.waveforms * scale[..., None], self.rest, peaks)


class ShapeFinder:
    """Finds neighbouring components, which must be in order of time.

    Noise in the waveform costs latency more than anything else does. So it is the posterior mean of
    a Gaussian process that is smooth, and large only where the average is.
    """

    def __init__(self, basis: DctBasis, components: Sequence[Component]) -> None:
        self._basis = basis
        self._times, weight = basis.grid(density=2)
        values = basis.values(self._times).astype(np.float32)
        self._synthesis, self._analysis = np.ascontiguousarray(values.T), weight * values
        #: An envelope times this is the matrix that applies it to DCT coefficients.
        self._products = (self._analysis[:, :, None] * values[:, None]).reshape(len(values), -1)
        self._inside = taper(self._times, components)
        self._nearby = taper(self._times, components, _NEARBY)
        self._windowing = (self._synthesis * self._inside) @ self._analysis
        self._smoother = basis.smoother(max(0.6 / self._inside.mean(), 1.0))

        self._signs = np.array([each.sign for each in components])
        limits = np.array([(each.from_ms, each.to_ms) for each in components])
        self.widths_ms = limits[:, 1] - limits[:, 0]
        self._limits = np.clip(limits, basis.times_ms[0], basis.times_ms[-1])
        outside = np.maximum(limits[:, :1] - self._times, self._times - limits[:, 1:]).clip(0)
        self._barred = np.where(outside > outside.min(axis=1, keepdims=True), np.inf, 0).astype(
            "f4"
        )
        places = (self._times - limits.mean(axis=1, keepdims=True)) / self.widths_ms[:, None]
        self._off_centre = (_OFF_CENTRE * np.minimum(4 * places**2, 1)).astype(np.float32)

        scale_ms = _SMOOTHNESS * self.widths_ms.min()
        smooth = np.exp(-0.5 * (scale_ms * basis.radians_per_ms) ** 2)
        rough = 1 / (1 + (scale_ms * basis.radians_per_ms / 4) ** 4)
        self._spectrum = (smooth / smooth.sum() + _ROUGH * rough / rough.sum()).astype(np.float32)
        self._soft = (
            1 / (1 + (basis.hz * self.widths_ms.min() / (1000 * _SOFT_CYCLES)) ** 4)
        ).astype("f4")
        near = np.exp(-0.5 * np.minimum(((self._times[:, None] - self._times) / scale_ms) ** 2, 40))
        self._near = (near / near.sum(axis=0)).astype(np.float32)

    def find(self, average: Float32, noise: Float32) -> Shapes:
        """From the jitter-free average (uV) and its variance, both (n_channels, n_dct)."""
        # Working in units of the average keeps float32 in range for any amplifier's scale.
        unit = np.sqrt((average**2 + noise).max(axis=1, keepdims=True))
        response, variance = self._denoise(average / unit, noise / unit**2)
        response, variance = response * unit, variance * unit**2
        curve = response @ self._synthesis
        peaks = self._peaks(response, curve, variance)
        parts = self._shares(peaks[1]) * curve[:, None]
        waveforms = parts.reshape(-1, len(self._times)) @ self._analysis
        # Cutting the response up makes sharp edges that no real component has. So the parts are
        # softened, and share equally the detail that the response itself has nearby.
        waveforms = waveforms.reshape(len(average), len(self._signs), -1) * self._soft
        detail = ((curve * self._nearby) @ self._analysis) * (1 - self._soft) / len(self._signs)
        waveforms += detail[:, None]
        return Shapes(waveforms, response - waveforms.sum(axis=1), peaks)

    def flags(self, shapes: Shapes, average: Float32, noise: Float32) -> NDArray[np.uint8]:
        """A `Flag` for each peak, given the plain average and its variance (n_channels, n_dct)."""
        height, latency = shapes.peaks[:2]
        probe = self._basis.values(latency)
        value = self._signs * (probe * average[:, None]).sum(axis=2)
        error = np.sqrt((probe**2 * noise[:, None]).sum(axis=2))
        flags = np.where(value > _LEAST_Z * error, Flag.NONE, Flag.ABSENT).astype(np.uint8)
        flags[self._signs * height <= 0] = Flag.POLARITY
        flags[(latency <= self._limits[:, 0]) | (latency >= self._limits[:, 1])] = Flag.EDGE
        return flags

    def _denoise(self, average: Float32, noise: Float32) -> tuple[Float32, Float32]:
        """The posterior mean K (K + N)^-1 y, and its approximate variance within the windows.

        The prior covariance K is a smooth spectrum under an envelope, both estimated from the
        average y (empirical Bayes). N is the diagonal ``noise``.
        """
        samples, size = len(self._basis.times_ms), self._basis.size
        power = (average @ self._windowing) ** 2 @ self._smoother
        noise_power = noise @ self._windowing**2 @ self._smoother
        signal_power = np.maximum(power - 4 * noise_power, 0)
        total = (signal_power + noise_power * self._spectrum / self._spectrum[0]).sum(
            axis=1, keepdims=True
        )
        spectrum = self._spectrum + _EVIDENT * signal_power / total
        local = spectrum * (4 * total / self._inside.mean())
        gain = local / (local + noise)

        envelope = ((average * gain) @ self._synthesis) ** 2 @ self._near
        least = _LEAST_ENVELOPE * (envelope * self._inside).max(axis=1, keepdims=True)
        noise_level = (gain**2 * noise).sum(axis=1, keepdims=True) / samples
        beyond = np.maximum(envelope - 3 * noise_level, 0)
        envelope = np.sqrt(self._inside * (envelope + least - beyond) + beyond)
        roots = (envelope @ self._products).reshape(-1, size, size)
        roots *= np.sqrt(_PRIOR_POWER * samples * spectrum)[:, None]
        prior = roots @ roots.swapaxes(1, 2)
        diagonal = prior.reshape(len(prior), -1)[:, :: size + 1]
        # The floor keeps the matrices positive definite in float32.
        noise = noise + 1e-5 * diagonal.max(axis=1, keepdims=True)
        diagonal += noise
        solved = np.array([lapack.sposv(*pair)[1] for pair in zip(prior, average, strict=True)])
        return average - noise * solved, noise * gain**2

    def _peaks(self, response: Float32, curve: Float32, variance: Float32) -> Float64:
        heights = self._signs[:, None].astype(np.float32) * curve[:, None]
        within = heights - self._barred
        scores = within - self._off_centre * np.abs(heights)
        scores[..., 1:][within[..., 1:] < within[..., :-1]] = -np.inf
        scores[..., :-1][within[..., :-1] < within[..., 1:]] = -np.inf
        times = self._times[np.argmax(scores, axis=2)]
        values, slopes = self._basis.values(times), self._basis.slopes(times)
        weighted = values * response[:, None]
        height, slope = weighted.sum(axis=2), (slopes * response[:, None]).sum(axis=2)
        curvature = np.maximum(self._signs * (weighted @ self._basis.radians_per_ms**2), 1e-30)
        reach = self._times[1] - self._times[0]
        latency = np.clip(
            times + np.clip(self._signs * slope / curvature, -reach, reach), *self._limits.T
        )
        height += slope * (latency - times) / 2
        latency_variance = (slopes**2 * variance[:, None]).sum(axis=2) / curvature**2
        latency_variance = np.minimum(latency_variance, self.widths_ms**2 / 12)
        height_variance = (values**2 * variance[:, None]).sum(axis=2)
        return np.stack([height, latency, height_variance, latency_variance])

    def _shares(self, latencies: Float64) -> Float32:
        """Tapers that cross-fade between the peaks: (n_channels, n_components, n_grid)."""
        shares = np.empty((*latencies.shape, len(self._times)), np.float32)
        remaining = self._inside
        for part in range(latencies.shape[1] - 1):
            before, after = latencies[:, part, None], latencies[:, part + 1, None]
            fade = np.maximum(0.7 * (after - before), 0.3 * self.widths_ms.min())
            shares[:, part] = remaining * rise(((before + after) / 2 - self._times) / fade)
            remaining = remaining - shares[:, part]
        shares[:, -1] = remaining
        return shares
