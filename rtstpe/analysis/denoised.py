"""The batch denoisers, applied to each channel's good trials."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rtstpe.analysis.trial_set import TrialSet, with_channels
from rtstpe.arrays import Bools, Float64, Ints
from rtstpe.denoisers.batch import batch_iica, batch_wavelet, batch_wiener
from rtstpe.denoisers.inputs import WARMUP
from rtstpe.denoisers.wavelet_basis import WaveletBasis
from rtstpe.layout import EpochLayout
from rtstpe.settings import Settings, WaveletWindow

MIN_TRIALS = WARMUP
#: Iyer & Zouridakis stop when a pass changes the NRF by less than this.
STOP_CHANGE = 0.001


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
    method: str,
    trials: TrialSet,
    settings: Settings,
    progress: Callable[[float], None] = lambda share: None,
    stop_change: float = STOP_CHANGE,
) -> Denoised:
    """By "iica", "wavelet", "fixed" or "wiener". A channel with too few good trials becomes bad."""
    good = trials.good & (trials.good.sum(axis=0) >= MIN_TRIALS)
    count = good.shape[1]
    result = Denoised(
        replace(trials, data=trials.data.copy(), good=good),
        nrf=np.full((settings.iica_passes, count), np.nan),
        passes=np.zeros(count, np.int64),
        converged=np.zeros(count, bool),
    )
    if method == "fixed":
        windows = fixed_windows(trials.layout, settings)
        settings = settings.replace(wavelet_rule="windows", wavelet_window=windows)

    def report(before: int, size: int, share: float) -> None:
        progress((before + share * size) / count)

    done = 0
    for rows, channels in _alike_channels(good):
        block, layout = np.ix_(rows, np.array(channels)), with_channels(trials.layout, channels)
        data = np.ascontiguousarray(trials.data[block])
        if method == "iica":
            batch = batch_iica(
                data,
                layout,
                settings,
                stop_change=stop_change,
                progress=partial(report, done, len(channels)),
            )
            result.trials.data[block] = batch.data
            result.nrf[: len(batch.nrf), channels] = batch.nrf
            result.passes[channels], result.converged[channels] = batch.passes, batch.converged
        else:
            apply = batch_wiener if method == "wiener" else batch_wavelet
            result.trials.data[block] = apply(data, layout, settings)
        done += len(channels)
    return result


def _alike_channels(good: Bools) -> Iterator[tuple[Ints, list[int]]]:
    """The trials, and the channels that are good in exactly those."""
    masks, kinds = np.unique(good, axis=1, return_inverse=True)
    for kind, mask in enumerate(masks.T):
        if mask.any():
            yield np.flatnonzero(mask), np.flatnonzero(kinds.ravel() == kind).tolist()
