"""Wavelet denoising of a 256-channel trial, beside PyWavelets vectorised over the channels."""

import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pywt

from benchmarks.harness import print_table, verdict
from benchmarks.vector_code import describe
from rtstpe.arrays import Float32
from rtstpe.config.settings import Settings
from rtstpe.methods.wavelet.basis import EXTENSION, WaveletBasis
from rtstpe.methods.wavelet.denoiser import WaveletDenoiser
from rtstpe.methods.wavelet.kernel import transform
from rtstpe.model.layout import EpochLayout

CHANNELS = 256
MUST, AIM = 3, 10
CASES = (("bior3.3", 256.0, 180), ("bior3.15", 256.0, 180), ("bior3.3", 1000.0, 700))


def decompose(data: Float32, wavelet: pywt.Wavelet, depth: int) -> list[Float32]:
    """PyWavelets' levels, the approximation first."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # About short levels.
        return list(pywt.wavedec(data, wavelet, EXTENSION, depth))


def denoise_with_pywavelets(trial: Float32, wavelet: pywt.Wavelet, masks: list[Float32]) -> Float32:
    levels = decompose(trial, wavelet, len(masks) - 1)
    kept = [level * mask for level, mask in zip(levels, masks, strict=True)]
    return np.asarray(pywt.waverec(kept, wavelet, EXTENSION)[:, : trial.shape[1]])


def significant(trials: Float32, wavelet: pywt.Wavelet, depth: int) -> list[Float32]:
    """Iyer and Zouridakis's masks, as ones and zeros."""
    return [
        np.float32(abs(level.mean(axis=0)) >= 2 * level.std(axis=0, ddof=1) / np.sqrt(len(level)))
        for level in decompose(trials.astype(np.float64), wavelet, depth)
    ]


def median_times(*calls: Callable[[], object]) -> list[float]:
    """CPU seconds for each call. They take turns, so that all meet the same machine."""
    times = np.empty((60, len(calls)))
    for turn, index in np.ndindex(times.shape):
        start = time.thread_time()
        for _ in range(5):
            calls[index]()
        times[turn, index] = (time.thread_time() - start) / 5
    return list(np.median(times, axis=0))


def measure(name: str, sfreq: float, n_times: int) -> tuple[str, ...]:
    settings, good = Settings(wavelet=name), np.ones(CHANNELS, np.bool_)
    layout = EpochLayout(tuple(map(str, range(CHANNELS))), sfreq, -0.2, n_times, settings.component)
    rng = np.random.default_rng(0)
    *earlier, trial = np.float32(rng.normal(size=(21, *layout.shape)) + rng.normal(size=n_times))
    denoiser, basis = WaveletDenoiser(layout, settings), WaveletBasis(layout, name)
    for each in earlier:
        denoiser.learn(each, good)
    masks = significant(np.array(earlier), basis.wavelet, basis.depth)
    peer = partial(denoise_with_pywavelets, trial, basis.wavelet, masks)
    error = np.abs(denoiser.apply(trial, good).data - peer()).max() / np.abs(trial).max()
    ours, theirs = median_times(partial(denoiser.apply, trial, good), peer)
    (learning,) = median_times(partial(denoiser.learn, trial, good))
    return (
        f"{name}, {n_times} samples at {sfreq:g} Hz",
        *(f"{1e6 * seconds:.0f}" for seconds in (ours, learning, theirs)),
        f"{theirs / ours:.1f}x",
        f"{error:.0e}",
        verdict(theirs / ours >= MUST),
        verdict(theirs / ours >= AIM),
    )


def main() -> None:
    header = (f"{CHANNELS} channels", "Denoise, us", "Learn, us", "PyWavelets, us", "Ratio")
    print_table(
        (*header, "Relative difference", f"Must: {MUST}x", f"Aim: {AIM}x"),
        [measure(*case) for case in CASES],
    )
    print(describe(transform))


if __name__ == "__main__":
    main()
