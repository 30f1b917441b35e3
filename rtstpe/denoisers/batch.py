"""The denoisers in their published, offline forms: each trial is cleaned knowing all of them.

Trials are microvolts, trials x channels x samples. ``settings.window`` plays no part here.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.cores import available_cores
from rtstpe.denoisers.batch_kernel import clean_all_trials
from rtstpe.denoisers.block_cleaning import new_strips
from rtstpe.denoisers.block_ica import new_workspace
from rtstpe.denoisers.iica_rule import IicaRule, iica_rule
from rtstpe.denoisers.inputs import WARMUP
from rtstpe.denoisers.method import Method
from rtstpe.denoisers.wavelet import WaveletDenoiser
from rtstpe.denoisers.wiener import WienerFilter
from rtstpe.errors import InputError
from rtstpe.layout import EpochLayout
from rtstpe.settings import Settings


@dataclass(frozen=True)
class BatchIica:
    data: Float32
    #: Passes x channels: the noise reduction factor after each pass; NaN once a channel stops.
    nrf: Float64
    #: For each channel, the passes made, and whether the stopping rule ended them.
    passes: Ints
    converged: Bools


def batch_wavelet(trials: Float32, layout: EpochLayout, settings: Settings) -> Float32:
    least = 1 if settings.wavelet_rule == "windows" else WARMUP
    method = WaveletDenoiser(layout, settings.replace(window=None))
    return _learn_then_apply(method, _checked(trials, layout, least, "Wavelet denoising"))


def batch_wiener(trials: Float32, layout: EpochLayout, settings: Settings) -> Float32:
    method = WienerFilter(layout, settings.replace(window=None))
    return _learn_then_apply(method, _checked(trials, layout, WARMUP, "The Wiener filter"))


def batch_iica(
    trials: Float32,
    layout: EpochLayout,
    settings: Settings,
    *,
    stop_change: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> BatchIica:
    """Iterative ICA (Iyer and Zouridakis 2005), for ``settings.iica_passes`` passes at most.

    A channel stops sooner when its NRF changes by less than ``stop_change`` between two passes
    (0.001 in the paper). ``progress`` is told the share done, on the calling thread.
    """
    rule = iica_rule(layout, settings)
    data = _checked(trials, layout, WARMUP, "iICA").copy()
    rng = np.random.default_rng(settings.seed)
    # The first pass takes the trials in their order. All channels share the shuffles.
    orders = [np.arange(len(data)), *(rng.permutation(len(data)) for _ in range(rule.passes - 1))]
    nrf = np.full((rule.passes, data.shape[1]), np.nan)
    passes, converged = np.zeros(data.shape[1], np.int64), np.zeros(data.shape[1], np.bool_)

    def clean(channel: int) -> None:
        own = data[:, channel].copy()
        curve, converged[channel] = _iterate(own, orders, rule, stop_change)
        data[:, channel], nrf[: len(curve), channel], passes[channel] = own, curve, len(curve)

    with ThreadPoolExecutor(settings.threads or available_cores()) as threads:
        for done, _ in enumerate(threads.map(clean, range(data.shape[1])), start=1):
            if progress:
                progress(done / data.shape[1])
    return BatchIica(data, nrf[: passes.max()], passes, converged)


def _iterate(
    trials: Float32, orders: list[Ints], rule: IicaRule, stop_change: float | None
) -> tuple[list[float], bool]:
    """Clean one channel in place. Gives its NRF after each pass, and whether that settled."""
    work = new_workspace(trials.shape[1], rule.stride)
    strips = new_strips(len(trials) + 1, work)
    average = trials.mean(axis=0)
    error_before = _relative_error(trials, average)
    curve: list[float] = []
    for order in orders:
        clean_all_trials(trials, average[rule.start : rule.stop], order, rule, work, strips)
        average = trials.mean(axis=0)
        error = _relative_error(trials, average)
        curve.append(error_before / error if error_before and error else 1.0)
        if stop_change and len(curve) > 1 and abs(curve[-1] - curve[-2]) < stop_change:
            return curve, True
    return curve, False


def _relative_error(trials: Float32, average: Float32) -> float:
    """The paper's equation 2, or zero where the average is."""
    size = float(np.linalg.norm(average.astype(np.float64)))
    errors = np.linalg.norm((trials - average).astype(np.float64), axis=1)
    return float(errors.mean()) / size if size else 0.0


def _checked(trials: Float32, layout: EpochLayout, least: int, name: str) -> Float32:
    trials = np.ascontiguousarray(trials, np.float32)
    if trials.shape[1:] != layout.shape:
        raise InputError(
            f"{name} needs trials x {layout.shape[0]} channels x {layout.n_times} samples, "
            f"but got the shape {trials.shape}."
        )
    if len(trials) < least:
        raise InputError(
            f"{name} needs at least {least} trials, but got {len(trials)}. Give more, or merge "
            "conditions."
        )
    if not np.isfinite(trials).all():
        raise InputError(f"{name} cannot use NaN or infinite samples. Leave those trials out.")
    return trials


def _learn_then_apply(method: Method, trials: Float32) -> Float32:
    good = np.ones(trials.shape[1], np.bool_)
    for trial in trials:
        method.learn(trial, good)
    denoised = np.empty_like(trials)
    for index, trial in enumerate(trials):
        denoised[index] = method.apply(trial, good).data
    return denoised
