"""Brings measured positions, in unknown units and axes, into the head frame."""

from collections.abc import Mapping

import numpy as np

from rtstpe.arrays import Float64
from rtstpe.channels.caps import standard_positions
from rtstpe.channels.head_frame import CENTRE_HEIGHT_M, HEAD_RADIUS_M, as_position, from_landmarks
from rtstpe.channels.names import are_bank_names, site_of
from rtstpe.errors import InputError
from rtstpe.model.items import Position

_FIDUCIALS = (
    ("nasion", "nas", "fidnz", "nz"),
    ("lpa", "fidt9", "lhj", "left"),
    ("rpa", "fidt10", "rhj", "right"),
)
_HEAD_RADII_M = (0.05, 0.16)
_CENTRE = np.array([0, 0, CENTRE_HEIGHT_M])


def in_head_frame(points: Mapping[str, Float64]) -> dict[str, Position | None]:
    """Transform digitised points, each of shape (3,) and in any unit, to the head frame.

    If the three fiducials are among them, they define the frame and are left out of the result.
    Otherwise x must point right and y to the nose, which is checked against standard positions.
    A point that is NaN or at the origin has no position.
    """
    known = {name: at for name, at in points.items() if np.isfinite(at).all() and at.any()}
    by_site = {site_of(name): name for name in known}
    fiducials = [next((by_site[s] for s in sites if s in by_site), "") for sites in _FIDUCIALS]
    placed: dict[str, Position] = {}
    if all(fiducials):
        nasion, left, right = (known[name] for name in fiducials)
        if not np.cross(right - left, nasion - left).any():
            raise InputError("the nasion and the two ear points lie on one line. Correct them.")
        unit = _metres_per_unit(_fitted_radius(np.array(list(known.values()))))
        scaled = {name: at * unit for name, at in known.items()}
        placed = from_landmarks(scaled, nasion * unit, left * unit, right * unit)
    elif known:
        placed = _without_fiducials(known)
    electrodes = [name for name in points if not (all(fiducials) and name in fiducials)]
    _check_orientation({name: placed[name] for name in electrodes if name in placed})
    return {name: placed.get(name) for name in electrodes}


def _fitted_radius(points: Float64) -> float:
    """The radius of a sphere fitted to points (n_points, 3), whose origin may be anywhere.

    The centre c is the linear least-squares solution of ``2 p.c + k = |p|^2``.
    """
    points = points - points.mean(0)
    terms = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(terms, (points**2).sum(1))[0][:3]
    return float(np.median(np.linalg.norm(points - centre, axis=1)))


def _metres_per_unit(radius: float) -> float:
    """Infer m, cm or mm from the head's radius. Any other size is scaled to a standard head."""
    for unit in (1.0, 0.01, 0.001):
        if _HEAD_RADII_M[0] < radius * unit < _HEAD_RADII_M[1]:
            return unit
    return HEAD_RADIUS_M / radius


def _without_fiducials(points: Mapping[str, Float64]) -> dict[str, Position]:
    stacked = np.array(list(points.values()))
    radii = np.linalg.norm(stacked, axis=1)
    stacked = stacked * _metres_per_unit(float(np.median(radii)))
    if np.ptp(radii) < 0.02 * np.median(radii):  # A sphere about the origin, not about the ears.
        stacked += _CENTRE
    return dict(zip(points, map(as_position, stacked), strict=True))


def _check_orientation(placed: Mapping[str, Position]) -> None:
    """Refuse rotated or mirrored positions, whose scalp maps would look plausible.

    Along x and y, the regression slope on the standard positions must be at least 0.4.
    """
    for name, position in placed.items():
        if np.linalg.norm(position - _CENTRE) > 0.3:
            raise InputError(f"'{name}' lies far from the head. Check its coordinates.")
    standard = {} if are_bank_names(placed) else standard_positions()
    pairs = [
        (at, standard[site_of(name)]) for name, at in placed.items() if site_of(name) in standard
    ]
    if len(pairs) < 4:
        return
    own, usual = np.array(pairs).transpose(1, 0, 2)
    own, usual = own - own.mean(0), usual - usual.mean(0)
    for axis, direction in enumerate(("x to the right", "y to the nose")):
        spread = usual[:, axis] @ usual[:, axis]
        if usual[:, axis].std() > 0.015 and own[:, axis] @ usual[:, axis] < 0.4 * spread:
            raise InputError(
                f"its electrodes are not where their names say, with {direction}. Use x right, "
                "y front and z up, or add rows for Nasion, LPA and RPA."
            )
