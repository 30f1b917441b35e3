"""Iterative ICA as published: offline, on all trials at once."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.methods.batch import checked_trials
from rtstpe.methods.iica.alignment import Aligner, Warp
from rtstpe.methods.iica.batch_kernel import clean_all_trials
from rtstpe.methods.iica.block_cleaning import new_strips
from rtstpe.methods.iica.block_ica import new_workspace
from rtstpe.methods.iica.options import STOP_CHANGE, IicaOptions
from rtstpe.methods.iica.rule import IicaRule, iica_rule
from rtstpe.methods.inputs import WARMUP
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.cores import available_cores


@dataclass(frozen=True)
class BatchIica:
    data: Float32
    #: Passes x channels: the noise reduction factor after each pass; NaN once a channel stops.
    nrf: Float64
    #: For each channel, the passes made, and whether the stopping rule ended them.
    passes: Ints
    converged: Bools


def batch_form(trials: Float32, layout: EpochLayout, options: IicaOptions) -> Float32:
    """`batch_iica` with the paper's stopping rule."""
    return batch_iica(trials, layout, options, stop_change=STOP_CHANGE).data


def batch_iica(
    trials: Float32,
    layout: EpochLayout,
    options: IicaOptions,
    *,
    stop_change: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> BatchIica:
    """Iterative ICA (Iyer and Zouridakis 2005), for ``options.iica_passes`` passes at most.

    ``trials`` is trials x channels x samples. A channel stops sooner when its noise reduction
    factor (NRF) changes by less than ``stop_change`` between two passes (0.001 in the paper).
    ``progress`` is called with the fraction done, on the calling thread.
    """
    rule = iica_rule(layout, options)
    data = checked_trials(trials, layout, WARMUP, "iICA").copy()
    warps = _warps(data, layout, options) if options.iica_align else []
    for index, warp in enumerate(warps):
        data[index] = warp.aligned(data[index])
    rng = np.random.default_rng(options.seed)
    # The first pass takes the trials in their order. All channels share the shuffles.
    orders = [np.arange(len(data)), *(rng.permutation(len(data)) for _ in range(rule.passes - 1))]
    nrf = np.full((rule.passes, data.shape[1]), np.nan)
    passes, converged = np.zeros(data.shape[1], np.int64), np.zeros(data.shape[1], np.bool_)

    def clean(channel: int) -> None:
        own = data[:, channel].copy()
        curve, converged[channel] = _iterate(own, orders, rule, stop_change)
        data[:, channel], nrf[: len(curve), channel], passes[channel] = own, curve, len(curve)

    with ThreadPoolExecutor(options.threads or available_cores()) as threads:
        for done, _ in enumerate(threads.map(clean, range(data.shape[1])), start=1):
            if progress:
                progress(done / data.shape[1])
    for index, warp in enumerate(warps):
        data[index] = warp.restored(data[index], trials[index], rule.baseline)
    return BatchIica(data, nrf[: passes.max()], passes, converged)


def _warps(trials: Float32, layout: EpochLayout, options: IicaOptions) -> list[Warp]:
    aligner = Aligner(layout, options.model_copy(update={"window": None}))
    good = np.ones(trials.shape[1], np.bool_)
    aligner.fit([(trial, good) for trial in trials])
    return [aligner.warp(trial, good, left_out=True) for trial in trials]


def _iterate(
    trials: Float32, orders: list[Ints], rule: IicaRule, stop_change: float | None
) -> tuple[list[float], bool]:
    """Clean trials x samples in place. Returns the NRF after each pass, and if it converged."""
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
    """The paper's equation 2: mean norm(trial - average) / norm(average); 0 if that is flat."""
    size = float(np.linalg.norm(average.astype(np.float64)))
    errors = np.linalg.norm((trials - average).astype(np.float64), axis=1)
    return float(errors.mean()) / size if size else 0.0
