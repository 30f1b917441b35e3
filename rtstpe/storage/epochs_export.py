"""A method's trials as an MNE epochs file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Outcome, Trial
from rtstpe.storage import fif_names
from rtstpe.storage.fif_stream import save_epochs
from rtstpe.storage.tables import EPOCH_COLUMNS


def export_epochs(
    path: Path,
    trials: Callable[[], Iterable[Trial]],
    layout: EpochLayout,
    band: tuple[float, float] | None,
    event_ids: Mapping[str, int],
    outcomes: Sequence[Outcome],
) -> None:
    """Write in volts. Each call of ``trials`` gives the same ones, at least one, in order."""
    rows = [(t.trial, t.condition, t.onset_s, bool(t.warmup), ",".join(t.bad)) for t in trials()]
    metadata = _metadata(rows, outcomes)
    channels = next(iter(trials())).channels
    conditions = [row[1] for row in rows]
    stored = dict(zip(event_ids, fif_names.condition_names(list(event_ids)), strict=True))
    events = np.zeros((len(metadata), 3), int)
    events[:, 0] = _distinct_samples(metadata["onset_s"] * layout.sfreq)
    events[:, 2] = [event_ids[condition] for condition in conditions]
    with mne.use_log_level("error"):
        outline = mne.EpochsArray(
            np.zeros((len(events), len(channels), 1)),
            measurement_info(channels, layout, band),
            events,
            tmin=round(layout.tmin * layout.sfreq) / layout.sfreq,
            event_id={stored[name]: id_ for name, id_ in event_ids.items() if name in conditions},
            metadata=metadata,
            selection=metadata["trial"].to_numpy(),
            drop_log=_drop_log(set(metadata["trial"]), outcomes),
        )
        path.parent.mkdir(exist_ok=True)
        save_epochs(path, outline, layout.n_times, (trial.data for trial in trials()))


def _metadata(rows: Sequence[tuple[Any, ...]], outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """Our own columns, then the reaction time if any trial has one, and then the user's."""

    def storable(value: Any) -> Any:
        # MNE stores the metadata as JSON, which cannot hold a lone surrogate.
        is_text = isinstance(value, str)
        return value.encode("utf-8", "backslashreplace").decode() if is_text else value

    timed = any(each.rt_ms is not None for each in outcomes)
    further = {
        each.trial: {**({"rt_ms": each.rt_ms} if timed else {}), **each.metadata}
        for each in outcomes
    }
    records = (dict(zip(EPOCH_COLUMNS, row, strict=True)) | further.get(row[0], {}) for row in rows)
    return pd.DataFrame([{storable(k): storable(v) for k, v in each.items()} for each in records])


def _distinct_samples(samples: Sequence[float]) -> list[int]:
    """MNE refuses two events on one sample, so the later one takes the next that is free."""
    taken: dict[int, None] = {}
    for sample in map(round, samples):
        while sample in taken:
            sample += 1
        taken[sample] = None
    return list(taken)


def _drop_log(kept: set[int], outcomes: Sequence[Outcome]) -> tuple[tuple[str, ...], ...]:
    reasons = {o.trial: "skipped" if o.outcome == "accepted" else o.outcome for o in outcomes}
    trials = range(max(kept | set(reasons)) + 1)
    return tuple(() if trial in kept else (reasons.get(trial, "skipped"),) for trial in trials)


def measurement_info(
    channels: tuple[str, ...], layout: EpochLayout, band: tuple[float, float] | None
) -> Any:
    names = fif_names.channel_names(channels)
    info = mne.create_info(names, layout.sfreq, "eeg")
    if band is not None:
        info = mne.Info({**info, "highpass": band[0], "lowpass": min(band[1], layout.sfreq / 2)})
    if channels == layout.channels and any(layout.positions):
        places = {name: at for name, at in zip(names, layout.positions, strict=True) if at}
        montage = mne.channels.make_dig_montage(places, coord_frame="head")
        info.set_montage(montage, on_missing="ignore")
    return info
