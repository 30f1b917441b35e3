"""What every reader makes of a file."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from rtstpe.arrays import Float64
from rtstpe.channels.kinds import kinds_of
from rtstpe.channels.names import unique_names
from rtstpe.channels.units import microvolts_per
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError, listing
from rtstpe.events.conditions import Conditions
from rtstpe.model.items import Break, Channel, Chunk, Item, Marker, Metadata, ReadyEpoch, StreamInfo
from rtstpe.text.forms import Number
from rtstpe.text.validation import Strict

#: The name of a file's own list of events, as ``--markers`` takes it.
ANNOTATIONS = "annotations"
#: Readers fetch about this many values at once, however long the file is.
BLOCK_VALUES = 2**18
#: The labels of annotations that are no events.
BREAK = re.compile(
    r"((bad|edge) )?boundary|bad_acq_skip|(new segment|dc correction)(/.*)?|(?-i:EDGE([_ ].*)?)",
    re.IGNORECASE,
)
BAD_SPAN = re.compile(r"BAD([_ ].*)?|[Bb]ad_.*|Bad Interval(/.*)?")


class FileOptions(Strict):
    """The query after a file's path. docs/files.md says which format takes which."""

    trigger: str | None = None
    label: str | None = None
    unit: str | None = None
    rate: Annotated[Number, Field(ge=1, le=1e6)] | None = None
    stream: str | None = None
    clock: Literal["start", "file"] | None = None
    bits: Literal["16", "32"] | None = None


class Request(NamedTuple):
    """What a reader is asked to open."""

    path: Path
    options: FileOptions
    settings: Settings

    def conditions(self, labels: Iterable[str] = ()) -> Conditions:
        """What the conditions ask for, given that these labels occur."""
        return Conditions(self.settings, labels)


class Annotation(NamedTuple):
    """In seconds. ``onset`` is on the clock of the signal's timestamps plus their offset."""

    onset: float
    label: str
    duration: float = 0.0
    metadata: Metadata | None = None

    def marker(self, stamp: float | None = None) -> Marker:
        return Marker(self.onset if stamp is None else stamp, self.label, self.metadata or {})


class Segment(NamedTuple):
    """Samples recorded without a break, and the time of the first."""

    start: int
    stop: int
    stamp: float


@dataclass(kw_only=True)
class Recording:
    """``signal()`` starts from the beginning each time, and gives values as the file has them.

    ``scale`` is each channel's microvolts per value. ``event_lists`` are alternatives, by name.
    """

    info: StreamInfo
    signal: Callable[[], Iterator[Item]]
    scale: Float64 | None = None
    event_lists: dict[str, list[Annotation]] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    #: Stretches whose samples are no EEG, such as an impedance check. They become gaps.
    gaps: list[Annotation] = field(default_factory=list)
    #: The first sample's time on the file's own clock, where ``signal()`` counts from 0 instead.
    first_time: float = 0.0


def named_channels(labels: Sequence[str | None]) -> tuple[Channel, ...]:
    names = unique_names(labels)
    return tuple(map(Channel, names, kinds_of(names)))


def counted_signal(
    read: Callable[[int, int], NDArray[Any]], info: StreamInfo, segments: Sequence[Segment] = ()
) -> Callable[[], Iterator[Item]]:
    """The signal of a file without timestamps. ``read(start, stop)`` is (samples, channels)."""
    step = max(1, BLOCK_VALUES // len(info.channels))

    def signal() -> Iterator[Item]:
        for number, (start, stop, stamp) in enumerate(
            segments or [Segment(0, info.n_samples or 0, 0.0)]
        ):
            if number:
                yield Break("the recording was paused")
            for first in range(start, stop, step):
                samples = np.arange(first, min(first + step, stop))
                yield Chunk(
                    read(first, first + len(samples)), stamp + (samples - start) / info.sfreq
                )

    return signal


def epoch_recording(
    read: Callable[[int], NDArray[Any]],
    info: StreamInfo,
    shape: tuple[float, int],
    labels: Sequence[str],
    onsets: Sequence[float],
    metadata: Sequence[Metadata] = (),
) -> Recording:
    """A file that is already cut. ``read(number)`` gives channels x samples."""

    def signal() -> Iterator[Item]:
        for number, (label, onset) in enumerate(zip(labels, onsets, strict=True)):
            yield ReadyEpoch(
                read(number), label, float(onset), metadata[number] if metadata else {}
            )

    info = replace(info, epoch_shape=shape, n_samples=len(labels) * shape[1])
    info = replace(info, metadata_columns=tuple(metadata[0]) if metadata else ())
    return Recording(info=info, signal=signal)


def declared_scale(
    channels: Sequence[Channel], units: Sequence[str], notices: list[str]
) -> Float64:
    """Microvolts per value. An EEG channel whose unit is no voltage gets a notice."""
    scales = [microvolts_per(unit) for unit in units]
    doubtful = {
        channel.name: unit
        for channel, unit, scale in zip(channels, units, scales, strict=True)
        if scale is None and channel.kind == "eeg"
    }
    if doubtful:
        notices.append(
            f"The unit of {listing(doubtful, 4)} is '{next(iter(doubtful.values()))}', which is "
            "taken for microvolts. If that is wrong, add ?unit=mV or ?unit=V to the file's path."
        )
    return np.array([scale or 1.0 for scale in scales])


def cut_short(path: Path, present_s: float, declared_s: float = 0.0) -> str:
    whole = f" of the {declared_s:g} s that its header declares" if declared_s > present_s else ""
    return (
        f"{path.name} is cut short: it holds {present_s:g} s{whole}. What is there is used; copy "
        "the file again to get the rest."
    )


def missing_companion(path: Path, name: str, content: str) -> InputError:
    return InputError(
        f"{path} needs {name}, which holds its {content}, and that is missing. "
        "Put it in the same folder, under that name."
    )


def damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path} is damaged or incomplete: {str(cause).strip().rstrip('.')[:300]}. "
        "Copy or export it again."
    )
