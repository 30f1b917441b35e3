"""Each component's waveform in the average of the forward-filtered epochs.

The filter smears each wave into those after it. So the average is denoised, the filter is undone,
the result is split into the components, and each of them is filtered again.
"""

from collections.abc import Sequence

import numpy as np

from rtstpe.arrays import Float32, Float64, Ints
from rtstpe.methods.template.early.forward import ForwardEpochs
from rtstpe.methods.template.shapes import ShapeFinder
from rtstpe.model.component import Component
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.dct import DctBasis, rise, taper

_BEYOND_BAND, _MAX_COEFFICIENTS = 2.0, 64
#: The least noise assumed at any frequency, as a share of the largest noise and signal.
_NOISE_FLOOR, _SIGNAL_FLOOR = 5e-5, 1e-4
#: The filter is undone only where its power gain is above this (Tikhonov regularisation).
_LEAST_GAIN = 0.02
#: Neighbours fade into each other over this share of the time between their peaks.
_FADE = 0.6


class ForwardWaveforms:
    """Of one group of neighbouring components, in order of time."""

    def __init__(
        self,
        layout: EpochLayout,
        components: Sequence[Component],
        forward: ForwardEpochs,
        top_hz: float,
    ) -> None:
        self._forward, self.delay_ms = forward, forward.delay_ms(components)
        moved = [
            each.model_copy(
                update={end: getattr(each, end) + self.delay_ms for end in ("from_ms", "to_ms")}
            )
            for each in components
        ]
        self._basis = basis = DctBasis.around(
            layout, moved, _BEYOND_BAND * top_hz, _MAX_COEFFICIENTS
        )
        self._shapes, self._smoother = ShapeFinder(basis, moved), basis.smoother(0.8)
        self._times_ms = 1000 * layout.times
        self._inside = taper(self._times_ms, components)
        self._least_fade_ms = 0.2 * self._shapes.widths_ms.min()
        functions = np.zeros((basis.size, layout.n_times))
        functions[:, basis.samples] = basis.matrix.T
        filtering = basis.transform(forward.filtered(functions))
        gram = filtering.T @ filtering + _LEAST_GAIN * np.eye(basis.size)
        #: From DCT coefficients to the samples before the filter.
        self._unfiltering = np.linalg.solve(gram, filtering.T) @ functions
        self._power = np.zeros((len(layout.channels), basis.size), np.float32)

    def learn(self, difference: Float32, share: Float32) -> None:
        """Take in a trial's difference from the average, with each channel's weight."""
        self._power += share[:, None] * (self._basis.transform(difference) ** 2 - self._power)

    def find(self, channels: Ints, average: Float32, count: Ints, peaks_ms: Float32) -> Float64:
        """In uV, and in uV per ms of delay: (2, n_channels, n_members, n_times)."""
        mean, noise = self._basis.transform(average), self._power[channels] @ self._smoother
        floor = _NOISE_FLOOR * noise.max(axis=1) + _SIGNAL_FLOOR * (mean**2).max(axis=1) + 1e-18
        noise = noise + floor[:, None]
        shapes = self._shapes.find(mean, noise / count[:, None].astype(np.float32))
        response = shapes.waveforms.sum(axis=1)
        # Denoising shrinks the response, so it gets the size that it has in the plain average.
        matched = response / noise
        size = (matched * (mean - shapes.rest)).sum(axis=1) / (
            (matched * response).sum(axis=1) + 1e-30
        )
        unfiltered = (np.clip(size, 0.05, 3)[:, None] * response + shapes.rest) @ self._unfiltering
        waveforms = self._forward.filtered(self._shares(peaks_ms) * unfiltered[:, None])
        return np.stack([waveforms, -np.gradient(waveforms, self._basis.step_ms, axis=-1)])

    def _shares(self, peaks_ms: Float32) -> Float64:
        """Tapers that cross-fade between the peaks: (n_channels, n_members, n_times)."""
        shares = np.empty((*peaks_ms.shape, len(self._times_ms)))
        remaining = self._inside.astype(np.float64)
        for part in range(peaks_ms.shape[1] - 1):
            before, after = peaks_ms[:, part, None], peaks_ms[:, part + 1, None]
            fade = np.maximum(_FADE * (after - before), self._least_fade_ms)
            shares[:, part] = remaining * rise(((before + after) / 2 - self._times_ms) / fade)
            remaining = remaining - shares[:, part]
        shares[:, -1] = remaining
        return shares
