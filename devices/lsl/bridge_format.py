"""What `rtstpe bridge` sends beyond plain LSL, in ways that other programs do not notice.

The stream's ``desc/rtstpe`` element holds the rest of a `StreamInfo`. Breaks and the end must
arrive in order with the samples, so they ride in the three lowest bits of the timestamps, which
moves one by less than a nanosecond for each week that the sender has been running.
"""

from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Float64, Ints
from rtstpe.channels.stream_xml import StreamXml, number_at, text_at

AFTER_BREAK = 1
LAST = 2
#: A repeat of the last sample, which carries `LAST` when the end was not known beforehand.
FILLER = 4
_ALL = AFTER_BREAK | LAST | FILLER

SOURCE_ID_PREFIX = "rtstpe-bridge-"


def flagged(timestamps: Float64, first: int, last: int) -> Float64:
    """A copy of the timestamps, with these flags on its first and last."""
    bits = timestamps.view(np.int64) & ~_ALL
    bits[0] |= first
    bits[-1] |= last
    return bits.view(np.float64)


def flags_of(timestamps: Float64) -> Ints:
    return timestamps.view(np.int64) & _ALL


@dataclass(frozen=True)
class BridgeInfo:
    """What a bridge says of its source, beyond the channels."""

    n_samples: int | None
    exact_stamps: bool
    #: The source_id of the marker stream that belongs to this signal.
    markers_id: str | None

    @classmethod
    def of(cls, xml: str) -> "BridgeInfo | None":
        own = StreamXml(xml).root.find("desc/rtstpe")
        if own is None:
            return None
        length = number_at(own, "n_samples")
        return cls(
            None if length is None else int(length),
            text_at(own, "exact_stamps") == "True",
            text_at(own, "markers_id") or None,
        )
