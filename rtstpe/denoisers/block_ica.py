"""Extended infomax (Lee, Girolami and Sejnowski 1999) on one block of ten trials.

Time runs along the lanes. A block is stored in chunks of LANES samples, each chunk being a row for
each trial, and zero after the last sample. At 250 Hz, all that a step touches fits in the L1 cache.
The 10 x 10 matrices are ten rows each, in the array ``small``.

The method is that of `infomax`, without a line search: a step is limited in size instead.
"""

import numpy as np

from rtstpe.arrays import Float32
from rtstpe.denoisers.compiling import inner
from rtstpe.denoisers.simd import (
    Rows,
    absolute,
    fma,
    load,
    maximum,
    minimum,
    root,
    store,
    where_positive,
    zeros,
)
from rtstpe.denoisers.simd_matrix import (
    as_column,
    column_sums,
    identity,
    largest,
    product,
    row_sums,
    total,
    transpose,
)

BLOCK = 10
#: On the largest entry of the relative gradient.
TOLERANCE = 0.01
MAX_STEPS = 500

#: Where each matrix starts in ``small``. LOADINGS[k, j] is how much trial j holds of white row k.
UNMIXING, COVARIANCE, LOADINGS, MIXING, _MOMENTS, _STEP, _GRADIENT, SMALL_ROWS = range(
    0, 8 * BLOCK, BLOCK
)

#: Leaves room for the error of `_tanh`, so that the exact gradient meets the tolerance.
_TOLERANCE_HERE = TOLERANCE - 1e-4
#: A trial adds no dimension when less than this share of its power is new.
_RANK_POWER = 1e-6
_LEAST_POWER = 1e-30
_LEAST_CURVATURE = 0.12
_LONGEST_STEP = 0.3
#: After this many steps they are shortened, which ends cycles.
_PATIENCE = 30


@inner
def _dot(block: Float32, chunks: int, first: int, second: int) -> float:
    sums = zeros(1)
    for chunk in range(chunks):
        sums = fma(
            load(block, chunk * BLOCK + first, 1), load(block, chunk * BLOCK + second, 1), sums
        )
    result: float = total(sums)
    return result


@inner
def whiten(block: Float32, chunks: int, n_times: int, small: Float32) -> None:
    """Modified Gram-Schmidt on centred trials, in place. A trial that adds no rank becomes zero."""
    store(small, LOADINGS, zeros(BLOCK))
    for row in range(BLOCK):
        power = _dot(block, chunks, row, row) / np.float32(n_times)
        explained = np.float32(0)
        for earlier in range(row):
            explained += small[LOADINGS + earlier, row] * small[LOADINGS + earlier, row]
        scale = np.float32(0)
        if power > _RANK_POWER * explained + _LEAST_POWER:
            small[LOADINGS + row, row] = np.sqrt(power)
            scale = np.float32(1) / np.sqrt(power)
        for later in range(row + 1, BLOCK):
            loading = _dot(block, chunks, row, later) * (scale / np.float32(n_times))
            small[LOADINGS + row, later] = loading
        for later in range(row + 1, BLOCK):
            weight = -scale * small[LOADINGS + row, later]
            for chunk in range(chunks):
                at = chunk * BLOCK
                store(
                    block,
                    at + later,
                    fma(load(block, at + row, 1), weight, load(block, at + later, 1)),
                )
        for chunk in range(chunks):
            store(block, chunk * BLOCK + row, load(block, chunk * BLOCK + row, 1) * scale)


@inner
def _tanh(values: Rows) -> Rows:
    """A minimax rational function, within 5e-5 of tanh."""
    x = maximum(minimum(values, 5.0), -5.0)
    square = x * x
    above = fma(fma(square, 0.051845839, 8.0454729), square, 79.057288)
    return x * above / fma(square + 34.359499, square, 79.072175)


