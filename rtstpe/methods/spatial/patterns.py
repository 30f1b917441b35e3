"""The scalp patterns in a noisy average.

With X the average's whitened DCT coefficients (channels x coefficients) and C the noise covariance,
everything here is found from the Gram matrix X' inv(C) X. A pattern is X a for a waveform a. Noise
alone gives eigenvalues up to the Marchenko-Pastur edge, (sqrt(u) + sqrt(v))^2, where u is the
noise's power summed over the channels and v is that summed over a window's waveforms.
"""

from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Float32, Float64

#: At least this share of a pattern's power is taken to be response.
_LEAST_SIGNAL = 0.25
#: A component keeps to the common pattern as far as its power there exceeds this many times the
#: noise's. Without that evidence, a weak component would be read through another's filter.
_EVIDENCE = 20.0
#: Real noise is not quite stationary, so further patterns must exceed the edge by this factor.
_MARGIN = 1.25


@dataclass(frozen=True)
class Sources:
    """The patterns in one component's window, the main one first. They are orthogonal in inv(C)."""

    #: DCT coefficients x patterns.
    waveforms: Float64
    #: Of each pattern: its power, the share of that which is response, and a weight from 0 to 1.
    power: Float64
    signal: Float64
    weight: Float64


def find_sources(
    gram: Float64, chance: Float64, channels: int, windows: list[Float32], union: Float32
) -> list[Sources] | None:
    """Each component's sources, or None if the average is flat.

    ``chance`` is what one channel's noise adds to the diagonal of ``gram``. ``windows`` and their
    ``union`` are orthonormal bases, DCT coefficients x waveforms.
    """
    powers, vectors = np.linalg.eigh(union.T @ gram @ union)
    if powers[-1] <= 1e-20:
        return None
    common, chance = union @ vectors[:, -1], chance + 1e-7 * powers[-1]
    found = []
    for window in windows:
        levels = np.linalg.eigvalsh((window.T * chance) @ window)
        over_channels, over_window = channels * levels[-1], levels.sum()
        edge = (np.sqrt(over_channels) + np.sqrt(over_window)) ** 2
        main, own = (common, 1.0)
        if len(windows) > 1:
            main, own = _main_waveform(gram, common, window, edge, levels[-1])
        # Deflation: these waveforms' patterns are orthogonal to the main one.
        loadings = gram @ main
        power = max(loadings @ main, 1e-30)
        others = window - np.outer(main, loadings @ window) / power
        more, vectors = np.linalg.eigh(others.T @ gram @ others)
        clear = more > _MARGIN * edge
        searched = own * over_window + (1 - own) * (chance @ union**2).sum()
        main_signal = _signal_share(power, main**2 @ chance * (channels - 1), searched)
        found.append(
            Sources(
                np.column_stack([main, others @ vectors[:, clear]]),
                np.append(power, more[clear]),
                np.append(main_signal, _signal_share(more[clear], over_channels, over_window)),
                np.append(1, 1 - (_MARGIN * edge / more[clear]) ** 4),
            )
        )
    return found


def beyond_noise(gram: Float64, chance: Float64, channels: int, window: Float32) -> float:
    """How far a window's strongest pattern lies beyond the edge, as singular values in errors.

    Gaussian noise exceeds t with a chance below exp(-t^2 / 2), and in practice far below.
    """
    levels = np.linalg.eigvalsh((window.T * chance) @ window) + 1e-30
    largest = np.sqrt(max(np.linalg.eigvalsh(window.T @ gram @ window)[-1], 0))
    return float((largest - np.sqrt(levels.sum())) / np.sqrt(levels[-1]) - np.sqrt(channels))


def _main_waveform(
    gram: Float64, common: Float64, window: Float32, edge: float, level: float
) -> tuple[Float64, float]:
    """The unit waveform of a component's pattern, and how far that is its own, from 0 to 1.

    What the window holds besides the ``common`` pattern is shrunk, to nothing below the ``edge``.
    """
    loadings = gram @ common
    size = np.sqrt(loadings @ common)
    shared = loadings @ window / size
    shared_power = np.outer(shared, shared)
    own_power = window.T @ gram @ window - shared_power
    excess = max(np.linalg.eigvalsh(own_power)[-1] / edge, 1)
    evidence = shared @ shared / (_EVIDENCE * level)
    own = 1 - (1 - np.exp(-(evidence**2))) / excess**2
    best = np.linalg.eigh(shared_power + own**2 * own_power)[1][:, -1]
    waveform = own * (window @ best) + (1 - own) * (shared @ best) / size * common
    return waveform / np.linalg.norm(waveform), own


def _signal_share(power: Float64 | float, u: float, v: float) -> Float64:
    """The squared cosine between a fitted pattern and the true one, by the spiked matrix model.

    A filter was fitted to the noise in the average too, and finds only this share in a new trial.
    A true power t is seen as (t + u)(t + v) / t, and the squared cosine is (t^2 - uv) / (t^2 + tu).
    """
    rest = np.maximum(power - u - v, 0)
    root = np.sqrt(np.maximum(rest**2 - 4 * u * v, 0))
    share: Float64 = np.maximum(root / ((rest + root) / 2 + u + 1e-30), _LEAST_SIGNAL)
    return share
