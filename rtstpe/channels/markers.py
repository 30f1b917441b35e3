"""Turns the samples of a marker stream, in any of its forms, into labels."""

import math
import re
from collections.abc import Iterable, Sequence

from rtstpe.channels.stream_xml import StreamXml, decoded

Value = str | bytes | float

_REGULAR_RATE_HZ = 50.0
_TIMESTAMP_JITTER_S = 0.02
_CLOCK = re.compile(r"(marker|event|current|unix|local)?[ _]?time([ _]?stamp)?", re.IGNORECASE)


def is_marker_stream(stream_type: str, rate: float, channel_format: str) -> bool:
    """Whether a stream looks like one of markers. Some declare a rate that they do not have."""
    kind = stream_type.casefold()
    if any(word in kind for word in ("marker", "event", "trigger", "annotation", "stim")):
        return True
    return channel_format == "string" and rate == 0 and kind != "control"


def marker_labels(
    sample: Iterable[Value], names: Sequence[str] = (), *, one_hot: bool = False
) -> list[str]:
    """The labels in one sample. ``names`` are the stream's channel labels.

    Each text that is not empty is a label, and so is a lone number. Of several numbers, those
    that are not zero count: as their channel's name if ``one_hot`` or the number is 1, as
    ``name:number`` otherwise, and as the number if the channel has no name. A number beside
    them on a channel such as ``MarkerTime`` is a clock, and no label.
    """
    values = list(sample)
    labels = []
    for index, value in enumerate(values):
        name = names[index] if index < len(names) else ""
        if isinstance(value, str | bytes):
            text = decoded(value) if isinstance(value, bytes) else value
            labels.append(text.rstrip("\0"))
        elif (
            not math.isfinite(value)
            or (value == 0 and (one_hot or len(values) > 1))
            or (len(values) > 1 and not one_hot and _CLOCK.fullmatch(name))
        ):
            continue
        elif name and (one_hot or (len(values) > 1 and value == 1)):
            labels.append(name)
        else:
            code = str(int(value)) if value == int(value) else f"{value:.7g}"
            labels.append(f"{name}:{code}" if name and len(values) > 1 else code)
    return [label for label in labels if label.strip()]


class MarkerDecoder:
    """Decodes a marker stream. A code that is held over consecutive samples is one marker."""

    def __init__(self, xml: str) -> None:
        stream = StreamXml(xml)
        self._names, self._rate = stream.labels, stream.rate
        self._one_hot = stream.type.casefold() == "annotations"
        self._is_regular = stream.rate >= _REGULAR_RATE_HZ
        self._held: list[str] = []
        self._timestamp = -math.inf

    def labels(self, sample: Iterable[Value], stamp: float) -> list[str]:
        """The markers that begin at this sample."""
        labels = marker_labels(sample, self._names, one_hot=self._one_hot)
        if self._rate <= 0:
            return labels
        labels = [label for label in labels if label != "0"]
        # Some irregular streams declare a rate. Only a regular one sends samples with no marker,
        # and only neighbouring samples can hold a code.
        self._is_regular |= not labels
        adjacent = stamp - self._timestamp < max(1.5 / self._rate, _TIMESTAMP_JITTER_S)
        held = self._held if self._is_regular and adjacent else []
        self._held, self._timestamp = labels, stamp
        return [label for label in labels if label not in held]
