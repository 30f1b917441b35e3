"""Gets the trials from a result folder, a recording or `mne.Epochs`."""

import zlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike, fspath
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

import mne
import numpy as np

from rtstpe.analysis.given_epochs import trials_from_mne
from rtstpe.analysis.progress import Progress
from rtstpe.arrays import Float64
from rtstpe.channels.montage import apply_montage
from rtstpe.channels.names import find_channel
from rtstpe.config.settings import Settings, described_settings
from rtstpe.errors import InputError, listing
from rtstpe.model.items import Channel, StreamInfo
from rtstpe.model.results import FILTERED, Outcome
from rtstpe.model.trial_set import TrialSet
from rtstpe.run.folder import check_out
from rtstpe.run.offline import process_recording
from rtstpe.storage.format import RECORDING
from rtstpe.storage.stored_run import StoredRun
from rtstpe.stream.geometry import check_layout

Given: TypeAlias = str | PathLike[str] | mne.BaseEpochs


@dataclass(frozen=True)
class Processing:
    """What is kept of a run, whose folder may have been a temporary one."""

    settings: Settings
    outcomes: list[Outcome]
    summary: dict[str, Any]


@dataclass(frozen=True)
class Loaded:
    trials: TrialSet
    settings: Settings
    onsets_s: Float64
    #: A checksum of the trials and their conditions, which identifies the run.
    fingerprint: str
    #: Where ``analysis/`` goes, if anywhere.
    out: Path | None
    #: The run that cut the trials, and the continuous signal, where they are known.
    run: Processing | None = None
    recording: str | None = None


def is_result_folder(source: str | PathLike[str]) -> bool:
    return Path(source).expanduser().is_dir()


def load(
    source: Given, given: Mapping[str, Any], bar: Progress, rest: Given | None = None
) -> Loaded:
    if isinstance(source, mne.BaseEpochs):
        return _from_epochs(source, Settings(**given))
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"Give a result folder, a recording or an mne.Epochs, not {type(source).__name__}."
        )
    if is_result_folder(source):
        return _from_folder(StoredRun(Path(source).expanduser()), given)
    settings = Settings(**given)
    bar.start("Processing the recording")
    with TemporaryDirectory() as scratch:
        unsaved = {"out": Path(scratch), "methods": (), "rule": (), "early": (), "sham": False}
        used = settings if settings.out else settings.replace(**unsaved)
        assert used.out is not None
        if isinstance(rest, str | PathLike):
            check_out(used, fspath(rest), live=False)
        process_recording(fspath(source), used, bar.advance_to)
        loaded = _from_folder(StoredRun(used.out.expanduser()), {})
    return replace(loaded, out=settings.out, recording=fspath(source))


def _from_epochs(epochs: mne.BaseEpochs, settings: Settings) -> Loaded:
    _refuse_changes(
        Settings(channels=settings.channels), settings, "Do that with MNE before the call."
    )
    if not epochs.preload:
        epochs = epochs.copy().drop_bad(verbose="error")
    trials = trials_in(epochs, settings)
    onsets_s = _onsets_of(epochs)
    trials = _adjusted(trials, Settings(bad=settings.bad), settings)
    return Loaded(trials, settings, onsets_s, fingerprint_of(trials), settings.out)


def _onsets_of(epochs: mne.BaseEpochs) -> Float64:
    """Seconds. Events count the recording's samples, also after decimation or resampling."""
    if "onset_s" in getattr(epochs.metadata, "columns", ()):  # As in rtstpe's own files.
        return np.array(epochs.metadata["onset_s"], float)
    # MNE has no public name for the recording's rate.
    return np.array(epochs.events[:, 0] / getattr(epochs, "_raw_sfreq", epochs.info["sfreq"]))


def _from_folder(run: StoredRun, given: Mapping[str, Any]) -> Loaded:
    settings = run.settings.replace(**given)
    _refuse_changes(run.settings, settings, "Give the recording in place of its results.")
    if not run.methods:
        counts = Counter(outcome.outcome for outcome in run.outcomes)
        others = listing(f"{count} {name}" for name, count in counts.items())
        advice = " ".join(run.summary["warnings"][-1:]) or "See the reasons in trials.csv."
        raise InputError(f"The run has no accepted trial ({others or 'no markers'}). {advice}")
    trials = stored_trials(run)
    onsets = {outcome.trial: outcome.onset_s for outcome in run.outcomes}
    recording = run.folder / RECORDING
    return Loaded(
        _adjusted(trials, run.settings, settings),
        settings,
        np.array([onsets[number] for number in trials.numbers]),
        fingerprint_of(trials),
        settings.out or run.folder,
        Processing(run.settings, run.outcomes, run.summary),
        str(recording) if recording.is_file() else None,
    )


def _refuse_changes(before: Settings, settings: Settings, remedy: str) -> None:
    for name, setting in described_settings().items():
        if not setting.in_analyze and getattr(settings, name) != getattr(before, name):
            raise InputError(
                f"The setting '{name}' cannot change trials that are already cut. {remedy}"
            )


def _adjusted(trials: TrialSet, before: Settings, settings: Settings) -> TrialSet:
    """With the components, positions and further bad channels that the user has now given."""
    layout, good = replace(trials.layout, components=settings.component), trials.good.copy()
    check_layout(layout)
    if settings.montage != before.montage:
        info = StreamInfo(sfreq=layout.sfreq, channels=tuple(map(Channel, layout.channels)))
        placed = apply_montage(info, settings.montage).channels
        layout = replace(layout, positions=tuple(channel.position for channel in placed))
    for name in set(settings.bad) - set(before.bad):
        if settings.derive:
            raise InputError(
                f"A derived channel may be made from {name}, so it cannot be marked as bad "
                "afterwards. Give the recording in place of its results."
            )
        good[:, find_channel(name, layout.channels)] = False
    return replace(trials, layout=layout, good=good)


def trials_in(epochs: mne.BaseEpochs, settings: Settings) -> TrialSet:
    given = trials_from_mne(epochs, settings)
    # Epochs that were joined or reordered no longer have a run's numbers.
    numbers = given.numbers if (np.diff(given.numbers) > 0).all() else np.arange(len(given))
    return replace(given, numbers=numbers)


def stored_trials(run: StoredRun, method: str = FILTERED, sham: bool = False) -> TrialSet:
    trials = trials_in(run.epochs(method, sham), Settings(component=run.settings.component))
    return trials if run.has_own_channels(method) else replace(trials, layout=run.layout)


def fingerprint_of(trials: TrialSet) -> str:
    named = zlib.crc32(ascii(list(trials.conditions)).encode())
    return f"{zlib.crc32(trials.data.data, named):08x}"
