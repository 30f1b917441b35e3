"""What a source describes and delivers. These items are the core's only input."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from rtstpe.arrays import Float32, Float64
from rtstpe.model.causes import NoticeCause

ChannelKind = Literal["eeg", "eog", "ecg", "emg", "aux", "trigger"]
Position = tuple[float, float, float]
#: What a table says of one event, by column. None is a missing value.
Metadata = Mapping[str, str | bool | int | float | None]


@dataclass(frozen=True)
class Channel:
    """One column of a stream.

    Parameters
    ----------
    name : str
        Unique within the stream.
    kind : {"eeg", "eog", "ecg", "emg", "aux", "trigger"}
        By default, only EEG channels are processed.
    position : tuple of three floats, optional
        Metres in MNE's head frame: to the right, to the front, and up.
    bad : bool
        The source marks it as bad, which has the effect of ``--bad``.

    Examples
    --------
    >>> import rtstpe
    >>> rtstpe.Channel("VEOG", kind="eog")
    Channel(name='VEOG', kind='eog', position=None)
    """

    name: str
    kind: ChannelKind = "eeg"
    position: Position | None = None
    bad: bool = field(default=False, repr=False)


@dataclass(frozen=True, kw_only=True)
class StreamInfo:
    """A source's fixed description.

    Parameters
    ----------
    sfreq : float
        The sampling rate, in Hz.
    channels : tuple of Channel
        One for each column of the data.
    name : str
        For the operator.
    device : str
        "biosemi" makes the average the default reference, and the trigger channel a status word.
    trigger_channel : str, optional
        The channel whose changes of level are events. Without one, events come as markers.
    trigger_mask : int, optional
        The bits of that channel which hold the code. By default, all.
    marker_stream : str, optional
        The name of the stream, annotation list or table that markers come from.
    live : bool
        The data arrive in real time, and clock offsets lead to this computer's LSL clock.
    exact_stamps : bool
        The timestamps count samples, so they are neither smoothed nor searched for gaps.
    n_samples : int, optional
        The length, where it is known beforehand.
    epoch_shape : tuple of float and int, optional
        For a file that is already cut into epochs: their first time (s) and their length.
    metadata_columns : tuple of str
        The names of the further values that markers come with.

    Examples
    --------
    >>> import rtstpe
    >>> rtstpe.StreamInfo(sfreq=500, channels=(rtstpe.Channel("Fz"), rtstpe.Channel("Cz"))).names
    ('Fz', 'Cz')
    """

    sfreq: float
    channels: tuple[Channel, ...]
    name: str = "EEG"
    device: str = "generic"
    trigger_channel: str | None = None
    trigger_mask: int | None = None
    marker_stream: str | None = None
    live: bool = False
    exact_stamps: bool = False
    n_samples: int | None = None
    epoch_shape: tuple[float, int] | None = None
    metadata_columns: tuple[str, ...] = field(default=(), repr=False)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples.

    Parameters
    ----------
    data : ndarray of float32, shape (n_samples, n_channels)
        Microvolts. A trigger channel keeps its raw values.
    stamps : ndarray, shape (n_samples,)
        Each sample's timestamp, in seconds on the sender's clock.

    Examples
    --------
    >>> import numpy, rtstpe
    >>> chunk = rtstpe.Chunk(numpy.zeros((10, 32), "float32"), stamps=numpy.arange(10) / 500)
    """

    data: Float32
    stamps: Float64


@dataclass(frozen=True)
class Marker:
    """An event that does not come on a trigger channel.

    Parameters
    ----------
    stamp : float
        Its timestamp, in seconds on the sender's clock.
    label : str
        Its code or text.
    metadata : dict, optional
        Texts and numbers for its row of trials.csv, under the stream's ``metadata_columns``.

    Examples
    --------
    >>> import rtstpe
    >>> rtstpe.Marker(stamp=12.5, label="target").label
    'target'
    """

    stamp: float
    label: str
    metadata: Metadata = field(default_factory=dict, repr=False, hash=False)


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
    metadata: Metadata = field(default_factory=dict, repr=False, hash=False)


@dataclass(frozen=True)
class Change:
    """Something done to a run while it went, recorded so that replay can do the same.

    ``arguments`` holds JSON values. "rules" changes nothing: it holds the rules with which
    the run began. Replay delivers it and all "late" changes before any other item.
    """

    kind: Literal[
        "marker", "threshold", "bad", "bad_span", "reset", "sham", "stop", "late", "rules", "labels"
    ]
    arguments: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Notice:
    """A warning for the user. Sources and the core both give them."""

    text: str
    cause: NoticeCause = NoticeCause.SOURCE


Item = Chunk | Marker | ClockOffset | Break | SourceState | ReadyEpoch | Change | Notice
