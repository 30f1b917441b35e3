"""Finds real stimulus-free epochs for the control."""

from os import PathLike, fspath
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from rtstpe.analysis.loading import Given, Loaded, Processing, trials_in
from rtstpe.analysis.progress import Progress
from rtstpe.analysis.study import Quiet
from rtstpe.arrays import Float32, Float64
from rtstpe.channels.names import find_channel
from rtstpe.config.settings import Settings
from rtstpe.core.processor import Processor
from rtstpe.errors import InputError
from rtstpe.methods.batch import MIN_TRIALS
from rtstpe.model.items import Change, Chunk, ClockOffset
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Outcome, Result, Trial
from rtstpe.run.opening import open_source
from rtstpe.settings.learning import NO_QUESTIONS
from rtstpe.storage.format import RECORDING
from rtstpe.stream.source import Address

#: A stimulus-free epoch starts at least this long after any event, and ends this long before one.
AFTER_EVENT_S = 1.0
BEFORE_EVENT_S = 0.2

_LABEL = "(stimulus-free)"


def stimulus_free(loaded: Loaded, channel: int, rest: Given | None, bar: Progress) -> Quiet | None:
    """From ``rest`` if it is given, else from the pauses of the run's own recording."""
    layout, run = loaded.trials.layout, loaded.run
    if rest is None:
        if not (run and loaded.recording) or _room_in_pauses(run, layout) < MIN_TRIALS:
            return None
        bar.start("Finding pauses in the recording")
        settings = run.settings
        if Path(loaded.recording).name == RECORDING:
            # A live run's recording already has their effect.
            settings = settings.replace(events=None, markers=None, montage=None)
        epochs = _cut(loaded.recording, settings, layout, channel)
        return Quiet(epochs, "EEG from the recording's pauses")
    bar.start("Reading the resting EEG")
    try:
        epochs = _resting_epochs(rest, loaded, channel)
    except InputError as error:
        raise InputError(f"The resting EEG cannot be used. {error}") from None
    if not len(epochs):
        raise InputError(
            f"The resting EEG has no clean epoch on {layout.channels[channel]} that is "
            f"{AFTER_EVENT_S:g} s clear of its events. Give another, or leave --rest out."
        )
    return Quiet(epochs, "resting EEG")


def _resting_epochs(rest: Given, loaded: Loaded, channel: int) -> Float32:
    layout = loaded.trials.layout
    if not isinstance(rest, str | PathLike):
        trials = trials_in(rest.copy().drop_bad(verbose="error"), Settings())
        rows = trials.rows(find_channel(layout.channels[channel], trials.layout.channels))
        if trials.layout.n_times / trials.layout.sfreq < (layout.n_times - 1) / layout.sfreq:
            raise InputError("Its epochs are shorter than the trials. Cut longer ones.")
        return _resampled(rows, trials.layout.times - trials.layout.tmin + layout.tmin, layout)
    if loaded.run is None:
        raise InputError("With Epochs, give it as Epochs too, filtered and referenced alike.")
    if Address.parse(fspath(rest)).scheme != "file":
        raise InputError("Give a recording, not a live source.")
    own_events = dict[str, object](trigger_mode="auto")
    own_events |= dict.fromkeys(
        ("markers", "events", "trigger_mask", "trigger_idle", "trigger_threshold")
    )
    return _cut(fspath(rest), loaded.run.settings.replace(**own_events), layout, channel)


def _clearance(layout: EpochLayout) -> tuple[float, float]:
    """How long before and after an epoch's time zero there must be no event."""
    return max(AFTER_EVENT_S, layout.times[-1]) - layout.tmin, layout.times[-1] + BEFORE_EVENT_S


def _room_in_pauses(run: Processing, layout: EpochLayout) -> int:
    """A rough upper bound on the stimulus-free epochs, to skip recordings without pauses."""
    onsets = [outcome.onset_s for outcome in run.outcomes]
    pauses = np.diff(sorted([0, *onsets, run.summary["source"]["seconds"]]))
    spare = pauses - sum(_clearance(layout))
    return int(np.ceil(spare[spare > 0] * layout.sfreq / layout.n_times).sum())


def _cut(recording: str, settings: Settings, layout: EpochLayout, channel: int) -> Float32:
    """Process back-to-back epochs as the trials were, and keep those that are clear of events."""
    everything = dict.fromkeys(("stop", "trials", "duration"))
    settings = settings.replace(
        **everything,
        **NO_QUESTIONS,
        start=0,
        # Every marker is a trial, and ours have a side for the sake of lateral channels.
        condition=[
            {"name": _LABEL, "codes": _LABEL, "side": "left"},
            {"name": "event", "codes": "*"},
        ],
        methods=(),
        rule=(),
        sham=False,
        repeat_window=0,
    )
    stride = layout.n_times / layout.sfreq
    onsets, rows, events = [], [], []
    with open_source(recording, settings) as source:
        if source.info.epoch_shape or source.endless:
            return np.empty((0, layout.n_times), np.float32)
        processor = Processor(source.info, settings)
        at = find_channel(layout.channels[channel], processor.layout.channels)

        def take(results: list[Result]) -> None:
            for result in results:
                match result:
                    case Outcome() if result.condition != _LABEL:
                        events.append(result.onset_s)
                    case Trial(sham=False) if result.condition == _LABEL:
                        if result.channels[at] not in result.bad:
                            onsets.append(result.onset_s)
                            rows.append(result.data[at].copy())

        offset, samples, step = 0.0, 0, round(stride * source.info.sfreq)
        for item in source:
            if isinstance(item, ClockOffset) and item.stream == "signal":
                offset = item.offset
            elif isinstance(item, Chunk):
                for timestamp in item.stamps[-samples % step :: step]:
                    marker = {"label": _LABEL, "time": float(timestamp + offset)}
                    take(processor.push(Change("marker", marker)))
                samples += len(item.stamps)
            take(processor.push(item))
        take(processor.finish())
    before, after = _clearance(layout)
    first, last = np.searchsorted(sorted(events), np.add.outer([-before, after], onsets))
    clear = np.reshape(rows, (-1, processor.layout.n_times))[first == last]
    return _resampled(clear, processor.layout.times, layout)


def _resampled(rows: Float64, times: Float64, layout: EpochLayout) -> Float32:
    return np.asarray(CubicSpline(times, rows, axis=1)(layout.times), np.float32)