@inner
def _separate(
    white: Float32, sources: Float32, scores: Float32, chunks: int, small: Float32
) -> Rows:
    """Fill in the sources and their tanh. Gives each source's sum of tanh squared."""
    squares = zeros(BLOCK)
    for chunk in range(chunks):
        separated = product(small, UNMIXING, load(white, chunk * BLOCK, BLOCK))
        store(sources, chunk * BLOCK, separated)
        squashed = _tanh(separated)
        store(scores, chunk * BLOCK, squashed)
        squares = fma(squashed, squashed, squares)
    return row_sums(squares)


@inner
def _sum_moments(sources: Float32, scores: Float32, chunks: int, small: Float32) -> None:
    """MOMENTS[i, j] is the sum of tanh(source i) * source j. Two rows share each load."""
    for row in range(0, BLOCK, 2):
        upper, lower = zeros(BLOCK), zeros(BLOCK)
        for chunk in range(chunks):
            separated = load(sources, chunk * BLOCK, BLOCK)
            upper = fma(load(scores, chunk * BLOCK + row, 1), separated, upper)
            lower = fma(load(scores, chunk * BLOCK + row + 1, 1), separated, lower)
        store(small, _MOMENTS + row, row_sums(upper))
        store(small, _MOMENTS + row + 1, row_sums(lower))


@inner
def _newton(gradient: Rows, slopes: Rows, variances: Rows) -> Rows:
    """Solve with the Hessian of independent sources, whose 2 x 2 blocks are made positive."""
    own = as_column(slopes, BLOCK) * variances
    mirrored = as_column(variances, BLOCK) * slopes
    gap = own - mirrored
    smallest = (own + mirrored - root(fma(gap, gap, 4.0))) * 0.5
    lift = maximum(_LEAST_CURVATURE - smallest, 0.0)
    own, mirrored = own + lift, mirrored + lift
    return (mirrored * gradient - transpose(gradient)) / fma(own, mirrored, -1.0)


@inner
def unmix(
    white: Float32, sources: Float32, scores: Float32, chunks: int, n_times: int, small: Float32
) -> int:
    """Fill in the sources, UNMIXING and their COVARIANCE. Gives MAX_STEPS if it did not converge.

    A row of zeros has no gradient, so it stays apart from the others.
    """
    each = np.float32(1) / np.float32(n_times)
    store(small, UNMIXING, identity(BLOCK))
    last_signs = zeros(1)
    steps = 0
    while True:
        mean_slopes = 1.0 - _separate(white, sources, scores, chunks, small) * each
        covariance = product(small, UNMIXING, transpose(load(small, UNMIXING, BLOCK)))
        store(small, COVARIANCE, covariance)
        variances = column_sums(covariance * identity(BLOCK))
        _sum_moments(sources, scores, chunks, small)
        moments = load(small, _MOMENTS, BLOCK)
        peakedness = mean_slopes * variances - column_sums(moments * identity(BLOCK)) * each
        signs = where_positive(peakedness, 1.0, -1.0)
        gradient = fma(as_column(signs * each, BLOCK), moments, load(small, COVARIANCE, BLOCK))
        gradient = gradient - identity(BLOCK)
        if largest(absolute(gradient)) < _TOLERANCE_HERE or steps == MAX_STEPS:
            return steps

        # L-BFGS with a memory of one step: more did not converge sooner.
        last_step = load(small, _STEP, BLOCK)
        change = gradient - load(small, _GRADIENT, BLOCK)
        store(small, _GRADIENT, gradient)
        curvature = total(last_step * change)
        same_objective = largest(absolute(signs - last_signs)) == 0
        trust = np.float32(1) / curvature if same_objective and curvature > 1e-9 else np.float32(0)
        along = trust * total(last_step * gradient)
        step = _newton(fma(change, -along, gradient), fma(signs, mean_slopes, 1.0), variances)
        step = fma(last_step, along - trust * total(change * step), step)

        limit = _LONGEST_STEP * _PATIENCE / max(steps, _PATIENCE)
        store(small, _STEP, step * -min(1.0, limit / largest(absolute(step))))
        unmixing = load(small, UNMIXING, BLOCK)
        store(small, UNMIXING, unmixing + product(small, _STEP, unmixing))
        last_signs = signs
        steps += 1
