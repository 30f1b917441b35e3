"""Extended infomax (Lee, Girolami and Sejnowski 1999) on one block of ten trials.

Time runs along the SIMD lanes. A block is stored in chunks of LANES samples, each with a row for
each trial, and zero after the last sample. At 250 Hz, all that a step touches fits in the L1 cache.
The 10 x 10 matrices are ten rows each, in the array ``small``.

The objective and the stopping rule are those of `infomax`. Three things make a step cheaper: a
simpler Hessian, a limit on its size in place of a line search, and, at first, fewer samples.
Convergence is always judged on all the samples.
"""

from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Float32
from rtstpe.numerics.compiling import aligned_rows, inner
from rtstpe.numerics.simd import (
    LANES,
    SUMS_IN_REGISTERS,
    Rows,
    absolute,
    fma,
    load,
    maximum,
    minimum,
    store,
    where_positive,
    zeros,
)
from rtstpe.numerics.simd_matrix import (
    as_column,
    column_sums,
    dot_products,
    identity,
    keep_lanes,
    largest,
    product,
    sums_of_squares,
    total,
    transpose,
)

BLOCK = 10
#: On the largest entry of the relative gradient.
TOLERANCE = 0.01
MAX_STEPS = 500

#: Where each matrix starts in ``small``. LOADINGS[k, j] is how much trial j holds of white row k.
UNMIXING, COVARIANCE, LOADINGS, MIXING = range(0, 4 * BLOCK, BLOCK)
_MOMENTS, _STEP, _GRADIENT, _SPARE, _SMALL_ROWS = range(4 * BLOCK, 9 * BLOCK, BLOCK)
#: The rows of a product that are summed at once.
_TILE = min(SUMS_IN_REGISTERS, BLOCK)
#: Where there is room, two rows of the moments share each load of the sources.
_ROWS_AT_ONCE = max(SUMS_IN_REGISTERS // BLOCK, 1)

#: Leaves room for the error of `_tanh`, so that the exact gradient meets the tolerance.
_TOLERANCE_HERE = TOLERANCE - 1e-4
#: A trial adds no rank if under this share of its power is orthogonal to the earlier ones.
_RANK_POWER = 1e-6
_LEAST_POWER = 1e-30
_DAMPING = 0.03
_LEAST_CURVATURE = 1.1
_LONGEST_STEP = 0.32
#: After this many steps the step limit shrinks, which ends oscillations.
_PATIENCE = 30
#: The first steps see only a decimated copy of the block, until either of these is reached.
_COARSE_TOLERANCE = 0.02
_COARSE_STEPS = 20


class Workspace(NamedTuple):
    """The memory that one thread cleans blocks in."""

    block: Float32
    #: Every ``stride``-th sample of the whitened block.
    decimated: Float32
    sources: Float32
    scores: Float32
    small: Float32
    #: The average within the window, centred and of unit norm; and 1 within the window.
    reference: Float32
    n_times: int
    chunks: int
    stride: int


def new_workspace(n_times: int, stride: int) -> Workspace:
    chunks = -(-n_times // LANES)
    size = chunks * BLOCK
    memory = aligned_rows(4 * size + _SMALL_ROWS + 2 * chunks)
    block, decimated, sources, scores = memory[: 4 * size].reshape(4, size, LANES)
    small, reference = memory[4 * size : -2 * chunks], memory[-2 * chunks :].reshape(2, -1)
    return Workspace(block, decimated, sources, scores, small, reference, n_times, chunks, stride)


@inner
def whiten(block: Float32, chunks: int, n_times: int, small: Float32) -> None:
    """Modified Gram-Schmidt on centred trials, in place. A trial that adds no rank becomes zero."""
    each = np.float32(1) / np.float32(n_times)
    squares = sums_of_squares(block, BLOCK, chunks)
    store(small, _SPARE, fma(squares, each * _RANK_POWER, _LEAST_POWER))
    for row in range(BLOCK):
        shared = keep_lanes(dot_products(block, row, 1, block, BLOCK, chunks) * each, -1 << row)
        store(small, LOADINGS + row, shared)
        power = small[LOADINGS + row, row]
        scale = np.float32(1) / np.sqrt(power) if power > small[_SPARE, row] else np.float32(0)
        store(small, LOADINGS + row, shared * scale)
        weights = as_column(shared * -scale, BLOCK)
        for chunk in range(chunks):
            white = load(block, chunk * BLOCK + row, 1) * scale
            store(block, chunk * BLOCK, fma(weights, white, load(block, chunk * BLOCK, BLOCK)))
            store(block, chunk * BLOCK + row, white)


@inner
def _tanh(values: Rows) -> Rows:
    """A minimax rational function, within 5e-5 of tanh."""
    x = maximum(minimum(values, 5.0), -5.0)
    square = x * x
    above = fma(fma(square, 0.051845839, 8.0454729), square, 79.057288)
    return x * above / fma(square + 34.359499, square, 79.072175)


@inner
def multiply(small: Float32, left: int, right: int, result: int) -> None:
    """Of three different matrices in ``small``."""
    for row in range(0, BLOCK, _TILE):
        store(small, result + row, product(small, left + row, _TILE, load(small, right, BLOCK)))


@inner
def _separate(white: Float32, chunks: int, work: Workspace) -> None:
    """Fill in the sources and their tanh."""
    for chunk in range(chunks):
        at = chunk * BLOCK
        for row in range(0, BLOCK, _TILE):
            sources = product(work.small, UNMIXING + row, _TILE, load(white, at, BLOCK))
            store(work.sources, at + row, sources)
            store(work.scores, at + row, _tanh(sources))


@inner
def _sum_moments(chunks: int, work: Workspace) -> None:
    """Sum tanh(source i) * source j in MOMENTS[i, j]."""
    for row in range(0, BLOCK, _ROWS_AT_ONCE):
        sums = dot_products(work.scores, row, _ROWS_AT_ONCE, work.sources, BLOCK, chunks)
        store(work.small, _MOMENTS + row, sums)


@inner
def _newton(gradient: Rows, slopes: Rows, variances: Rows) -> Rows:
    """The quasi-Newton direction, from the Hessian of independent sources (2 x 2 blocks).

    A source's curvature term is 1 if it is Gaussian, which would make a block singular.
    """
    curvatures = maximum(fma(slopes, variances, _DAMPING), _LEAST_CURVATURE)
    mirrored = as_column(variances, BLOCK) * (curvatures / maximum(variances, 1e-6))
    determinants = fma(as_column(curvatures, BLOCK), curvatures, -1.0)
    return (mirrored * gradient - transpose(gradient)) / determinants


@inner
def _decimate(block: Float32, n_times: int, stride: int, decimated: Float32) -> int:
    """Copy every ``stride``-th sample. Gives their number."""
    count = 0
    for sample in range(stride // 2, n_times, stride):
        source = sample // LANES * BLOCK * LANES + sample % LANES
        target = count // LANES * BLOCK * LANES + count % LANES
        for row in range(BLOCK):
            decimated.flat[target + row * LANES] = block.flat[source + row * LANES]
        count += 1
    return count


@inner
def unmix(work: Workspace) -> int:
    """Fill in the sources, UNMIXING and their COVARIANCE. Gives MAX_STEPS if it did not converge.

    A row of zeros has no gradient, so it stays apart from the others.
    """
    small = work.small
    white, n_times, coarse = work.block, work.n_times, work.stride > 1
    if coarse:
        white, n_times = (
            work.decimated,
            _decimate(work.block, work.n_times, work.stride, work.decimated),
        )
    store(small, UNMIXING, identity(BLOCK))
    # Clear the L-BFGS memory, which may be from another channel's block.
    store(small, _STEP, zeros(BLOCK))
    store(small, _GRADIENT, zeros(BLOCK))
    last_signs = zeros(1)
    steps = 0
    while True:
        chunks, each = (n_times + LANES - 1) // LANES, np.float32(1) / np.float32(n_times)
        _separate(white, chunks, work)
        store(small, _SPARE, transpose(load(small, UNMIXING, BLOCK)))
        multiply(small, UNMIXING, _SPARE, COVARIANCE)
        _sum_moments(chunks, work)
        variances = column_sums(load(small, COVARIANCE, BLOCK) * identity(BLOCK))
        mean_slopes = 1.0 - sums_of_squares(work.scores, BLOCK, chunks) * each
        moments = load(small, _MOMENTS, BLOCK)
        super_gaussianity = mean_slopes * variances - column_sums(moments * identity(BLOCK)) * each
        signs = where_positive(super_gaussianity, 1.0, -1.0)
        gradient = fma(as_column(signs * each, BLOCK), moments, load(small, COVARIANCE, BLOCK))
        gradient = gradient - identity(BLOCK)
        distance = largest(absolute(gradient))
        if (distance < _TOLERANCE_HERE and not coarse) or steps == MAX_STEPS:
            return steps

        # L-BFGS with a memory of one step: more did not converge sooner.
        last_step = load(small, _STEP, BLOCK)
        change = gradient - load(small, _GRADIENT, BLOCK)
        store(small, _GRADIENT, gradient)
        curvature = total(last_step * change)
        same_objective = largest(absolute(signs - last_signs)) == 0
        rho = np.float32(1) / curvature if same_objective and curvature > 1e-9 else np.float32(0)
        along = rho * total(last_step * gradient)
        step = _newton(fma(change, -along, gradient), fma(signs, mean_slopes, 1.0), variances)
        step = fma(last_step, along - rho * total(change * step), step)

        limit = _LONGEST_STEP * _PATIENCE / max(steps, _PATIENCE)
        store(small, _STEP, step * -min(1.0, limit / largest(absolute(step))))
        multiply(small, _STEP, UNMIXING, _SPARE)
        store(small, UNMIXING, load(small, UNMIXING, BLOCK) + load(small, _SPARE, BLOCK))
        last_signs = signs
        steps += 1
        if coarse and (distance < _COARSE_TOLERANCE or steps == _COARSE_STEPS):
            white, n_times, coarse, last_signs = work.block, work.n_times, False, zeros(1)
