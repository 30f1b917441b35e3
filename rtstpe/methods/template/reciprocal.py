"""An estimate of 1 / a from a noisy amplitude u ~ N(a, sd^2), where a is relative to the mean.

A linear filter measures amplitude times shift. Dividing that by u has no finite mean, and not
dividing it makes the latency of a larger response move too far. So it is multiplied by g(u), where
g minimises E[(a E[g(u) | a] - 1)^2] + penalty * E[g(u)^2] over likely amplitudes. That is a ridge
regression, solved once on a grid. In little noise g(u) is 1 / u, and in much noise it tends to 1.
"""

from functools import cache

import numpy as np

from rtstpe.arrays import Float32, Float64
from rtstpe.numerics.jit import kernel

#: The table's axes: the first value, the step and the length. The first is of log(sd).
_LOG_SD, _AMPLITUDE = (-2.8, 0.2, 22), (-4.0, 0.05, 241)
#: The SD of log(a) in most conditions, and in a rare share of them.
_USUAL_SPREAD, _RARE_SPREAD, _RARE = 0.35, 0.9, 0.03
#: The price of variance against squared bias, as in the mean of a few dozen trials.
_PENALTY = 0.01


def _normalised(log_density: Float64) -> Float64:
    density = np.exp(np.maximum(log_density, -60))
    return np.asarray(density / density.sum(axis=-1, keepdims=True))


@cache
def reciprocal_table() -> Float32:
    """g(u), and Stein's unbiased estimate of a E[g(u)]: (2, n_sds, n_amplitudes)."""
    log_sds, u = (first + step * np.arange(size) for first, step, size in (_LOG_SD, _AMPLITUDE))
    a = np.linspace(0.05, 6, 120)
    usual, rare = (
        _normalised(-0.5 * (np.log(a) / spread) ** 2 - np.log(a))
        for spread in (_USUAL_SPREAD, _RARE_SPREAD)
    )
    prior, rows = (1 - _RARE) * usual + _RARE * rare, []
    for sd in np.exp(log_sds):
        likelihood = _normalised(-0.5 * ((u - a[:, None]) / sd) ** 2)
        # Trials without a response add to the variance too.
        density = prior @ likelihood + 0.2 * _normalised(-0.5 * (u / sd) ** 2) + 1e-6
        design = a[:, None] * likelihood
        weighted = design / (_PENALTY * (sd**2 + 0.02) * density)
        g = np.linalg.solve(weighted @ design.T + np.diag(1 / prior), np.ones(len(a))) @ weighted
        g /= prior @ design @ g
        rows.append([g, u * g - sd**2 * np.gradient(g, u)])
    return np.ascontiguousarray(np.swapaxes(rows, 0, 1), np.float32)


@kernel(fastmath={"reassoc", "contract"})
def look_up(table: Float32, amplitude: Float32, variance: Float32) -> Float32:
    """Both rows of the table, interpolated: (2, n_channels, n_components)."""
    found = np.empty((2, *amplitude.shape), np.float32)
    for place in range(amplitude.size):
        channel, part = divmod(place, amplitude.shape[1])
        row, down = _place(0.5 * np.log(variance[channel, part]), _LOG_SD)
        column, right = _place(amplitude[channel, part], _AMPLITUDE)
        for kind in range(2):
            corner = table[kind, row : row + 2, column : column + 2]
            upper = corner[0, 0] + right * (corner[0, 1] - corner[0, 0])
            lower = corner[1, 0] + right * (corner[1, 1] - corner[1, 0])
            found[kind, channel, part] = upper + down * (lower - upper)
    return found


@kernel(inline="always")
def _place(value: float, axis: tuple[float, float, int]) -> tuple[int, float]:
    first, step, size = axis
    position = (value - first) / step
    # Written so that NaN, too, stays inside the table.
    position = min(position, size - 1.001) if position > 0 else 0.0
    return int(position), position - int(position)
