"""IAAFT surrogates: the same spectrum and amplitude distribution, with random phases."""

import numpy as np

from rtstpe.arrays import Float64

_MAX_ROUNDS = 100


def iaaft(signals: Float64, rng: np.random.Generator) -> Float64:
    """One iterated amplitude-adjusted Fourier surrogate for each row of ``signals``.

    A surrogate has exactly the row's values, and nearly its power spectrum. This is the
    background that Quian Quiroga & Garcia (2003) use, after Schreiber & Schmitz.
    """
    values = np.sort(signals, axis=1)
    magnitudes = np.abs(np.fft.rfft(signals))
    surrogates = rng.permuted(signals, axis=1)
    moving = np.arange(len(signals))
    for _ in range(_MAX_ROUNDS):
        phases = np.exp(1j * np.angle(np.fft.rfft(surrogates[moving])))
        coloured = np.fft.irfft(magnitudes[moving] * phases, signals.shape[1])
        ranked = np.empty_like(coloured)
        np.put_along_axis(ranked, np.argsort(coloured), values[moving], axis=1)
        changed = (ranked != surrogates[moving]).any(axis=1)
        surrogates[moving] = ranked
        moving = moving[changed]
        if not moving.size:
            break
    return surrogates
