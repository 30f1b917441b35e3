"""The XML that describes an LSL stream, live or in an XDF file."""

import math
import re
from xml.etree.ElementTree import Element, ParseError, fromstring

from rtstpe.channels.head_frame import CENTRE_HEIGHT_M
from rtstpe.errors import InputError
from rtstpe.model.items import Channel
from rtstpe.text.decoding import legacy_encoding

MAX_CHANNELS = 4096
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]|&#0*(?:[0-8]|1[124-9]|2\d|3[01]);")


def decoded(raw: bytes) -> str:
    """Decode as UTF-8, which LSL specifies, or else in the legacy code page."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode(legacy_encoding(), "backslashreplace")


def text_at(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def number_at(element: Element, path: str) -> float | None:
    try:
        number = float(text_at(element, path).replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def channel_fields(channel: Channel) -> dict[str, object]:
    """A channel's element in a stream that rtstpe sends or records.

    ``location`` is in millimetres from the head's centre, as XDF defines it. ``head_position``
    keeps the exact position in MNE's head frame.
    """
    trigger = channel.kind == "trigger"
    fields: dict[str, object] = {
        "label": channel.name,
        "type": "Trigger" if trigger else channel.kind.upper(),
        "unit": "none" if trigger else "microvolts",
    }
    if channel.position is not None:
        x, y, z = map(float, channel.position)
        centred = {"X": x, "Y": y, "Z": z - CENTRE_HEIGHT_M}
        fields["location"] = {axis: round(metres * 1000, 4) for axis, metres in centred.items()}
        fields["head_position"] = f"{x!r} {y!r} {z!r}"
    return fields


class StreamXml:
    """A parsed description. ``channels`` has one element for each column, empty if undescribed."""

    def __init__(self, xml: str) -> None:
        try:
            self.root = fromstring(_NOT_IN_XML.sub("", xml).strip())
        except ParseError as error:
            raise InputError(f"A stream's description is not valid XML: {error}.") from None
        self.name = text_at(self.root, "name")
        self.type = text_at(self.root, "type")
        self.format = text_at(self.root, "channel_format")
        self.rate = number_at(self.root, "nominal_srate") or 0.0
        count = int(number_at(self.root, "channel_count") or 0)
        if not 0 < count <= MAX_CHANNELS:
            raise InputError(
                f"The stream '{self.name}' has {count} channels; 1 to {MAX_CHANNELS} are possible."
            )
        described = self.root.findall("desc/channels/channel") or self.root.findall("desc/channel")
        self.n_described = len(described)
        self.channels = described[:count] + [Element("channel")] * (count - len(described))
        self.labels = [text_at(one, "label") or text_at(one, "name") for one in self.channels]
