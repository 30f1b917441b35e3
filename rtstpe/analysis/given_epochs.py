"""Trials that a caller has already cut: an ``mne.Epochs`` or an array.

They are taken as they are: nothing is filtered, referenced or rejected. A channel is bad in a trial
if it is marked so, constant or not finite.
"""

import math
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtstpe.arrays import Bools, Float32
from rtstpe.channels.derived import DerivedChannels
from rtstpe.channels.names import find_channel
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError, listing
from rtstpe.model.items import Position
from rtstpe.model.layout import UP_TO_THE_EVENT, EpochLayout
from rtstpe.model.trial_set import TrialSet
from rtstpe.numerics.flat import CONSTANT_UV, is_flat

_IN_VOLTS = ("eeg", "eog", "ecg", "emg", "ecog", "seeg", "dbs")


def trials_from_mne(epochs: Any, settings: Settings) -> TrialSet:
    """The EEG channels, or those that the settings name. ``epochs`` must be loaded."""
    if not len(epochs):
        raise InputError("The Epochs hold no trial. Look at their drop_log for the reason.")
    picks = _picks(epochs, settings)
    names = tuple(epochs.ch_names[pick] for pick in picks)
    layout = EpochLayout(
        names,
        float(epochs.info["sfreq"]),
        float(epochs.times[0]),
        len(epochs.times),
        settings.component,
        tuple(_position(epochs.info["chs"][pick]["loc"]) for pick in picks),
        baseline_s=_baseline(epochs),
    )
    trials, good = _usable(epochs.get_data(picks, verbose="error") * 1e6)
    marked = [epochs.ch_names[find_channel(name, epochs.ch_names)] for name in settings.bad]
    good &= ~np.isin(names, [*epochs.info["bads"], *marked])
    numbers = np.arange(len(trials))
    # As in rtstpe's own files.
    if {"trial", "bad", "warmup"} <= set(getattr(epochs.metadata, "columns", ())):
        numbers = epochs.metadata["trial"].to_numpy(np.int64)
        good &= [[f",{n}," not in f",{bad}," for n in names] for bad in epochs.metadata["bad"]]
    named = {code: name for name, code in epochs.event_id.items()}
    conditions = np.array([named[code] for code in epochs.events[:, 2]], object)
    return TrialSet(layout, trials, good, numbers, conditions)


def add_derived(epochs: Any, settings: Settings) -> DerivedChannels:
    """Append the settings' derived channels to loaded Epochs. One with a bad source is bad."""
    import mne

    names = list(epochs.ch_names)
    derived = DerivedChannels.of(settings.derive, names, {"": "left"})
    if derived.is_lateral.any():
        raise InputError("Epochs have no sides, so lateral cannot be derived. Replay their file.")
    if derived.names:
        used = np.flatnonzero(derived.used)
        data = np.einsum("cd,tcs->tds", derived.among(used).matrix(None), epochs.get_data(used))
        info = mne.create_info(list(derived.names), epochs.info["sfreq"], "eeg")
        added = mne.EpochsArray(data, info, tmin=epochs.tmin)
        marked = [*epochs.info["bads"], *(names[find_channel(n, names)] for n in settings.bad)]
        epochs.add_channels([added], force_update_info=True)
        epochs.info["bads"] += compress(derived.names, derived.sources @ np.isin(names, marked))
    return derived


def trials_from_array(values: NDArray[Any], sfreq: Any, tmin: Any, settings: Settings) -> TrialSet:
    """One condition of microvolts, trials x channels x samples."""
    numbers = all(isinstance(v, Real) and math.isfinite(v) for v in (sfreq, tmin))
    if not numbers or sfreq <= 0:
        raise InputError(
            "An array needs its sampling rate in Hz and the time of its first sample in "
            f"seconds, as in sfreq=250, tmin=-0.2, but got sfreq={sfreq!r}, tmin={tmin!r}."
        )
    if settings.channels or settings.bad or settings.derive:
        raise InputError("An array's channels have no names. Slice it, or give an mne.Epochs.")
    names = tuple(str(number) for number in range(values.shape[1]))
    layout = EpochLayout(names, float(sfreq), float(tmin), values.shape[2], settings.component)
    conditions = np.full(len(values), "all", object)
    return TrialSet(layout, *_usable(values), np.arange(len(values)), conditions)


def _picks(epochs: Any, settings: Settings) -> list[int]:
    kinds = epochs.get_channel_types()
    named = list(dict.fromkeys(find_channel(name, epochs.ch_names) for name in settings.channels))
    if named:
        named += [
            at
            for at, name in enumerate(epochs.ch_names)
            if name in settings.derive and at not in named
        ]
    if unfit := [epochs.ch_names[pick] for pick in named if kinds[pick] not in _IN_VOLTS]:
        raise InputError(f"{listing(unfit)} holds no potentials. Leave it out of channels.")
    if picks := named or [pick for pick, kind in enumerate(kinds) if kind == "eeg"]:
        return picks
    raise InputError(
        f"The Epochs have no EEG channel, only {listing(dict.fromkeys(kinds))}. "
        "Use set_channel_types, or name some with channels=[...]."
    )


def _baseline(epochs: Any) -> tuple[float, float]:
    """One that is not the usual tells the methods where a trial's level is to be kept."""
    first, last = epochs.baseline or (epochs.tmin, 0.0)
    usual = first <= epochs.tmin and abs(last) * epochs.info["sfreq"] < 1
    inside = epochs.tmin <= first < last <= epochs.tmax
    return (float(first), float(last)) if inside and not usual else UP_TO_THE_EVENT


def _position(location: NDArray[np.float64]) -> Position | None:
    x, y, z = location[:3].tolist()
    return (x, y, z) if 0 < math.hypot(x, y, z) < math.inf else None


def _usable(values: NDArray[Any]) -> tuple[Float32, Bools]:
    if values.dtype.kind not in "fiu":
        raise InputError(f"Trials must be real numbers, not {values.dtype}. Convert them first.")
    with np.errstate(over="ignore"):
        trials = np.array(values, np.float32, order="C")
    trials[~np.isfinite(trials).all(axis=2)] = 0
    return trials, ~is_flat(trials.max(axis=2) - trials.min(axis=2).astype(float), CONSTANT_UV)
