"""The batch denoisers, applied to each channel's good trials."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.config.settings import Settings
from rtstpe.methods.batch import apply_batch, batch_form_of
from rtstpe.methods.iica.batch import batch_iica
from rtstpe.methods.iica.method import IICA
from rtstpe.methods.iica.options import STOP_CHANGE
from rtstpe.methods.registry import find_method
from rtstpe.methods.wavelet.basis import WaveletBasis
from rtstpe.methods.wavelet.method import WAVELET
from rtstpe.methods.wavelet.options import WaveletWindow
from rtstpe.model.layout import EpochLayout
from rtstpe.model.trial_set import TrialSet

#: The analyses that are a method's batch form have that method's name.
FIXED = "fixed"


@dataclass(frozen=True)
class Denoised:
    trials: TrialSet
    #: iICA only: the NRF after each pass (passes x channels), and how each channel ended.
    nrf: Float64
    passes: Ints
    converged: Bools


def fixed_windows(layout: EpochLayout, settings: Settings) -> tuple[WaveletWindow, ...]:
    """The user's coefficient set, or one that follows from the components' windows alone.

    A component keeps each level whose band starts below two cycles in its window, over that
    window and one more coefficient on either side.
    """
    if settings.wavelet_window:
        return settings.wavelet_window
    basis = WaveletBasis(layout, settings.wavelet)
    windows = []
    for component in layout.components:
        for level in basis.levels:
            low_hz, high_hz = basis.band_hz(level)
            if low_hz <= 2000 / (component.to_ms - component.from_ms):
                spacing_ms = round(500 / (high_hz - low_hz))
                from_ms, to_ms = component.from_ms - spacing_ms, component.to_ms + spacing_ms
                windows.append(WaveletWindow(level=level, from_ms=from_ms, to_ms=to_ms))
    return tuple(windows)


def denoise(
    name: str,
    trials: TrialSet,
    settings: Settings,
    progress: Callable[[float], None] = lambda share: None,
    stop_change: float = STOP_CHANGE,
) -> Denoised:
    """By a method's batch form, or by `FIXED`, which is the wavelet's with `fixed_windows`."""
    method = WAVELET if name == FIXED else find_method(name)
    if name == FIXED:
        windows = fixed_windows(trials.layout, settings)
        settings = settings.replace(wavelet_rule="windows", wavelet_window=windows)
    count = len(trials.layout.channels)
    nrf = np.full((settings.iica_passes, count), np.nan)
    passes, converged = np.zeros(count, np.int64), np.zeros(count, bool)

    def with_convergence(data: Float32, layout: EpochLayout) -> Float32:
        """The analysis of iICA also shows how each channel converged."""
        channels = [trials.layout.channels.index(each) for each in layout.channels]
        done = np.count_nonzero(passes)
        batch = batch_iica(
            data,
            layout,
            settings,
            stop_change=stop_change,
            progress=lambda share: progress((done + share * len(channels)) / count),
        )
        nrf[: len(batch.nrf), channels] = batch.nrf
        passes[channels], converged[channels] = batch.passes, batch.converged
        return batch.data

    form = (
        with_convergence if method is IICA else batch_form_of(method, settings.options_for(method))
    )
    return Denoised(apply_batch(form, trials), nrf, passes, converged)
