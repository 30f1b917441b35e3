"""Least-squares filters for a few terms on each channel."""

import numpy as np

from rtstpe.arrays import Float32


def least_squares_filters(terms: Float32, noise: Float32) -> Float32:
    """Generalised least-squares filters, (T N^-1 T')^-1 T N^-1, with a slight ridge.

    ``terms`` (T) and the result are (n_channels, n_terms, n_dct). ``noise`` (the diagonal of N) is
    the variance of each DCT coefficient, (n_channels, n_dct). A filter times a trial is the weight
    of its term.
    """
    weighted = terms / noise[:, None]
    gram = (weighted @ terms.swapaxes(1, 2)).astype(np.float64)
    gram += np.eye(terms.shape[1]) * (1e-3 * gram + 1e-12)
    return np.linalg.inv(gram).astype(np.float32) @ weighted
