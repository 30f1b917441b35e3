"""Least-squares fits of two dipoles at mirrored positions, each with a free moment."""

from dataclasses import dataclass

import numpy as np

from rtstpe.analysis.head_model import RADII_M, SphericalHead
from rtstpe.arrays import Bools, Float64

MIRROR = np.array([-1.0, 1.0, 1.0])

#: The pair becomes one dipole at the midline, and the model ends at the skull.
_NEAREST_MIDLINE_M = 0.005
_FARTHEST_M = RADII_M[0] - 0.002
_GRID_M = 0.008
_FINITE_DIFFERENCE_M = 1e-4
_CONVERGED_M = 2e-5
_MAX_STEPS = 25
_STEP_LENGTHS = np.array([0.0, 0.03, 0.1, 0.3, 0.6, 1.0, 2.0])


@dataclass(frozen=True)
class PairFit:
    """One row for each scalp map."""

    #: The right dipole, in metres from the model's centre. The left one is its mirror image.
    position: Float64
    #: maps x (right, left) x 3, in nA·m.
    moments: Float64
    #: The share of the map's variance that the pair explains.
    goodness: Float64
    #: The fit ran into the midline or the skull, so the pair is a poor model of the map.
    at_limit: Bools


class MirroredPair:
    """Fits scalp maps in any reference, since both map and model are average-referenced."""

    def __init__(self, head: SphericalHead) -> None:
        self._head = head
        axis = np.arange(-8, 9) * _GRID_M
        grid = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)
        self._grid = grid[(grid[:, 0] > 0) & (np.linalg.norm(grid, axis=1) < _FARTHEST_M)]
        self._grid_gain = self._gain(self._grid)

    def fit(self, maps: Float64) -> PairFit:
        """Fit maps x electrodes, in microvolts. An electrode with a NaN is left out."""
        used = np.isfinite(maps.sum(axis=0))
        maps = maps[:, used] - maps[:, used].mean(axis=1, keepdims=True)
        bases = np.linalg.svd(_average_referenced(self._grid_gain, used), full_matrices=False).U
        position = self._grid[((maps @ bases) ** 2).sum(axis=2).argmax(axis=0)]
        moving = np.arange(len(maps))
        for _ in range(_MAX_STEPS):
            better = self._step(position[moving], maps[moving], used)
            moved = np.linalg.norm(better - position[moving], axis=1) > _CONVERGED_M
            position[moving] = better
            moving = moving[moved]
            if not moving.size:
                break
        moments, residuals = self._solve(position[:, None], maps, used)
        return PairFit(
            position=position,
            moments=moments.reshape(-1, 2, 3),
            goodness=1 - (residuals[:, 0] ** 2).sum(axis=1) / (maps**2).sum(axis=1),
            at_limit=(position[:, 0] < _NEAREST_MIDLINE_M + _FINITE_DIFFERENCE_M)
            | (np.linalg.norm(position, axis=1) > _FARTHEST_M - _FINITE_DIFFERENCE_M),
        )

    def _step(self, position: Float64, maps: Float64, used: Bools) -> Float64:
        """A Gauss-Newton step for all maps at once, as each call of MNE has a large fixed cost."""
        perturbed = position[:, None] + np.vstack([np.zeros(3), np.eye(3) * _FINITE_DIFFERENCE_M])
        residuals = self._solve(perturbed, maps, used)[1]
        jacobian = (residuals[:, 1:] - residuals[:, :1]) / _FINITE_DIFFERENCE_M
        step = -residuals[:, :1] @ np.linalg.pinv(jacobian)
        candidates = _confined(position[:, None] + _STEP_LENGTHS[:, None] * step)
        errors = (self._solve(candidates, maps, used)[1] ** 2).sum(axis=2)
        best: Float64 = candidates[np.arange(len(maps)), errors.argmin(axis=1)]
        return best

    def _solve(self, candidates: Float64, maps: Float64, used: Bools) -> tuple[Float64, Float64]:
        """Least-squares moments and residual maps, for positions of maps x candidates x 3."""
        gain = _average_referenced(self._gain(candidates.reshape(-1, 3)), used)
        gain = gain.reshape(*candidates.shape[:2], -1, 6)
        moments = np.linalg.pinv(gain) @ maps[:, None, :, None]
        return moments[..., 0], maps[:, None] - (gain @ moments)[..., 0]

    def _gain(self, positions: Float64) -> Float64:
        right, left = np.split(self._head.gain(np.vstack([positions, positions * MIRROR])), 2)
        return np.concatenate([right, left], axis=2)


def _average_referenced(gain: Float64, used: Bools) -> Float64:
    referenced: Float64 = gain[:, used] - gain[:, used].mean(axis=1, keepdims=True)
    return referenced


def _confined(positions: Float64) -> Float64:
    length = np.linalg.norm(positions, axis=-1, keepdims=True)
    inside: Float64 = positions * np.minimum(1, _FARTHEST_M / length)
    inside[..., 0] = np.maximum(np.abs(inside[..., 0]), _NEAREST_MIDLINE_M)
    return inside
