"""`rtstpe.denoise`: trials that are already cut, through one method."""

import sys
import warnings
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtstpe.analysis.given_epochs import add_derived, trials_from_array, trials_from_mne
from rtstpe.api.measures import batch_measures, measures_table
from rtstpe.arrays import Bools, Float32
from rtstpe.config.settings import Settings, described_settings
from rtstpe.core.advice import OWN_AVERAGE
from rtstpe.core.pipeline import TrialPipeline
from rtstpe.core.slow_work import drive
from rtstpe.core.wave_advice import RemovalAdviser
from rtstpe.errors import InputError, listing, suggestion
from rtstpe.methods.batch import MIN_TRIALS, apply_batch, batch_form_of
from rtstpe.methods.protocol import Method
from rtstpe.methods.registry import FOR_WAVEFORMS, find_method, is_installed, method_names
from rtstpe.model.repeatable import Repeatable
from rtstpe.model.results import FILTERED, Measures, Trial
from rtstpe.model.trial_set import TrialSet
from rtstpe.run.slow_lane import ThreadedLane
from rtstpe.settings.events import MAX_CONDITIONS
from rtstpe.stream.geometry import MAX_CHANNELS, check_layout
from rtstpe.text.validation import plain_key

_LOOKS_LIKE_VOLTS_UV = 0.005


class _Cleaned(NamedTuple):
    trials: Float32
    #: Trials x channels. The others keep the caller's own values.
    changed: Bools
    warmup: Bools
    #: By the trial's row.
    measures: dict[int, Measures]


def denoise(
    data: Any,
    method: str = FOR_WAVEFORMS,
    *,
    mode: Literal["live", "batch"] = "live",
    sfreq: float | None = None,
    tmin: float | None = None,
    return_measures: bool = False,
    **settings: Any,
) -> Any:
    """Denoise single trials, and give them back in the form they came in.

    Trials are taken as they are, so filter, reference and reject beforehand. Channels that are
    not EEG, bad, flat or not finite stay as they are, and ``data`` itself is not changed.

    Parameters
    ----------
    data : mne.Epochs or array of shape (n_trials, n_times) or (n_trials, n_channels, n_times)
        An array holds microvolts, and is one condition.
    method : str
        wavelet, wiener, iica, template, spatial (which gives one channel) or a plug-in.
    mode : {"live", "batch"}
        In "live", each trial is cleaned from earlier ones alone, as in a run, so the first ones
        pass through. In "batch", wavelet, wiener and iica clean each knowing all of them, as in the
        papers, and any other method estimates each from all the others.
    sfreq : float, optional
        An array's sampling rate, in Hz.
    tmin : float, optional
        The time of an array's first sample, in seconds from the stimulus.
    return_measures : bool
        Also give each trial's amplitudes, latencies and flags.
    **settings
        The `Settings` of the methods, which docs/python.md lists.

    Returns
    -------
    mne.Epochs or ndarray
        In the mode "live", Epochs gain the metadata column ``warmup``.
    measures : pandas.DataFrame
        Only with ``return_measures``. It has the columns of measures.csv, except ``method``.

    Raises
    ------
    InputError
        If the trials or the settings are unfit, or there are too few trials.

    Examples
    --------
    >>> import numpy, rtstpe
    >>> noise = numpy.random.default_rng(0).normal(0, 10, (40, 176))
    >>> clean = rtstpe.denoise(noise, "wavelet", mode="batch", sfreq=250, tmin=-0.2)
    >>> clean.shape, bool(clean.std() < noise.std() / 2)
    ((40, 176), True)
    """
    declared = _checked_method(method, mode)
    chosen = _checked_settings(declared, mode, settings)
    if return_measures:
        # Components that are given must fit in the epoch, whether the method uses them or not.
        chosen = _checked_settings(declared, mode, {"component": chosen.component} | settings)
    # Whoever has Epochs has imported MNE, and whoever has not need not wait for it.
    if "mne" in sys.modules and isinstance(data, sys.modules["mne"].BaseEpochs):
        if sfreq is not None or tmin is not None:
            raise InputError("Epochs know their own sfreq and tmin. Leave those two out.")
        result, given, cleaned = _denoise_epochs(data, declared, chosen)
    else:
        result, given, cleaned = _denoise_array(data, sfreq, tmin, declared, chosen)
    if not return_measures:
        return result
    channels = declared.channels or given.layout.channels
    return result, measures_table(given, channels, cleaned.measures, cleaned.warmup)


