"""Each component's waveform in the average of the forward-filtered epochs."""

from collections.abc import Sequence

import numpy as np

from rtstpe.arrays import Float32, Ints
from rtstpe.methods.template.shapes import ShapeFinder
from rtstpe.model.component import Component
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.dct import DctBasis

_BEYOND_BAND, _MAX_COEFFICIENTS = 2.0, 64


class ForwardWaveforms:
    """Of one group of neighbours, whose windows the filter has moved by ``delay_ms``."""

    def __init__(
        self, layout: EpochLayout, components: Sequence[Component], delay_ms: float, top_hz: float
    ) -> None:
        moved = [
            each.model_copy(
                update={"from_ms": each.from_ms + delay_ms, "to_ms": each.to_ms + delay_ms}
            )
            for each in components
        ]
        self._basis = basis = DctBasis.around(
            layout, moved, _BEYOND_BAND * top_hz, _MAX_COEFFICIENTS
        )
        self._shapes, self._smoother = ShapeFinder(basis, moved), basis.smoother(0.8)
        self._synthesis = np.zeros((2, 1, basis.size, layout.n_times), np.float32)
        self._synthesis[0, ..., basis.samples] = basis.matrix.T
        self._synthesis[1, ..., basis.samples] = -basis.slopes(basis.times_ms).T
        self._power = np.zeros((len(layout.channels), basis.size), np.float32)

    def learn(self, difference: Float32, share: Float32) -> None:
        """Take in a trial's difference from the average, with each channel's weight."""
        self._power += share[:, None] * (self._basis.transform(difference) ** 2 - self._power)

    def find(self, channels: Ints, average: Float32, count: Ints) -> Float32:
        """In uV, and in uV per ms of delay: (2, n_channels, n_members, n_times)."""
        mean, noise = self._basis.transform(average), self._power[channels] @ self._smoother
        noise += (
            5e-5 * noise.max(axis=1, keepdims=True)
            + 1e-4 * (mean**2).max(axis=1, keepdims=True)
            + 1e-18
        )
        shapes = self._shapes.find(mean, noise / count[:, None].astype(np.float32))
        return shapes.waveforms @ self._synthesis
