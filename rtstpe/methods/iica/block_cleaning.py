"""One iICA step on a block: unmix, drop the sources uncorrelated with the average, back-project.

A *strip* is one trial of one channel, centred and zero-padded to a whole number of SIMD vectors.
"""

import numpy as np

from rtstpe.arrays import Float32
from rtstpe.methods.iica.block_ica import (
    BLOCK,
    COVARIANCE,
    LOADINGS,
    MIXING,
    UNMIXING,
    Workspace,
    multiply,
    unmix,
    whiten,
)
from rtstpe.numerics.compiling import aligned_rows, inner
from rtstpe.numerics.simd import LANES, Rows, fma, load, store, where_positive, zeros
from rtstpe.numerics.simd_matrix import (
    as_column,
    column_sums,
    load_column,
    row_sums,
    total,
)


def new_strips(count: int, work: Workspace) -> Float32:
    return aligned_rows(count * work.chunks).reshape(count, -1)


@inner
def _mean(samples: Float32, count: int) -> float:
    """Of the first ``count`` samples. It is exact for a flat trial, which so centres to zero."""
    sums, rest = zeros(1), 0.0
    for chunk in range(count // LANES):
        sums = sums + (load(samples, chunk, 1) - samples[0])
    for index in range(count - count % LANES, count):
        rest += samples[index] - samples[0]
    mean: float = samples[0] + (total(sums) + rest) / count
    return mean


@inner
def fill_strip(strip: Float32, samples: Float32) -> None:
    mean = np.float32(_mean(samples, len(samples)))
    for index in range(len(samples)):
        strip[index] = samples[index] - mean


@inner
def set_reference(work: Workspace, average: Float32, start: int) -> bool:
    """Store the average's window (from sample ``start``), centred and normalised. False if flat."""
    mean, power = _mean(average, len(average)), 0.0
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
def _sources_to_keep(work: Workspace, start: int, stop: int, threshold: float) -> Rows:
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
    """Regress the trials on the sources (Gauss-Jordan): MIXING[k, j] weighs source k in trial j."""
    multiply(small, UNMIXING, LOADINGS, MIXING)
    for pivot in range(BLOCK):
        factors = load_column(small, COVARIANCE, pivot, BLOCK)
        scale = np.float32(-1) / small[COVARIANCE + pivot, pivot]
        for matrix in (COVARIANCE, MIXING):
            row = load(small, matrix + pivot, 1) * scale
            store(small, matrix, fma(factors, row, load(small, matrix, BLOCK)))
            store(small, matrix + pivot, row * -1.0)


@inner
def clean_block(work: Workspace, start: int, stop: int, threshold: float) -> int:
    """Clean the workspace's block, correlating over start:stop. Returns ICA's iteration count."""
    small = work.small
    whiten(work.block, work.chunks, work.n_times, small)
    steps = unmix(work)
    _find_mixing(small)
    kept = as_column(_sources_to_keep(work, start, stop, threshold), BLOCK)
    store(small, MIXING, load(small, MIXING, BLOCK) * kept)
    return steps


@inner
def take_trial(work: Workspace, row: int, strip: Float32) -> None:
    """Back-project the kept sources into ``strip``, for one trial of the block."""
    weights = load_column(work.small, MIXING, row, BLOCK)
    for chunk in range(work.chunks):
        store(strip, chunk, column_sums(weights * load(work.sources, chunk * BLOCK, BLOCK)))


@inner
def restore_level(samples: Float32, strip: Float32, baseline: tuple[int, int]) -> None:
    """Replace a trial by its cleaned strip, keeping its mean over a range of samples."""
    if np.isfinite(_mean(strip, len(samples))):  # Squares overflow above 1e19 uV.
        start, count = baseline[0], baseline[1] - baseline[0]
        shift = np.float32(_mean(samples[start:], count) - _mean(strip[start:], count))
        for index in range(len(samples)):
            samples[index] = strip[index] + shift
