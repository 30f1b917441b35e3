"""Scalp potentials of concentric shells from their Legendre series.

MNE approximates this series by three equivalent dipoles. Simulating with the series itself keeps
the fit from being tested against its own model.
"""

import numpy as np
from numpy.polynomial import legendre

from rtstpe.analysis.head_model import CONDUCTIVITIES, RADII_M
from rtstpe.arrays import Float64

_TERMS = 50


def _scalp_factors() -> Float64:
    """For each order n, the scalp's potential for a source term (r / R) ** -(n + 1)."""
    factors = np.zeros(_TERMS + 1)
    for n in range(1, _TERMS + 1):
        # Potential is rising * r**n + falling * r**-(n+1), and no current leaves the scalp.
        rising, falling = (n + 1) / n, 1.0
        on_scalp = rising + falling
        for shell in reversed(range(len(RADII_M) - 1)):
            r = RADII_M[shell] / RADII_M[-1]
            potential = rising * r**n + falling * r ** -(n + 1)
            slope = n * rising * r**n - (n + 1) * falling * r ** -(n + 1)
            slope *= CONDUCTIVITIES[shell + 1] / CONDUCTIVITIES[shell]
            rising = ((n + 1) * potential + slope) / (2 * n + 1) / r**n
            falling = (n * potential - slope) / (2 * n + 1) * r ** (n + 1)
        factors[n] = on_scalp / falling
    return factors


def scalp_maps(directions: Float64, sources: Float64, moments: Float64) -> Float64:
    """Microvolts, sources x electrodes, for unit directions, metres and nA·m (each n x 3)."""
    orders, factors = np.arange(_TERMS + 1), _scalp_factors()
    maps = []
    for source, moment in zip(sources, moments, strict=True):
        depth = np.linalg.norm(source)
        outward = source / depth
        cosines, radial = directions @ outward, moment @ outward
        weights = factors * (depth / RADII_M[-1]) ** (orders - 1.0)
        maps.append(
            radial * legendre.legval(cosines, weights * orders)
            + (directions @ moment - radial * cosines)
            * legendre.legval(cosines, legendre.legder(weights))
        )
    return np.array(maps) * 1e-3 / (4 * np.pi * CONDUCTIVITIES[0] * RADII_M[-1] ** 2)
