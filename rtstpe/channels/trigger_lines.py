"""What the names of trigger channels say about how they belong together."""

import re
from collections.abc import Iterable

from rtstpe.model.items import StreamInfo

#: These hold whole codes, where a source also has a channel for each bit.
COMPOSITE_TRIGGERS = ("STI101", "STI 014", "Status")

_PORT = re.compile(r"trig|trg|status|marker|event|stim|label|code", re.IGNORECASE)
_SENSOR = re.compile(r"photo|diode|light|lux|ldr|audio|sound|\bmic|analog|\berg", re.IGNORECASE)
_SECOND_CHOICE = re.compile(r"index|idx|count|marker_?type|trak|sensor|photo", re.IGNORECASE)
_MARKER_INDEX = re.compile(r"(mk|marker)[ _]?(idx|index)", re.IGNORECASE)


def is_port(name: str) -> bool:
    """Whether the name is that of a port with codes, as opposed to one line such as DIN1."""
    return name in COMPOSITE_TRIGGERS or bool(_PORT.search(name))


def is_sensor(name: str) -> bool:
    """Whether the name is that of a sensor of light or sound, or of an input for one."""
    return bool(_SENSOR.search(name)) and not is_port(name)


def is_marker_index(name: str) -> bool:
    """Whether the channel holds the numbers of a marker stream's markers, and no codes."""
    return bool(_MARKER_INDEX.fullmatch(name))


def by_preference(names: Iterable[str]) -> list[str]:
    """Columns of events, with those last that count or classify markers, or come from a sensor."""
    return sorted(names, key=lambda name: bool(_SECOND_CHOICE.search(name)))


def sibling_lines(first: str, triggers: Iterable[str]) -> list[str]:
    """The other trigger channels that are read together with ``first``.

    Single lines belong together whatever they are called. Ports do only if they are numbered
    alike, as one port is often a copy of another.
    """
    others = [name for name in triggers if name != first and not is_marker_index(name)]
    if first in COMPOSITE_TRIGGERS:
        return []
    if is_port(first):
        return [name for name in others if _stem(name) == _stem(first)]
    return [name for name in others if not is_port(name)]


def trigger_lines(info: StreamInfo) -> list[str]:
    """All channels that events are taken from, the trigger channel first."""
    if info.trigger_channel is None:
        return []
    triggers = (channel.name for channel in info.channels if channel.kind == "trigger")
    return [info.trigger_channel, *sibling_lines(info.trigger_channel, triggers)]


def _stem(name: str) -> str:
    return name.casefold().rstrip("0123456789 _")
