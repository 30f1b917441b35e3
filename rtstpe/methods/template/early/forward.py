"""How an epoch that has only been filtered forward relates to the final one."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from scipy import signal

from rtstpe.arrays import Float32, Float64
from rtstpe.model.component import Component
from rtstpe.model.layout import EpochLayout
from rtstpe.settings.signal import FilterSettings
from rtstpe.stream.filter_design import design_sections

#: A wave's SD in time, as a share of its window.
_WAVE_SD = 0.2
#: The fit takes this many points for each cycle of the band's top, up to the most in all.
_POINTS_PER_CYCLE, _MOST_POINTS = 5.0, 192


Series = TypeVar("Series", Float32, Float64)


class ForwardEpochs:
    """The filter's delay, the missing backward pass, and the points that the fit works in."""

    def __init__(self, layout: EpochLayout, settings: FilterSettings) -> None:
        self._layout = layout
        # A notch may lie beyond the epoch's Nyquist frequency, and hardly changes a wave.
        self._sections = design_sections(settings.model_copy(update={"notch": None}), layout.sfreq)
        by_band = int(layout.sfreq / (_POINTS_PER_CYCLE * settings.band[1]))
        #: It takes every ``step``-th sample. At least 16 points remain.
        self.step = min(max(by_band, -(-layout.n_times // _MOST_POINTS)), layout.n_times // 16)
        self.n_points = layout.n_times // self.step

    def filtered(self, series: Float64) -> Float64:
        """The forward pass along the last axis, from rest."""
        filtered: Float64 = signal.sosfilt(self._sections, series)
        return filtered

    def delay_ms(self, components: Sequence[Component]) -> float:
        """How much later the forward pass puts the peak of a Gaussian wave of their size."""
        step_ms = 1000 / self._layout.sfreq
        sd = _WAVE_SD * np.mean([each.to_ms - each.from_ms for each in components]) / step_ms
        times = np.arange(-int(5 * sd) - 2, int(5 * sd + 500 / step_ms))
        wave = self.filtered(np.exp(-0.5 * (times / sd) ** 2))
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
        filtered = self.filtered(weights)
        filtered[:, -1] += dc_gain * weights.sum(axis=1) - filtered.sum(axis=1)
        return filtered

    def thinned(self, series: Series, length: int) -> Series:
        """Every ``step``-th sample, sample ``length - 1`` among them: (..., n_points)."""
        taken = length % self.step - 1 + self.step * np.arange(1, self.n_points + 1)
        return series[..., np.minimum(taken, series.shape[-1] - 1)]

    def thinned_weights(self, weights: Float64, length: int) -> Float64:
        """Weights for the points of `thinned` that do to a smooth signal what these do to it."""
        places = self.thinned(np.arange(weights.shape[1], dtype=np.float64), length)
        shares = [
            np.interp(np.arange(weights.shape[1]), places, row) for row in np.eye(len(places))
        ]
        return weights @ np.transpose(shares)
