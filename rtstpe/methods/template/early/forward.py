"""How an epoch that has only been filtered forward relates to the final one."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from rtstpe.arrays import Float32, Float64
from rtstpe.model.component import Component
from rtstpe.model.layout import EpochLayout
from rtstpe.settings.signal import FilterSettings
from rtstpe.stream.filter_design import design_sections

#: A wave's SD in time, as a share of its window.
_WAVE_SD = 0.2
#: Bins keep at least this many values for each cycle of the band's top, unless there would be more
#: than the most.
_BINS_PER_CYCLE, _MOST_BINS = 5.0, 192


class ForwardEpochs:
    """The filter's delay, the backward pass that is missing, and the bins that the fit works in."""

    def __init__(self, layout: EpochLayout, settings: FilterSettings) -> None:
        self._layout = layout
        # A notch may lie beyond the epoch's Nyquist frequency, and hardly changes a wave.
        self._sections = design_sections(settings.model_copy(update={"notch": None}), layout.sfreq)
        by_band = int(layout.sfreq / (_BINS_PER_CYCLE * settings.band[1]))
        #: Samples in a bin. At least 16 bins remain.
        self.step = min(max(by_band, -(-layout.n_times // _MOST_BINS)), layout.n_times // 16)
        self.n_bins = layout.n_times // self.step

    def delay_ms(self, components: Sequence[Component]) -> float:
        """How much later the forward pass puts the peak of a Gaussian wave of their size."""
        step_ms = 1000 / self._layout.sfreq
        sd = _WAVE_SD * np.mean([each.to_ms - each.from_ms for each in components]) / step_ms
        times = np.arange(-int(5 * sd) - 2, int(5 * sd + 500 / step_ms))
        wave = signal.sosfilt(self._sections, np.exp(-0.5 * (times / sd) ** 2))
        return float(step_ms * times[wave.argmax()])

    def mean_weights(self) -> Float64:
        """The weights, (n_components, n_times), that give each window's mean in the final epoch.

        The transpose of the backward pass is the forward pass. The signal is taken to stay at its
        last value after the epoch.
        """
        layout = self._layout
        weights = np.zeros((len(layout.components), layout.n_times))
        for row, each in zip(weights, layout.components, strict=True):
            for window, sign in (
                (layout.window(each.from_ms, each.to_ms), 1),
                (layout.baseline_window, -1),
            ):
                row[window] += sign / max(window.stop - window.start, 1)
        dc_gain = np.prod(self._sections[:, :3].sum(1) / self._sections[:, 3:].sum(1))
        filtered: Float64 = signal.sosfilt(self._sections, weights)
        filtered[:, -1] += dc_gain * weights.sum(axis=1) - filtered.sum(axis=1)
        return filtered

    def binned(self, series: Float32, length: int) -> Float32:
        """Sums over bins, one of which ends with sample ``length - 1``: (..., n_bins)."""
        taken = np.minimum(
            length % self.step + np.arange(self.n_bins * self.step), series.shape[-1] - 1
        )
        sums: Float32 = series[..., taken].reshape(*series.shape[:-1], -1, self.step).sum(axis=-1)
        return sums

    def binned_weights(self, weights: Float64, length: int) -> Float64:
        """Weights for the bins of `binned` that do to a smooth signal what these do to samples."""
        starts = length % self.step + self.step * np.arange(self.n_bins)
        starts[0] = 0
        return np.add.reduceat(weights, starts, axis=-1) / self.step
