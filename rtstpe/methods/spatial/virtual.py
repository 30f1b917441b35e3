"""From one virtual channel for each component to the single row that `spatial` publishes."""

from dataclasses import replace

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.protocol import Estimate
from rtstpe.methods.spatial.filters import Filters
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Measures
from rtstpe.numerics.peaks import measure_peaks

#: Virtual channels fade into each other over about this share of the narrowest window.
_FADE = 0.05


class VirtualChannels:
    """Each component's measures, and the waveform around its window, come from its own channel."""

    def __init__(self, layout: EpochLayout) -> None:
        names = tuple(component.name for component in layout.components)
        self.layout = replace(layout, channels=names, positions=())
        self._output = replace(layout, channels=("spatial",), positions=())
        starts, stops = layout.component_spans[:, 3:].T[..., None]
        outside = np.maximum(starts - 1000 * layout.times, 1000 * layout.times - stops)
        distance = (outside - outside.min(axis=0)) / (_FADE * (stops - starts).min())
        nearness = np.exp(-np.minimum(distance, 30))
        #: Components x samples, summing to one at each sample.
        self._shares = (nearness / nearness.sum(axis=0)).astype(np.float32)
        self._windows = [layout.window(each.from_ms, each.to_ms) for each in layout.components]

    def passed_through(self, trial: Float32, good: Bools, filters: Filters | None) -> Estimate:
        """The warm-up's estimate: the first component's channel, or else the first good one."""
        first = None if filters is None else filters.channels[0]
        row = trial[[first if first is not None and good[first] else np.argmax(good)]]
        return Estimate(row, True, measure_peaks(row, self._output, np.array([good.any()])))

    def merged(
        self, virtual: Float32, fitted: Estimate, filters: Filters, noise_gain: Float32
    ) -> Estimate:
        """One row from the ``fitted`` estimate of these virtual channels."""
        assert fitted.measures is not None
        sums = [row[window].sum() for row, window in zip(virtual, self._windows, strict=True)]
        lengths = [max(window.stop - window.start, 1) for window in self._windows]
        measures = replace(
            own_measures(fitted.measures, filters, noise_gain),
            mean_uv=np.divide(sums, lengths, dtype=np.float32)[:, None],
        )
        return Estimate((self._shares * fitted.data).sum(axis=0)[None], measures=measures)


def own_measures(measures: Measures, filters: Filters, noise_gain: Float32) -> Measures:
    """Each component's measures on its own virtual channel, as one column.

    The errors allow for bad channels (``noise_gain``) and for the uncertain scale.
    """
    fields = {k: v for k, v in vars(measures).items() if v is not None}
    own = Measures(**{name: v.diagonal()[:, None].copy() for name, v in fields.items()})
    assert own.amplitude_se_uv is not None and own.latency_se_ms is not None
    variance = noise_gain[:, None] * own.amplitude_se_uv**2
    variance += filters.scale_variance[:, None] * own.amplitude_uv**2
    latency_se_ms = own.latency_se_ms * np.sqrt(noise_gain[:, None])
    return replace(own, amplitude_se_uv=np.sqrt(variance), latency_se_ms=latency_se_ms)
