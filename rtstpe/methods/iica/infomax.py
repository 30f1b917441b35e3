"""Extended infomax for any number of sensors, in float64.

The objective is that of Lee, Girolami and Sejnowski (1999). It is minimised by L-BFGS on the
relative gradient, preconditioned as by Ablin, Cardoso and Gramfort (2018). `block_ica` is the fast
form for blocks of ten trials.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rtstpe.arrays import Float64
from rtstpe.errors import InputError

#: A principal component with less than this share of the first one's amplitude is rounding noise.
_RANK_AMPLITUDE = 1e-5
_LEAST_CURVATURE = 0.05
_LONGEST_STEP = 0.3
_MEMORY = 7
_HALVINGS = 12


@dataclass(frozen=True)
class Unmixing:
    """``sources = unmixing @ centred`` and ``centred = mixing @ sources``, within the rank kept.

    ``centred`` is the data less each sensor's mean. The largest back-projection comes first.
    """

    #: Components x sensors.
    unmixing: Float64
    #: Sensors x components.
    mixing: Float64
    #: Components x samples.
    sources: Float64
    steps: int
    converged: bool


def extended_infomax(
    x: ArrayLike,
    *,
    n_components: int | None = None,
    tolerance: float = 0.01,
    max_steps: int = 500,
) -> Unmixing:
    """Separate sensors x samples, until no entry of the relative gradient reaches ``tolerance``.

    It starts from the principal components, so it draws nothing at random. It keeps at most
    ``n_components`` of them and never more than the rank: flat data give none.
    """
    data = np.asarray(x, np.float64)
    if data.ndim != 2 or not data.size or not np.isfinite(data).all():
        raise InputError("ICA needs a finite array of sensors x samples.")
    centred = data - data[:, :1]  # Exactly zero for a flat sensor, which its mean might not give.
    centred -= centred.mean(axis=1, keepdims=True)
    patterns, amplitudes, courses = np.linalg.svd(centred, full_matrices=False)
    kept = np.flatnonzero(amplitudes > _RANK_AMPLITUDE * amplitudes[0])[:n_components]
    white = courses[kept] * np.sqrt(data.shape[1])
    patterns, deviations = patterns[:, kept], amplitudes[kept] / np.sqrt(data.shape[1])

    weights, steps, converged = _minimise(white, tolerance, max_steps)
    sources, mixing = weights @ white, patterns * deviations @ np.linalg.inv(weights)
    order = np.argsort(-np.square(mixing).sum(axis=0) * np.square(sources).sum(axis=1))
    unmixing = weights @ (patterns / deviations).T
    return Unmixing(unmixing[order], mixing[:, order], sources[order], steps, converged)


def _minimise(white: Float64, tolerance: float, max_steps: int) -> tuple[Float64, int, bool]:
    identity = np.eye(len(white))
    weights, sources = identity, white
    memory: deque[tuple[Float64, Float64]] = deque(maxlen=_MEMORY)
    step, last_gradient, last_signs = identity, identity, np.zeros(len(white))
    for steps in range(max_steps + 1):
        scores, covariance = np.tanh(sources), weights @ weights.T
        moments = scores @ sources.T / white.shape[1]
        slopes = 1 - np.square(scores)
        signs = np.where(slopes.mean(axis=1) * covariance.diagonal() > moments.diagonal(), 1.0, -1)
        gradient = signs[:, None] * moments + covariance - identity
        if np.abs(gradient).max(initial=0) < tolerance:
            return weights, steps, True
        if steps == max_steps:
            break

        change = gradient - last_gradient
        if np.array_equal(signs, last_signs) and np.vdot(step, change) > 0:
            memory.append((step, change))
        else:
            memory.clear()
        hessian = (1 + signs[:, None] * slopes) @ np.square(sources).T / white.shape[1]
        step = _line_search(_direction(gradient, hessian, memory), sources, signs)
        weights = weights + step @ weights
        sources, last_gradient, last_signs = weights @ white, gradient, signs
    return weights, max_steps, False


def _direction(
    gradient: Float64, hessian: Float64, memory: deque[tuple[Float64, Float64]]
) -> Float64:
    """The L-BFGS two-loop recursion, preconditioned by the Hessian's regularised 2 x 2 blocks."""
    alphas = []
    for step, change in reversed(memory):
        alphas.append(np.vdot(step, gradient) / np.vdot(step, change))
        gradient = gradient - alphas[-1] * change
    smallest = (hessian + hessian.T - np.hypot(hessian - hessian.T, 2)) / 2
    hessian = hessian + np.maximum(_LEAST_CURVATURE - smallest, 0)
    uphill: Float64 = (hessian.T * gradient - gradient.T) / (hessian * hessian.T - 1)
    for (step, change), alpha in zip(memory, reversed(alphas), strict=True):
        uphill += (alpha - np.vdot(change, uphill) / np.vdot(step, change)) * step
    return -uphill


def _line_search(direction: Float64, sources: Float64, signs: Float64) -> Float64:
    """Backtracking line search: halve the step until the negative log-likelihood falls."""

    def loss(sources: Float64) -> float:
        size = np.abs(sources)
        log_cosh = size + np.log1p(np.exp(-2 * size))
        return float(signs @ log_cosh.mean(axis=1) + np.square(sources).mean(axis=1).sum() / 2)

    step: Float64 = direction * min(1.0, _LONGEST_STEP / np.abs(direction).max())
    before = loss(sources)
    for _ in range(_HALVINGS):
        transform = np.eye(len(step)) + step
        if loss(transform @ sources) - np.linalg.slogdet(transform)[1] < before:
            break
        step = step / 2
    return step
