"""Measures of waveforms: rows x samples, whether the rows are trials, averages or channels."""

from dataclasses import replace

import numpy as np

from rtstpe.arrays import Float64
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.peaks import measure_peaks


def peaks_of(rows: Float64, layout: EpochLayout) -> tuple[Float64, Float64]:
    """Amplitudes (µV) and latencies (ms), components x rows, as a live run measures them."""
    rows = np.atleast_2d(rows)
    layout = replace(layout, channels=tuple(map(str, range(len(rows)))), positions=())
    data = np.ascontiguousarray(np.nan_to_num(rows), np.float32)
    measures = measure_peaks(data, layout, np.isfinite(rows).sum(axis=1) > 0)
    amplitudes = measures.amplitude_uv.astype(np.float64)
    # Where a denoiser has kept nothing, there is no peak to time.
    return amplitudes, np.where(amplitudes == 0, np.nan, measures.latency_ms.astype(np.float64))


def correlation(first: Float64, second: Float64) -> Float64:
    """Pearson's r along the last axis; 0 where either is flat."""
    first, second = (rows - rows.mean(axis=-1, keepdims=True) for rows in (first, second))
    sizes = np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1)
    r: Float64 = (first * second).sum(axis=-1) / np.where(sizes > 0, sizes, np.inf)
    return r


def noise_reduction(before: Float64, after: Float64, response: Float64 | None = None) -> float:
    """The noise reduction factor (NRF) of Iyer & Zouridakis, from trials x samples.

    It is mean norm(trial - response) / norm(response) before denoising, over the same after.
    Where the response is not known, the current average stands in for it.
    """

    def error(rows: Float64) -> np.floating:
        template = rows.mean(axis=0) if response is None else response
        distance: np.floating = np.linalg.norm(rows - template, axis=1).mean()
        return distance / np.linalg.norm(template)

    with np.errstate(all="ignore"):
        return float(error(before) / error(after))


def mean_of(rows: Float64) -> Float64:
    """The mean over the first axis, without NaNs; NaN, and no warning, where nothing is left."""
    counts = (~np.isnan(rows)).sum(axis=0)
    mean: Float64 = np.nansum(rows, axis=0) / np.where(counts, counts, np.nan)
    return mean


def spread_of(rows: Float64) -> Float64:
    """The sample standard deviation over the first axis, ignoring NaNs as `mean_of` does."""
    freedom = (~np.isnan(rows)).sum(axis=0) - 1
    squares = np.nansum((rows - mean_of(rows)) ** 2, axis=0)
    spread: Float64 = np.sqrt(squares / np.where(freedom > 0, freedom, np.nan))
    return spread
