"""MNE's head frame: metres, x through the ears to the right, y to the nasion, z up."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from rtstpe.arrays import Float64
from rtstpe.model.items import Position

HEAD_RADIUS_M = 0.095
#: How far the centre of the scalp's sphere lies above the line through the ears.
CENTRE_HEIGHT_M = 0.04


def as_position(point: ArrayLike) -> Position:
    x, y, z = np.asarray(point, dtype=float).tolist()
    return x, y, z


def from_landmarks(
    points: Mapping[str, Float64], nasion: Float64, left: Float64, right: Float64
) -> dict[str, Position]:
    """Transform points to the head frame that the three fiducials define.

    All have shape (3,), in metres on any right-handed axes. ``left`` and ``right`` are the
    preauricular points. The origin is the point between them that is closest to the nasion.
    """
    rightward = (right - left) / np.linalg.norm(right - left)
    origin = left + rightward * ((nasion - left) @ rightward)
    forward = (nasion - origin) / np.linalg.norm(nasion - origin)
    axes = np.array([rightward, forward, np.cross(rightward, forward)])
    return {name: as_position(axes @ (point - origin)) for name, point in points.items()}