def _denoise_array(
    data: Any, sfreq: float | None, tmin: float | None, declared: Method, chosen: Settings
) -> tuple[Any, TrialSet, _Cleaned]:
    values = _as_array(data)
    cube = values[:, None] if values.ndim == 2 else values
    given = trials_from_array(cube, sfreq, tmin, chosen)
    if 0 < np.abs(given.data).max() < _LOOKS_LIKE_VOLTS_UV:
        warnings.warn("The array seems to hold volts. Give microvolts: data * 1e6.", stacklevel=3)
    cleaned = _clean(given, declared, chosen)
    result = cleaned.trials.astype(np.result_type(values.dtype, np.float32))
    if not declared.channels:
        result[~cleaned.changed] = cube[~cleaned.changed]
    return result[:, 0] if values.ndim == 2 and result.shape[1] == 1 else result, given, cleaned


def _checked_method(name: str, mode: str) -> Method:
    if mode not in ("live", "batch"):
        raise InputError(f"Unknown mode {mode!r}. Use 'live' or 'batch'.")
    wanted = str(name).strip().lower()
    if wanted == FILTERED or not is_installed(wanted):
        known = [each for each in method_names() if each != FILTERED]
        hint = suggestion(wanted, known) or f" Use {listing(known)}."
        raise InputError(f"Unknown method {name!r}.{hint}")
    return find_method(wanted)


def _checked_settings(method: Method, mode: str, given: dict[str, Any]) -> Settings:
    settings = Settings(**given)
    taken = [name for name, setting in described_settings(given).items() if setting.in_denoise]
    if idle := sorted(set(map(plain_key, given)).difference(taken)):
        raise InputError(
            f"denoise takes trials as they are, so it has no use for {listing(idle)}. Filter, "
            f"reference and reject beforehand. Its settings are {listing(taken, 20)}."
        )
    if mode == "batch" and settings.window is not None:
        raise InputError("A batch uses all trials at once. Leave out window, or use mode='live'.")
    return Settings(**given, methods=method.name, mode=mode)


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


def _denoise_epochs(
    epochs: Any, method: Method, settings: Settings
) -> tuple[Any, TrialSet, _Cleaned]:
    import mne
    import pandas as pd

    with mne.use_log_level("error"):
        result = epochs.copy().load_data()
        derived = add_derived(result, settings)
        given = trials_from_mne(result, settings)
    taken = np.flatnonzero(np.isin(epochs.ch_names, given.layout.channels))
    given = replace(given, layout=replace(given.layout, redundant=tuple(derived.redundant(taken))))
    cleaned, names = _clean(given, method, settings), list(given.layout.channels)
    volts = cleaned.trials.astype(np.float64) * 1e-6
    with mne.use_log_level("error"):
        if method.channels:
            names = _replace_channels(result, names, method.channels)
        else:
            volts[~cleaned.changed] = result.get_data(names)[~cleaned.changed]
        result.apply_function(lambda _: volts, picks=names, channel_wise=False)
        if settings.mode == "live":
            table = (
                pd.DataFrame(index=range(len(volts)))
                if result.metadata is None
                else result.metadata
            )
            result.metadata = table.assign(warmup=cleaned.warmup)
    return result, given, cleaned


def _replace_channels(epochs: Any, names: list[str], own: tuple[str, ...]) -> list[str]:
    """Put a method's own channels, which have no position, where its input channels were."""
    if len(own) > len(names):
        raise InputError(
            f"The method gives {len(own)} channels, more than the Epochs have. Give an array."
        )
    epochs.info["bads"] = [name for name in epochs.info["bads"] if name not in names]
    epochs.drop_channels(names[len(own) :]).rename_channels(dict(zip(names, own, strict=False)))
    for name in own:
        epochs.info["chs"][epochs.ch_names.index(name)]["loc"][:] = np.nan
    return list(own)


