"""Stationary noise as an autoregressive process, whose whitening filter needs only the past.

The whitening of an epoch's first samples is then the first part of the whole epoch's, so one model
serves an epoch that is cut short anywhere.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtstpe.arrays import Float32, Float64
from rtstpe.numerics.jit import kernel


def lagged(series: Float32, order: int) -> Float32:
    """Every run of ``order + 1`` samples: (..., n_times) gives (..., n_runs, order + 1).

    Each column is centred, which takes out an epoch's offset. The scale makes ``runs' @ runs`` a
    covariance (the covariance method of linear prediction).
    """
    runs = sliding_window_view(series, order + 1, axis=-1)
    centred: Float32 = (runs - runs.mean(axis=-2, keepdims=True)) * runs.shape[-2] ** -0.5
    return centred


def whitening(covariance: Float64, n_times: int, floor: float) -> Float64:
    """The lower triangular W, (n_channels, n_times, n_times), for which W x is white.

    ``covariance`` is that of a run, (n_channels, order + 1, order + 1). The rows of its inverse
    Cholesky factor are the prediction error filters of the orders from 0 up, and the last one
    serves all later samples. ``floor`` adds that share of white noise.
    """
    size = covariance.shape[-1]
    # A stationary process looks the same backward.
    covariance = (covariance + covariance[:, ::-1, ::-1]) / 2
    loading = floor * covariance[:, :1, :1] + 1e-20
    filters = np.linalg.inv(np.linalg.cholesky(covariance + loading * np.eye(size)))
    matrix = np.zeros((len(covariance), n_times, n_times))
    matrix[:, :size, :size] = np.tril(filters)
    rows = np.arange(size, n_times)[:, None]
    matrix[:, rows, rows + np.arange(1 - size, 1)] = filters[:, None, -1]
    return matrix


def with_wave(whitening: Float64, wave: Float32) -> Float64:
    """The `whitening` of noise that also holds ``wave``, times a random size of variance 1.

    ``wave`` is (n_channels, n_times). Each sample loses the wave at the size that the samples
    before it show (recursive least squares), so the matrix stays lower triangular.
    """
    result, sums = np.zeros_like(whitening), np.zeros(wave.shape)
    _add_wave(whitening, (whitening @ wave[..., None])[..., 0], sums, result)
    return result


@kernel(fastmath={"contract"})
def _add_wave(whitening: Float64, white_wave: Float64, sums: Float64, result: Float64) -> None:
    """``sums / information`` is the filter that gives the wave's size from the samples so far."""
    for channel in range(len(whitening)):
        information = 1.0
        for row in range(whitening.shape[1]):
            white = white_wave[channel, row]
            share = white / information
            scale = 1 / np.sqrt(1 + white * share)
            for column in range(row + 1):
                own = whitening[channel, row, column]
                result[channel, row, column] = scale * (own - share * sums[channel, column])
                sums[channel, column] += white * own
            information += white * white
