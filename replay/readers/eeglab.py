"""EEGLAB data sets (.set, perhaps with .fdt), continuous or in epochs."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from rtstpe.events.labels import code_of

from ..recording import (
    Annotation,
    Recording,
    Request,
    Segment,
    cut_short,
    damaged,
    missing_companion,
)
from .through_mne import MICROVOLTS_PER_VOLT, already_cut, annotations_of, continuous, quietly

# What ERPLAB and numeric event lists use for "boundary".
_BOUNDARY_CODE = "-99"


def read(request: Request) -> Recording:
    path = request.path
    try:
        with quietly():
            # A Raw's own annotations lack the events that lie past the end.
            events = annotations_of(mne.read_annotations(path))
            try:
                raw = mne.io.read_raw_eeglab(path)
            except TypeError as error:
                if "number of trials" not in str(error):
                    raise
                return _epochs(mne.read_epochs_eeglab(path), events)
    except FileNotFoundError:
        raise missing_companion(path, path.with_suffix(".fdt").name, "samples") from None
    events = [
        e._replace(label="boundary") if code_of(e.label) == _BOUNDARY_CODE else e for e in events
    ]
    present, sfreq = _samples_present(path, raw), raw.info["sfreq"]
    recording = continuous(
        raw, events, factors=MICROVOLTS_PER_VOLT, frame="sphere", segments=[Segment(0, present, 0)]
    )
    if present < raw.n_times:
        recording.notices.append(cut_short(path, present / sfreq, raw.n_times / sfreq))
    return recording


def _samples_present(path: Path, raw: Any) -> int:
    samples = Path(raw.filenames[0])
    if samples.suffix.lower() != ".fdt":
        return int(raw.n_times)
    present = samples.stat().st_size // (4 * len(raw.ch_names))
    if present > raw.n_times:
        raise damaged(path, f"{samples.name} is too large to be its own")
    return present


def _epochs(epochs: Any, events: list[Annotation]) -> Recording:
    """An epoch's label is that of its event at time 0; MNE would join those of all its events."""
    sfreq = epochs.info["sfreq"]
    zeros = np.arange(len(epochs)) * len(epochs.times) / sfreq - epochs.times[0]
    onsets = np.array([event.onset for event in events] + [np.inf])
    nearest = [int(np.abs(onsets - zero).argmin()) for zero in zeros]
    labels = [
        events[index].label if abs(onsets[index] - zero) < 1.5 / sfreq else "epoch"
        for index, zero in zip(nearest, zeros, strict=True)
    ]
    return already_cut(epochs, labels, zeros.tolist(), factors=MICROVOLTS_PER_VOLT, frame="sphere")