def _clean(given: TrialSet, method: Method, settings: Settings) -> _Cleaned:
    uses_components = method.uses_components(settings.options_for(method))
    if "component" not in settings.model_fields_set and not uses_components:
        # The default components then need not fit in the epoch.
        first, last = (given.layout.times[[0, -1]] * 1000).tolist()
        settings = settings.replace(component=f"all:pos:{first}:{max(last, first + 1)}")
        given = replace(given, layout=replace(given.layout, components=settings.component))
    check_layout(given.layout)
    if len(given.layout.channels) > MAX_CHANNELS:
        raise InputError(f"At most {MAX_CHANNELS} channels are possible. Check the axes' order.")
    if not given.good.any():
        raise InputError("Every channel is bad, flat or not finite in every trial. Check the data.")
    labelled = given
    if settings.average == "common":
        given = replace(given, conditions=np.full(len(given), "all", object))
    if len(set(given.conditions)) > MAX_CONDITIONS:
        raise InputError(f"At most {MAX_CONDITIONS} conditions are possible. Try average='common'.")
    if len(set(given.conditions)) > 1:
        warnings.warn(OWN_AVERAGE.text, stacklevel=4)
    as_published = settings.mode == "batch" and method.batch
    cleaned = (_batch if as_published else _as_in_a_run)(given, method, settings)
    if method.batch and not method.channels:
        adviser = RemovalAdviser(given.layout)
        for row in np.flatnonzero(~cleaned.warmup).tolist():
            for notice in adviser.on_estimate(method, labelled.epoch(row), cleaned.trials[row]):
                warnings.warn(notice.text, stacklevel=4)
    return cleaned


def _as_in_a_run(given: TrialSet, method: Method, settings: Settings) -> _Cleaned:
    pipeline, layout = TrialPipeline(given.layout, settings), given.layout
    trials = np.zeros((len(given), len(method.channels or layout.channels), layout.n_times), "f4")
    warmup, measures = np.ones(len(given), bool), {}
    rows = np.flatnonzero(given.good.any(axis=1)).tolist()
    steps = pipeline.process_all(Repeatable(lambda: map(given.epoch, rows)))
    with ThreadedLane(settings.threads, live=False) as lane:
        results = drive(steps, pipeline, lane, wait=True)
        own = (each for each in results if isinstance(each, Trial) and each.method == method.name)
        for trial, row in zip(own, rows, strict=False):
            trials[row], warmup[row], measures[row] = trial.data, trial.warmup, trial.measures
    # With one method, there is nothing to go on with.
    if failure := pipeline.methods.failures.get(method.name):
        raise failure
    if warmup.all():
        raise InputError(
            f"'{method.name}' is still warming up after these {len(trials)} trials, so it would "
            "change none. Give more of each condition, or merge conditions."
        )
    if cold := sorted(set(given.conditions) - set(given.conditions[~warmup])):
        message = f"Too few trials to leave the warm-up, so not denoised: {listing(cold)}."
        warnings.warn(message, stacklevel=5)
    return _Cleaned(trials, given.good & ~warmup[:, None], warmup, measures)


def _batch(given: TrialSet, method: Method, settings: Settings) -> _Cleaned:
    members = {name: given.conditions == name for name in dict.fromkeys(given.conditions)}
    for name, rows in members.items():
        if (count := given.good[rows].sum(axis=0).max()) < MIN_TRIALS:
            whose = f"'{name}' has" if len(members) > 1 else "there are"
            raise InputError(
                f"A batch needs {MIN_TRIALS} usable trials of each condition, and {whose} "
                f"{count}. Give more, or merge conditions with average='common'."
            )
    form = batch_form_of(method, settings.options_for(method))
    trials, changed = np.empty_like(given.data), np.empty_like(given.good)
    measures: dict[int, Measures] = {}
    for rows in members.values():
        done = apply_batch(form, own := given.select(rows))
        measures.update(zip(np.flatnonzero(rows).tolist(), batch_measures(own, done), strict=True))
        trials[rows], changed[rows] = done.data, done.good
    return _Cleaned(trials, changed, np.zeros(len(trials), bool), measures)
