"""`rtstpe.denoise`: trials that are already cut, through one method."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtstpe.analysis import denoised
from rtstpe.analysis.trial_set import TrialSet
from rtstpe.arrays import Bools, Float32
from rtstpe.cores import available_cores
from rtstpe.errors import InputError, listing, suggestion
from rtstpe.results import Outcome, Trial
from rtstpe.settings import Settings
from rtstpe.settings.checks import MAX_CONDITIONS
from rtstpe.stream.geometry import MAX_CHANNELS, check_layout
from rtstpe.trials.condition import VIRTUAL_CHANNEL
from rtstpe.trials.given_epochs import GivenEpochs
from rtstpe.trials.pipeline import SlowWork, TrialPipeline

_METHODS = {
    "live": ("wavelet", "wiener", "iica", "template", "spatial"),
    "batch": ("wavelet", "wiener", "iica"),
}
_SETTINGS = (
    "channels", "bad", "component", "average", "window", "wavelet", "wavelet_rule",
    "wavelet_window", "iica_passes", "iica_threshold", "iica_window", "seed", "threads",
)  # fmt: skip
_LOOKS_LIKE_VOLTS_UV = 0.005


class _Cleaned(NamedTuple):
    trials: Float32
    #: Trials x channels. The others keep the caller's own values.
    changed: Bools
    warmup: Bools


def denoise(
    data: Any,
    method: str = "wavelet",
    *,
    mode: Literal["live", "batch"] = "live",
    sfreq: float | None = None,
    tmin: float | None = None,
    **settings: Any,
) -> Any:
    """Denoise single trials, and give them back in the form they came in. ``data`` is not changed.

    ``data`` is an ``mne.Epochs``, whose conditions are treated apart, or microvolts as trials x
    samples or trials x channels x samples, with ``sfreq`` (Hz) and ``tmin`` (s). Filter, reference
    and reject beforehand. Channels that are not EEG, bad, flat or not finite stay as they are.

    In the mode "live" each trial is cleaned from earlier ones alone, as in a run, so the first
    ones pass through. In "batch" each is cleaned knowing all, as in the papers. ``method`` is
    wavelet, wiener or iica; live, also template, or spatial, which gives one channel.
    Other keywords are the `Settings` of the methods; docs/result-files.md lists them.
    """
    method = _checked_method(method, mode)
    chosen = _checked_settings(method, mode, settings)
    # Whoever has Epochs has imported MNE, and whoever has not need not wait for it.
    if "mne" in sys.modules and isinstance(data, sys.modules["mne"].BaseEpochs):
        if sfreq is not None or tmin is not None:
            raise InputError("Epochs know their own sfreq and tmin. Leave those two out.")
        return _denoise_epochs(data, mode, chosen)
    values = _as_array(data)
    cube = values[:, None] if values.ndim == 2 else values
    given = GivenEpochs.from_array(cube, sfreq, tmin, chosen)
    if 0 < np.abs(given.trials).max() < _LOOKS_LIKE_VOLTS_UV:
        warnings.warn("The array seems to hold volts. Give microvolts: data * 1e6.", stacklevel=2)
    cleaned = _clean(given, mode, chosen)
    result = cleaned.trials.astype(np.result_type(values.dtype, np.float32))
    if method != VIRTUAL_CHANNEL:
        result[~cleaned.changed] = cube[~cleaned.changed]
    return result[:, 0] if values.ndim == 2 else result


def _checked_method(method: str, mode: str) -> str:
    if mode not in _METHODS:
        raise InputError(f"Unknown mode {mode!r}. Use 'live' or 'batch'.")
    name = str(method).strip().lower()
    if name not in _METHODS["live"]:
        hint = suggestion(name, _METHODS["live"]) or f" Use {listing(_METHODS[mode])}."
        raise InputError(f"Unknown method {method!r}.{hint}")
    if name not in _METHODS[mode]:
        raise InputError(
            f"'{name}' has no batch form. Use mode='live', or {listing(_METHODS[mode])}."
        )
    return name


def _checked_settings(method: str, mode: str, given: dict[str, Any]) -> Settings:
    settings = Settings(**given)
    if idle := sorted(settings.model_fields_set.difference(_SETTINGS)):
        raise InputError(
            f"denoise takes trials as they are, so it has no use for {listing(idle)}. Filter, "
            f"reference and reject beforehand. Its settings are {listing(_SETTINGS, 20)}."
        )
    if mode == "batch" and settings.window is not None:
        raise InputError("A batch uses all trials at once. Leave out window, or use mode='live'.")
    return Settings(**given, methods=method)


def _as_array(data: Any) -> NDArray[Any]:
    try:
        values = np.ma.filled(data, np.nan)
    except (ValueError, TypeError):
        raise InputError("The trials must be numbers, and all of one shape.") from None
    if values.ndim not in (2, 3) or not values.size:
        found = f"the shape {values.shape}" if values.ndim else f"a {type(data).__name__}"
        raise InputError(
            "Give an mne.Epochs, or an array of trials x samples or trials x channels x samples, "
            f"not {found}."
        )
    return values


def _denoise_epochs(epochs: Any, mode: str, settings: Settings) -> Any:
    import mne
    import pandas as pd

    with mne.use_log_level("error"):
        result = epochs.copy().load_data()
        given = GivenEpochs.from_mne(result, settings)
    cleaned, names = _clean(given, mode, settings), list(given.layout.channels)
    volts = cleaned.trials.astype(np.float64) * 1e-6
    with mne.use_log_level("error"):
        if settings.methods == (VIRTUAL_CHANNEL,):
            names = [_merge_channels(result, names)]
        else:
            volts[~cleaned.changed] = result.get_data(names)[~cleaned.changed]
        result.apply_function(lambda _: volts, picks=names, channel_wise=False)
        if mode == "live":
            table = (
                pd.DataFrame(index=range(len(volts)))
                if result.metadata is None
                else result.metadata
            )
            result.metadata = table.assign(warmup=cleaned.warmup)
    return result


def _merge_channels(epochs: Any, names: list[str]) -> str:
    """Leave one channel without a place where these were."""
    epochs.info["bads"] = [name for name in epochs.info["bads"] if name not in names]
    epochs.drop_channels(names[1:]).rename_channels({names[0]: VIRTUAL_CHANNEL})
    epochs.info["chs"][epochs.ch_names.index(VIRTUAL_CHANNEL)]["loc"][:] = np.nan
    return VIRTUAL_CHANNEL


def _clean(given: GivenEpochs, mode: str, settings: Settings) -> _Cleaned:
    (method,) = settings.methods
    if "component" not in settings.model_fields_set and (
        method in ("wavelet", "wiener") or (method == "iica" and settings.iica_window)
    ):
        # These use no component, so the default ones need not fit in the epoch.
        first, last = (given.layout.times[[0, -1]] * 1000).tolist()
        settings = settings.replace(component=f"all:pos:{first}:{max(last, first + 1)}")
        given = replace(given, layout=replace(given.layout, components=settings.component))
    check_layout(given.layout)
    if len(given.layout.channels) > MAX_CHANNELS:
        raise InputError(f"At most {MAX_CHANNELS} channels are possible. Check the axes' order.")
    if not given.good.any():
        raise InputError("Every channel is bad, flat or not finite in every trial. Check the data.")
    if settings.average == "common":
        given = replace(given, conditions=("all",) * len(given.trials))
    if len(set(given.conditions)) > MAX_CONDITIONS:
        raise InputError(f"At most {MAX_CONDITIONS} conditions are possible. Try average='common'.")
    return _live(given, settings) if mode == "live" else _batch(given, settings)


def _live(given: GivenEpochs, settings: Settings) -> _Cleaned:
    (method,) = settings.methods
    pipeline = TrialPipeline(given.layout, settings)
    n_channels = 1 if method == VIRTUAL_CHANNEL else len(given.layout.channels)
    trials = np.zeros((len(given.trials), n_channels, given.layout.n_times), np.float32)
    warmup = np.ones(len(trials), bool)
    with ThreadPoolExecutor(settings.threads or available_cores()) as threads:
        for row in np.flatnonzero(given.good.any(axis=1)):
            outcome = Outcome(int(given.numbers[row]), given.conditions[row], 0.0, 0.0, "accepted")
            for step in list(pipeline.process(outcome, given.trials[row], given.good[row])):
                if isinstance(step, SlowWork):
                    list(threads.map(step.job.run, range(step.job.parts)))
                    step.done = True
                for result in pipeline.complete(step) if isinstance(step, SlowWork) else [step]:
                    if isinstance(result, Trial) and result.method == method:
                        trials[row], warmup[row] = result.data, result.warmup
    conditions = np.array(given.conditions, object)
    if warmup.all():
        raise InputError(
            f"'{method}' is still warming up after these {len(trials)} trials, so it would change "
            "none. Give more of each condition, or merge conditions."
        )
    if cold := sorted(set(conditions) - set(conditions[~warmup])):
        message = f"Too few trials to leave the warm-up, so not denoised: {listing(cold)}."
        warnings.warn(message, stacklevel=5)
    return _Cleaned(trials, given.good & ~warmup[:, None], warmup)


def _batch(given: GivenEpochs, settings: Settings) -> _Cleaned:
    (method,) = settings.methods
    conditions = np.array(given.conditions, object)
    members = {name: conditions == name for name in dict.fromkeys(given.conditions)}
    for name, rows in members.items():
        if (count := given.good[rows].sum(axis=0).max()) < denoised.MIN_TRIALS:
            whose = f"'{name}' has" if len(members) > 1 else "there are"
            raise InputError(
                f"A batch needs {denoised.MIN_TRIALS} usable trials of each condition, and {whose} "
                f"{count}. Give more, or merge conditions with average='common'."
            )
    every = TrialSet(given.layout, given.trials, given.good, given.numbers, conditions)
    trials, changed = np.empty_like(given.trials), np.empty_like(given.good)
    for rows in members.values():
        done = denoised.denoise(method, every.select(rows), settings).trials
        trials[rows], changed[rows] = done.data, done.good
    return _Cleaned(trials, changed, np.zeros(len(trials), bool))
