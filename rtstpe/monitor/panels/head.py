"""Electrodes on a flat head, and the field between them."""

from functools import lru_cache

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64
from rtstpe.model.items import Position

GRID = 56


def _spline(first: Float64, second: Float64) -> Float64:
    """Thin-plate spline terms at the first points: one for each of the second, then a plane."""
    squares = np.square(first[:, None] - second).sum(axis=-1)
    return np.column_stack([squares * np.log(squares + 1e-12), np.ones(len(first)), first])


def _centre(points: Float64) -> Float64:
    """The centre of the sphere fitted to the electrodes, which lies above the frame's origin."""
    terms = np.column_stack([2 * points, np.ones(len(points))])
    fit, _, rank, _ = np.linalg.lstsq(terms, np.square(points).sum(axis=1), rcond=1e-3)
    size = np.linalg.norm(points, axis=1).mean()
    plausible = len(points) >= 8 and rank == 4 and np.linalg.norm(fit[:3]) < 0.7 * size
    return fit[:3] if plausible else np.zeros(3)


class Head:
    """An azimuthal equidistant projection about the vertex, seen from above with the nose up."""

    def __init__(self, positions: tuple[Position | None, ...]) -> None:
        #: The channels that have a position.
        self.channels = np.flatnonzero([bool(place and None not in place) for place in positions])
        points = np.array([positions[index] for index in self.channels], np.float64).reshape(-1, 3)
        right, front, up = (points - _centre(points) if len(points) else points).T
        angles, turns = np.arctan2(np.hypot(right, front), up), np.arctan2(front, right)
        reach = max(np.pi / 2, 1.05 * angles.max(initial=0))
        #: Within the unit disc, as (right, front).
        self.places = np.column_stack([np.cos(turns), np.sin(turns)]) * angles[:, None] / reach
        steps = (np.arange(GRID) + 0.5) / GRID * 2 - 1
        grid = np.stack(np.meshgrid(steps, -steps), axis=-1).reshape(-1, 2)
        self._terms = _spline(grid, self.places).astype(np.float32)
        apart = np.linalg.norm(self.places[:, None] - self.places, axis=-1)
        #: The usual distance to the nearest neighbour.
        self.spacing = float(np.median(np.sort(apart)[:, 1])) if len(points) > 1 else 1.0
        self._solved: tuple[bytes, Float64] = (b"", np.empty(0))

    def field(self, values: Float32, used: Bools) -> Float32:
        """`GRID` x `GRID` values from the front left, interpolated between the used electrodes."""
        columns = np.append(used, [True] * 3)
        if self._solved[0] != used.tobytes():
            terms = _spline(self.places[used], self.places[used])
            system = np.vstack([terms, np.pad(terms[:, -3:].T, ((0, 0), (0, 3)))])
            # The ridge keeps electrodes at one place, or all in a line, from making it singular.
            system += 1e-6 * np.eye(len(system))
            self._solved = (used.tobytes(), np.linalg.inv(system)[:, :-3].astype(np.float64))
        weights = np.zeros(len(columns), np.float32)
        weights[columns] = self._solved[1] @ values[used]
        # Beyond the outer electrodes, the spline would invent values that none of them has.
        field: Float32 = np.clip(self._terms @ weights, values[used].min(), values[used].max())
        return field.reshape(GRID, GRID)


head_of = lru_cache(1)(Head)
