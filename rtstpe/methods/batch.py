"""What the batch forms share. Trials are microvolts, (n_trials, n_channels, n_times)."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from rtstpe.arrays import Bools, Float32, Ints
from rtstpe.errors import InputError
from rtstpe.methods.inputs import WARMUP
from rtstpe.methods.protocol import Estimator, Method, MethodOptions
from rtstpe.model.layout import EpochLayout
from rtstpe.model.trial_set import TrialSet, with_channels

MIN_TRIALS = WARMUP

BatchForm = Callable[[Float32, EpochLayout], Float32]


def batch_form_of(method: Method, options: MethodOptions) -> BatchForm:
    batch = method.batch
    assert batch is not None
    return lambda trials, layout: batch(trials, layout, options)


def apply_batch(form: BatchForm, trials: TrialSet) -> TrialSet:
    """Give ``form`` each channel's good trials. A channel with too few of them becomes bad."""
    good = trials.good & (trials.good.sum(axis=0) >= MIN_TRIALS)
    data = trials.data.copy()
    for rows, channels in _alike_channels(good):
        block, layout = np.ix_(rows, np.array(channels)), with_channels(trials.layout, channels)
        data[block] = form(np.ascontiguousarray(trials.data[block]), layout)
    return replace(trials, data=data, good=good)


def _alike_channels(good: Bools) -> Iterator[tuple[Ints, list[int]]]:
    """The trials, and the channels that are good in exactly those."""
    masks, kinds = np.unique(good, axis=1, return_inverse=True)
    for kind, mask in enumerate(masks.T):
        if mask.any():
            yield np.flatnonzero(mask), np.flatnonzero(kinds.ravel() == kind).tolist()


def checked_trials(trials: Float32, layout: EpochLayout, least: int, name: str) -> Float32:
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


def learn_then_apply(estimator: Estimator, trials: Float32) -> Float32:
    """The batch form of a live estimator: it learns from all trials, and then estimates each."""
    good = np.ones(trials.shape[1], np.bool_)
    for trial in trials:
        estimator.learn(trial, good)
    denoised = np.empty_like(trials)
    for index, trial in enumerate(trials):
        denoised[index] = estimator.apply(trial, good).data
    return denoised
