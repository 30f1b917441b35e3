"""What the readers that use MNE share."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from rtstpe.arrays import Float64
from rtstpe.channels.kinds import kinds_of
from rtstpe.channels.names import unique_names
from rtstpe.errors import InputError
from rtstpe.model.items import Channel, Metadata, StreamInfo
from rtstpe.stream.source import plain_metadata

from ..recording import ANNOTATIONS, Annotation, Recording, Segment, counted_signal, epoch_recording
from .positions import Frame, placed

MICROVOLTS_PER_VOLT = 1e6


@contextmanager
def quietly() -> Iterator[None]:
    """What matters among MNE's warnings is checked by the readers, and given as notices."""
    with mne.use_log_level("critical"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def needs(path: Path, *packages: str) -> None:
    """Refuse a file for which MNE needs a package that is not installed."""
    if missing := [name for name in packages if find_spec(name) is None]:
        raise InputError(
            f"Reading {path} needs more packages. Run: pip install {' '.join(missing)}"
        )


def channels_of(
    measurement: Any, frame: Frame | None, units: Sequence[str] = ()
) -> tuple[Channel, ...]:
    """The channels of an MNE Raw or Epochs. ``frame`` is that of its positions, if they count."""
    names, types = measurement.ch_names, measurement.get_channel_types()
    kinds = kinds_of(names, ["" if declared == "misc" else declared for declared in types], units)
    channels = []
    for name, kind, declared in zip(names, kinds, types, strict=True):
        kind = "aux" if kind == "eeg" and declared not in ("eeg", "ecog", "seeg", "dbs") else kind
        channels.append(Channel(name, kind, bad=name in measurement.info["bads"]))
    points = np.array([channel["loc"][:3] for channel in measurement.info["chs"]])
    return tuple(channels) if frame is None else placed(channels, points, frame)


def volts_to_microvolts(measurement: Any) -> Float64:
    """A factor for each channel: 1 for those that hold no voltage."""
    voltages = [
        channel["unit"] == FIFF.FIFF_UNIT_V and channel["kind"] != FIFF.FIFFV_STIM_CH
        for channel in measurement.info["chs"]
    ]
    return np.where(voltages, MICROVOLTS_PER_VOLT, 1.0)


def annotations_of(found: Any, first_time: float = 0.0) -> list[Annotation]:
    """MNE's annotations, in seconds from the first sample."""
    rows = zip(found.onset, found.description, np.nan_to_num(found.duration), strict=True)
    return [Annotation(float(at - first_time), str(text), float(span)) for at, text, span in rows]


def continuous(
    raw: Any,
    annotations: list[Annotation],
    *,
    factors: Float64 | float = 1.0,
    read: Callable[[int, int], Float64] | None = None,
    frame: Frame | None = None,
    segments: Sequence[Segment] = (),
    units: Sequence[str] = (),
) -> Recording:
    """An MNE Raw. Its values are ``read(start, stop)``, or else its data times ``factors``."""

    def read_raw(start: int, stop: int) -> Float64:
        with quietly():
            values: Float64 = raw.get_data(start=start, stop=stop).T * factors
        return values

    count = segments[-1].stop if segments else int(raw.n_times)
    info = replace(_info(raw, frame, units), n_samples=count)
    return Recording(
        info=info,
        signal=counted_signal(read or read_raw, info, segments),
        event_lists={ANNOTATIONS: annotations},
    )


def already_cut(
    epochs: Any,
    labels: Sequence[str],
    onsets: Sequence[float],
    *,
    factors: Float64 | float,
    frame: Frame,
) -> Recording:
    """An MNE Epochs, with a label and an onset (s) for each."""

    def read(number: int) -> Float64:
        with quietly():
            values: Float64 = (epochs.get_data(item=number)[0].T * factors).T
        return values

    shape = float(epochs.times[0]), len(epochs.times)
    return epoch_recording(read, _info(epochs, frame), shape, labels, onsets, _metadata(epochs))


def _metadata(epochs: Any) -> list[Metadata]:
    if (table := epochs.metadata) is None:
        return []
    names = unique_names([str(name) for name in table.columns])
    rows = table.astype(object).where(table.notna(), None).to_numpy()
    return [plain_metadata(dict(zip(names, row, strict=True))) for row in rows]


def _info(measurement: Any, frame: Frame | None, units: Sequence[str] = ()) -> StreamInfo:
    return StreamInfo(
        sfreq=float(measurement.info["sfreq"]),
        channels=channels_of(measurement, frame, units),
        name="",
        exact_stamps=True,
    )
