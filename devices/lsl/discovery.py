"""Finding LSL streams, and choosing one without guessing."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

import pylsl

from rtstpe.channels.markers import is_marker_stream
from rtstpe.errors import listing, suggestion
from rtstpe.text.validation import Strict

# liblsl asks its known peers only after half a second, and some streams answer only that.
RESOLVE_S = 0.7
FORMATS = ("undefined", "float32", "double64", "string", "int32", "int16", "int8", "int64")
_SELECTORS = ("source_id", "host", "type", "uid")


@dataclass(frozen=True)
class FoundStream:
    """A stream on the network. Its ``uid`` changes each time its program starts it."""

    name: str
    type: str
    source_id: str
    host: str
    uid: str
    rate: float
    n_channels: int
    format: str
    handle: Any = field(compare=False, repr=False)
    #: On its own computer's LSL clock.
    created_at: float = field(default=0.0, compare=False)

    @property
    def holds_markers(self) -> bool:
        return is_marker_stream(self.type, self.rate, self.format)

    @property
    def holds_signal(self) -> bool:
        return self.rate > 0 and self.format != "string" and not self.holds_markers

    def succeeds(self, earlier: "FoundStream") -> bool:
        """Whether this could be that stream after a restart, which may change its source_id."""
        same_source = bool(self.source_id) and self.source_id == earlier.source_id
        alike = (self.name, self.holds_signal) == (earlier.name, earlier.holds_signal)
        return alike and (same_source or self.host == earlier.host)

    def is_twin_of(self, other: "FoundStream") -> bool:
        """Whether they are two outlets of one source, as a program leaves that closes none."""
        same = all(getattr(self, k) == getattr(other, k) for k in ("name", *_SELECTORS[:3]))
        return same and self.uid != other.uid and self.holds_signal == other.holds_signal


class Selection(Strict):
    """The options that tell streams of one name apart."""

    source_id: str | None = None
    host: str | None = None
    type: str | None = None
    uid: str | None = None

    def admits(self, stream: FoundStream) -> bool:
        return all(getattr(self, key) in (None, getattr(stream, key)) for key in _SELECTORS)


def resolve_streams(seconds: float = RESOLVE_S) -> list[FoundStream]:
    """The streams that answer within that time."""
    streams = (
        FoundStream(
            one.name(),
            one.type(),
            one.source_id(),
            one.hostname(),
            one.uid(),
            one.nominal_srate(),
            one.channel_count(),
            FORMATS[one.channel_format()],
            one,
            one.created_at(),
        )
        for one in pylsl.resolve_streams(seconds)
    )
    return sorted(streams, key=lambda stream: (stream.name, stream.host, stream.uid))


def selector(stream: FoundStream, among: Sequence[FoundStream]) -> str:
    """The stream's name, with the option that sets it apart from any others of that name."""
    name = stream.name.replace("?", "%3F")
    twins = [other for other in among if other.name == stream.name and other != stream]
    if not twins:
        return name
    key = next(
        key
        for key in _SELECTORS
        if getattr(stream, key) and all(getattr(t, key) != getattr(stream, key) for t in twins)
    )
    return f"{name}?{key}={quote(getattr(stream, key), safe='')}"


def choices(streams: Sequence[FoundStream], prefix: str) -> str:
    """What to type for each of these streams."""
    return " or ".join(
        f'{prefix}"{selector(stream, streams)}"'.replace('lsl://"', '"lsl://')
        + f" ({stream.n_channels} ch on {stream.host})"
        for stream in streams[:8]
    )


def others_seen(wanted: str, streams: Sequence[FoundStream]) -> str:
    """A sentence on what there is instead of a missing stream."""
    names = list(dict.fromkeys(stream.name for stream in streams))
    if not names:
        return "No stream is visible."
    hint = "" if wanted in names else suggestion(wanted, names)
    return f"Visible: {listing(names)}.{hint}"
