"""What dragged windows and picked wavelet coefficients would give, and their settings file."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64
from rtstpe.config.file import settings_text
from rtstpe.config.settings import Settings
from rtstpe.methods.wavelet.basis import WaveletBasis
from rtstpe.methods.wavelet.method import WAVELET
from rtstpe.methods.wavelet.options import WaveletWindow
from rtstpe.model.component import Component
from rtstpe.model.layout import EpochLayout
from rtstpe.monitor.spool import Series

basis_of = lru_cache(1)(WaveletBasis)


def peaks(waves: Float32, layout: EpochLayout, component: Component) -> tuple[Float64, Float64]:
    """Each row's amplitude (uV) and latency (ms), by a parabola through its extreme sample.

    Both are NaN where the processor would flag them. Its own search is compiled, and the monitor
    does without numba.
    """
    window, rows = layout.window(component.from_ms, component.to_ms), np.arange(len(waves))
    if window.start >= window.stop:
        return np.full(len(waves), np.nan), np.full(len(waves), np.nan)
    at = window.start + (component.sign * waves[:, window]).argmax(axis=1)
    before, peak, after = (waves[rows, np.clip(at + k, 0, layout.n_times - 1)] for k in (-1, 0, 1))
    bend = before.astype(np.float64) - 2 * peak + after
    rise, fall = component.sign * (peak - before), component.sign * (peak - after)
    summit = (rise > 0) & (fall >= 0) & (at < layout.n_times - 1)
    shift = np.divide(before - after, 2 * bend, out=np.zeros(len(waves)), where=summit)
    latency_ms = 1000 * (layout.times[at] + shift / layout.sfreq)
    amplitude_uv = peak - (before - after) * shift / 4
    inside = (component.from_ms < latency_ms) & (latency_ms < component.to_ms)
    sound = summit & inside & (component.sign * amplitude_uv > 0)
    return np.where(sound, amplitude_uv, np.nan), np.where(sound, latency_ms, np.nan)


def remeasured(series: Series, layout: EpochLayout, components: dict[int, Component]) -> Series:
    """The series with these components measured again, by their place in the layout."""
    measures = series.measures.copy()
    for index, component in components.items():
        measures[:, index, 0], measures[:, index, 1] = peaks(series.waves, layout, component)
        measures[:, index, 2:] = measures[series.bad, index] = np.nan
    return replace(series, measures=measures)


def rebuilt(waves: Float32, basis: WaveletBasis, kept: Bools) -> Float32:
    """The waves from the kept coefficients alone."""
    analysis, synthesis = basis.analysis[kept], basis.synthesis[:, kept]
    return waves @ analysis.T.astype(np.float32) @ synthesis.T.astype(np.float32)


def pickable(basis: WaveletBasis, layout: EpochLayout) -> Bools:
    """The coefficients centred in the epoch. The others follow their nearest neighbour."""
    first, last = 1000 * layout.times[[0, -1]]
    inside: Bools = (basis.centres_ms >= first) & (basis.centres_ms <= last)
    return inside


def spacing_ms(basis: WaveletBasis, level: str) -> float:
    return 500 / basis.band_hz(level)[1] * (1 if level == "a" else 2)


def windows_of(kept: Bools, basis: WaveletBasis, layout: EpochLayout) -> tuple[WaveletWindow, ...]:
    """One window for each unbroken stretch of a level's kept coefficients."""
    first, last = 1000 * layout.times[[0, -1]]
    windows = []
    for level in basis.levels:
        row = pickable(basis, layout) & (basis.level_of == level)
        centres, reach = basis.centres_ms[row], 0.4 * spacing_ms(basis, level)
        edges = np.flatnonzero(np.diff(kept[row], prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2):
            low = first if start == 0 else centres[start] - reach
            high = last if stop == len(centres) else centres[stop - 1] + reach
            windows.append(WaveletWindow(level=level, from_ms=round(low, 2), to_ms=round(high, 2)))
    return tuple(windows)


def settings_file(
    values: dict[str, Any], components: Sequence[Component], picks: Sequence[WaveletWindow] | None
) -> str:
    """The run's settings with the operator's windows, as a file for ``--config``."""
    settings = Settings(**values).replace(component=tuple(components))
    if picks:
        methods = (*settings.methods, WAVELET.name)
        settings = settings.replace(methods=methods, wavelet_rule="windows", wavelet_window=picks)
    return settings_text(settings)
