"""Least-squares filters for a few terms on each channel."""

import numpy as np

from rtstpe.arrays import Float32


def least_squares_filters(terms: Float32, noise: Float32) -> Float32:
    """Filters whose products with a trial are the weights of ``terms``, and have their shape.

    ``terms`` is channels x terms x cosines, and ``noise`` the variance of each channel's cosines.
    """
    weighted = terms / noise[:, None]
    gram = (weighted @ terms.swapaxes(1, 2)).astype(np.float64)
    gram += np.eye(terms.shape[1]) * (1e-3 * gram + 1e-12)
    return np.linalg.inv(gram).astype(np.float32) @ weighted
