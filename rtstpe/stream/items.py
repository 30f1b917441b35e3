"""What a source describes and delivers. These items are the core's only input."""

from dataclasses import dataclass, field
from typing import Any, Literal

from rtstpe.arrays import Float32, Float64

ChannelKind = Literal["eeg", "eog", "ecg", "emg", "aux", "trigger"]
Position = tuple[float, float, float]


@dataclass(frozen=True)
class Channel:
    """One column of a stream. Positions are metres in MNE's head frame (right, front, up)."""

    name: str
    kind: ChannelKind = "eeg"
    position: Position | None = None


@dataclass(frozen=True, kw_only=True)
class StreamInfo:
    """A source's fixed description. Channel names are unique."""

    sfreq: float
    channels: tuple[Channel, ...]
    name: str = "EEG"
    #: "biosemi" makes the average the default reference, and its trigger channel a status word.
    device: str = "generic"
    #: The channel whose level changes are events. None if events come as markers alone.
    trigger_channel: str | None = None
    #: The bits of that channel which hold the code. None keeps all.
    trigger_mask: int | None = None
    #: The name of the stream, annotation list or table that markers come from.
    marker_stream: str | None = None
    #: Data arrive in real time, and clock offsets lead to this machine's LSL clock.
    live: bool = False
    #: Stamps count samples, so they need no fit, and every gap comes as a `Break`.
    exact_stamps: bool = False
    #: The length, where it is known beforehand.
    n_samples: int | None = None
    #: For a file that is already cut into epochs: their first time (s) and their length.
    epoch_shape: tuple[float, int] | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples.

    ``data`` is float32, samples x channels, in microvolts; trigger channels keep their raw
    values. ``stamps`` has one time for each sample, in seconds on the sender's clock.
    """

    data: Float32
    stamps: Float64


@dataclass(frozen=True)
class Marker:
    """An event, stamped in seconds on its sender's clock."""

    stamp: float
    label: str


@dataclass(frozen=True)
class ClockOffset:
    """From here on, adding ``offset`` to this stream's stamps gives local time."""

    stream: Literal["signal", "markers"]
    offset: float
    #: On the sender's clock, as XDF stores it.
    measured_at: float


@dataclass(frozen=True)
class Break:
    """Samples are known to be missing between the last chunk and the next."""

    reason: str


@dataclass(frozen=True)
class SourceState:
    """A live source fell silent, lost its connection, or is delivering again."""

    state: Literal["connected", "silent", "lost"]
    detail: str = ""


@dataclass(frozen=True)
class ReadyEpoch:
    """One trial of a file that is already cut: float32 microvolts, all channels x samples."""

    data: Float32
    label: str
    onset_s: float


@dataclass(frozen=True)
class Change:
    """Something done to a run while it went, recorded so that replay can do the same.

    ``arguments`` holds JSON values. Replay delivers all "late" changes before any other item.
    """

    kind: Literal["marker", "threshold", "bad", "bad_span", "reset", "sham", "stop", "late"]
    arguments: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Notice:
    """A warning for the user. Sources and the core both give them."""

    text: str


Item = Chunk | Marker | ClockOffset | Break | SourceState | ReadyEpoch | Change | Notice
