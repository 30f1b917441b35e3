"""One step of iICA on one block: unmix it, drop the components unlike the average, mix it again.

Here a trial is a *strip*: its centred samples, then zeros up to a whole number of chunks.
"""

from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Float32
from rtstpe.denoisers.block_ica import (
    BLOCK,
    COVARIANCE,
    LOADINGS,
    MIXING,
    SMALL_ROWS,
    UNMIXING,
    unmix,
    whiten,
)
from rtstpe.denoisers.compiling import aligned_rows, inner
from rtstpe.denoisers.simd import LANES, Rows, fma, load, store, where_positive, zeros
from rtstpe.denoisers.simd_matrix import as_column, column_sums, load_column, product, row_sums


class Workspace(NamedTuple):
    """The memory that one thread cleans blocks in."""

    block: Float32
    sources: Float32
    scores: Float32
    small: Float32
    #: Two strips: the average within the window, centred and of unit norm; and 1 within the window.
    reference: Float32
    n_times: int
    chunks: int


def new_workspace(n_times: int) -> Workspace:
    chunks = -(-n_times // LANES)
    size = chunks * BLOCK
    memory = aligned_rows(3 * size + SMALL_ROWS + 2 * chunks)
    block, sources, scores = memory[: 3 * size].reshape(3, size, LANES)
    small, reference = memory[3 * size : -2 * chunks], memory[-2 * chunks :].reshape(2, -1)
    return Workspace(block, sources, scores, small, reference, n_times, chunks)


def new_strips(count: int, work: Workspace) -> Float32:
    return aligned_rows(count * work.chunks).reshape(count, -1)


@inner
def mean_of(samples: Float32, start: int, stop: int) -> float:
    """In float64, so that a flat trial centres to exactly zero."""
    result = 0.0
    for index in range(start, stop):
        result += samples[index]
    return result / (stop - start)


@inner
def fill_strip(strip: Float32, samples: Float32) -> None:
    mean = np.float32(mean_of(samples, 0, len(samples)))
    for index in range(len(samples)):
        strip[index] = samples[index] - mean


@inner
def set_reference(work: Workspace, average: Float32, start: int) -> bool:
    """Take the average within the window, which begins at sample ``start``. False if it is flat."""
    mean, power = mean_of(average, 0, len(average)), 0.0
    for value in average:
        power += (value - mean) * (value - mean)
    if not power > 0:
        return False
    scale = 1 / np.sqrt(power)
    for index in range(len(average)):
        work.reference[0, start + index] = (average[index] - mean) * scale
        work.reference[1, start + index] = 1
    return True


@inner
def put_trial(work: Workspace, row: int, strip: Float32) -> None:
    for chunk in range(work.chunks):
        store(work.block, chunk * BLOCK + row, load(strip, chunk, 1))


@inner
def _resembling(work: Workspace, start: int, stop: int, threshold: float) -> Rows:
    """1 for each source whose abs(r) with the average in the window reaches the threshold, or 0."""
    matches, sums, squares = zeros(BLOCK), zeros(BLOCK), zeros(BLOCK)
    for chunk in range(start // LANES, (stop - 1) // LANES + 1):
        inside = load(work.sources, chunk * BLOCK, BLOCK) * load(
            work.reference, work.chunks + chunk, 1
        )
        matches = fma(inside, load(work.reference, chunk, 1), matches)
        sums = sums + inside
        squares = fma(inside, inside, squares)
    match, level = row_sums(matches), row_sums(sums)
    power = row_sums(squares) - level * level * (1 / (stop - start))
    return where_positive(power * (threshold * threshold) - match * match, 0.0, 1.0)


@inner
def _find_mixing(small: Float32) -> None:
    """MIXING[k, j] is how much trial j holds of source k: a regression, by Gauss-Jordan."""
    store(small, MIXING, product(small, UNMIXING, load(small, LOADINGS, BLOCK)))
    for pivot in range(BLOCK):
        factors = load_column(small, COVARIANCE, pivot, BLOCK)
        scale = np.float32(-1) / small[COVARIANCE + pivot, pivot]
        for matrix in (COVARIANCE, MIXING):
            row = load(small, matrix + pivot, 1) * scale
            store(small, matrix, fma(factors, row, load(small, matrix, BLOCK)))
            store(small, matrix + pivot, row * -1.0)


@inner
def clean_block(work: Workspace, start: int, stop: int, threshold: float) -> int:
    """Clean the trials put in the workspace, by the window's samples. Gives the steps of ICA."""
    small = work.small
    whiten(work.block, work.chunks, work.n_times, small)
    steps = unmix(work.block, work.sources, work.scores, work.chunks, work.n_times, small)
    _find_mixing(small)
    kept = as_column(_resembling(work, start, stop, threshold), BLOCK)
    store(small, MIXING, load(small, MIXING, BLOCK) * kept)
    return steps


@inner
def take_trial(work: Workspace, row: int, strip: Float32) -> None:
    """One trial of a cleaned block."""
    weights = load_column(work.small, MIXING, row, BLOCK)
    for chunk in range(work.chunks):
        store(strip, chunk, column_sums(weights * load(work.sources, chunk * BLOCK, BLOCK)))


@inner
def restore_level(samples: Float32, strip: Float32, baseline: int) -> None:
    """Replace a trial by its cleaned strip, keeping the mean of its first ``baseline`` samples."""
    if np.isfinite(mean_of(strip, 0, len(samples))):  # Squares overflow above 1e19 uV.
        shift = np.float32(mean_of(samples, 0, baseline) - mean_of(strip, 0, baseline))
        for index in range(len(samples)):
            samples[index] = strip[index] + shift
