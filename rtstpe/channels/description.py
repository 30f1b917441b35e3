"""What an LSL stream's XML says about its signal, with the vendors' profiles."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import filterfalse
from typing import Any, get_args
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from rtstpe.arrays import Float32, Float64
from rtstpe.channels.head_frame import CENTRE_HEIGHT_M, as_position
from rtstpe.channels.kinds import kinds_of
from rtstpe.channels.markers import MarkerDecoder, is_marker_stream, marker_labels
from rtstpe.channels.names import find_channel, unique_names
from rtstpe.channels.stream_xml import StreamXml, number_at, text_at
from rtstpe.channels.trigger_lines import is_marker_index, sibling_lines
from rtstpe.channels.units import microvolts_per
from rtstpe.errors import InputError
from rtstpe.model.items import Channel, ChannelKind, Position, StreamInfo

__all__ = ["Description", "MarkerDecoder", "describe_stream", "is_marker_stream", "marker_labels"]

BIOSEMI_MASK = 0xFFFF
NEUROSCAN_MASK = 0xFF
#: The version of the ``desc/rtstpe`` element, where `rtstpe bridge` puts what LSL has no field for.
BRIDGE_FORMAT = 1
_UNICORN_AUX = ("AccX", "AccY", "AccZ", "GyroX", "GyroY", "GyroZ", "Battery", "Counter", "Valid")


@dataclass(frozen=True, eq=False)
class Description:
    """A signal stream's channels, each one's microvolts per value, and warnings for the user."""

    info: StreamInfo
    scale: Float64
    notices: tuple[str, ...] = ()

    @cached_property
    def _unscaled(self) -> bool:
        return bool((self.scale == 1).all())

    def microvolts(self, values: NDArray[Any]) -> Float32:
        """Samples x channels as float32 microvolts. May return ``values`` itself."""
        return np.asarray(values if self._unscaled else values * self.scale, dtype=np.float32)


def describe_stream(
    xml: str, *, unit: str | None = None, trigger: str | None = None, rate: float | None = None
) -> Description:
    """Describe a signal stream.

    ``unit`` (a voltage, or microvolts per count) overrides what the stream declares.
    ``trigger`` names the trigger channel, or is "none". ``rate`` (Hz) overrides the declared one.
    """
    stream = StreamXml(xml)
    if stream.format == "string" or (rate or stream.rate) <= 0:
        remedy = "" if stream.format == "string" else " If it is evenly sampled, add ?rate=HZ."
        raise InputError(
            f"The stream '{stream.name}' is not declared as a regularly sampled signal."
            f"{remedy} If it holds the markers, give it as --markers."
        )
    names = unique_names(stream.labels)
    types, units = ([text_at(one, tag) for one in stream.channels] for tag in ("type", "unit"))
    positions = map(_location, stream.channels)
    channels = tuple(map(Channel, names, kinds_of(names, types, units), positions))
    info = StreamInfo(sfreq=stream.rate, channels=channels, name=stream.name)
    scale = np.array([microvolts_per(text) or 1.0 for text in units])
    resolution = _neuroscan_resolution(stream, units)
    if (own := stream.root.find("desc/rtstpe")) is not None:
        info = _bridged(info, stream, own)
    elif resolution is not None and resolution > 0:
        info = _neuroscan(info, stream)
        scale[:] = resolution
        units = []
    else:
        info = with_trigger(_unicorn(_biosemi(info, stream), stream), None)
    if rate is not None:
        info = replace(info, sfreq=rate)
    if trigger is not None:
        info = with_trigger(info, trigger)
    if unit is not None:
        scale[:] = _given_scale(unit)
        units = []
    scale[[channel.kind == "trigger" for channel in info.channels]] = 1.0
    return Description(info, scale, _warnings(stream, info, units))


def with_trigger(info: StreamInfo, trigger: str | None) -> StreamInfo:
    """Choose the trigger channel: by name, "none", or (None) the first of that kind.

    A channel that is named is read alone, so the lines that belong with it become auxiliary.
    """
    triggers = [channel.name for channel in info.channels if channel.kind == "trigger"]
    if trigger is None:
        return replace(info, trigger_channel=next(filterfalse(is_marker_index, triggers), None))
    if trigger.strip().casefold() in ("none", "off"):
        return replace(info, trigger_channel=None)
    name = info.names[find_channel(trigger, info.names)]
    kinds: dict[str, ChannelKind] = dict.fromkeys(sibling_lines(name, triggers), "aux")
    kinds[name] = "trigger"
    channels = tuple(
        Channel(c.name, kinds[c.name]) if c.name in kinds else c for c in info.channels
    )
    # The device's mask is that of its own port, and would ruin a photodiode's signal.
    mask = info.trigger_mask if name in triggers else None
    return replace(info, channels=channels, trigger_channel=name, trigger_mask=mask)


def _given_scale(unit: str) -> float:
    if (scale := microvolts_per(unit)) is not None:
        return scale
    try:
        if 0 < (scale := float(unit)) < np.inf:
            return scale
    except ValueError:
        pass
    raise InputError(f"Unknown unit '{unit}'. Use uV, mV, V, or the microvolts in one count.")


def _warnings(stream: StreamXml, info: StreamInfo, units: list[str]) -> tuple[str, ...]:
    warnings = []
    if stream.n_described not in (0, len(info.channels)):
        warnings.append(
            f"The stream '{info.name}' describes {stream.n_described} channels but sends "
            f"{len(info.channels)}. Check that the names are on the right channels."
        )
    for channel, unit in zip(info.channels, units, strict=False):
        if channel.kind == "eeg" and unit and microvolts_per(unit) is None:
            warnings.append(
                f"The stream '{info.name}' gives its unit as '{unit}', which is taken for "
                "microvolts. If that is wrong, give the factor with --scale."
            )
            break
    return tuple(warnings)


def _location(element: Element) -> Position | None:
    """XDF's convention: millimetres right, front and up of the head's centre."""
    point = np.array([number_at(element, f"location/{axis}") for axis in "XYZ"], dtype=float)
    if not 50 < np.linalg.norm(point) < 160:
        return None
    return as_position(point / 1000 + (0, 0, CENTRE_HEIGHT_M))


def _biosemi(info: StreamInfo, stream: StreamXml) -> StreamInfo:
    # The name alone proves nothing: LSL's example programs call their noise "BioSemi".
    maker = text_at(stream.root, "desc/acquisition/manufacturer").casefold()
    if maker == "biosemi" or (info.names[0] == "Trig1" and "A1" in info.names):
        return replace(info, device="biosemi", trigger_mask=BIOSEMI_MASK)
    return info


def _neuroscan_resolution(stream: StreamXml, units: list[str]) -> float | None:
    """Microvolts in a count. Neuroscan's bridge misspells the key, and some copies correct it."""
    keys = ["Resolusion"]
    # Other programs may mean bits by the word, but they do not send bare counts.
    if stream.format.startswith("int") and not any(map(microvolts_per, filter(None, units))):
        keys += ["Resolution", "resolution"]
    return next(filter(None, (number_at(stream.root, f"desc/settings/{k}") for k in keys)), None)


def _neuroscan(info: StreamInfo, stream: StreamXml) -> StreamInfo:
    events = Channel(info.names[-1] if stream.labels[-1] else "Event", "trigger")
    return replace(
        info,
        channels=(*info.channels[:-1], events),
        device="neuroscan",
        trigger_channel=events.name,
        trigger_mask=NEUROSCAN_MASK,
    )


def _unicorn(info: StreamInfo, stream: StreamXml) -> StreamInfo:
    """g.tec's Unicorn sends 8 EEG channels and 9 others, with no labels."""
    unnamed = all(label.rstrip("0123456789") in ("", "Unknown") for label in stream.labels)
    if not unnamed or (len(info.channels), info.sfreq, stream.type) != (17, 250, "Data"):
        return info
    return replace(info, channels=(*info.channels[:8], *(Channel(n, "aux") for n in _UNICORN_AUX)))


def _bridged(info: StreamInfo, stream: StreamXml, own: Element) -> StreamInfo:
    """Restore the description that `rtstpe bridge` wrote into the element ``own``."""
    if number_at(own, "format") != BRIDGE_FORMAT:
        raise InputError(f"The stream '{info.name}' comes from a newer rtstpe. Upgrade this one.")
    kinds: dict[str, ChannelKind] = {kind: kind for kind in get_args(ChannelKind)}
    channels = []
    for channel, element in zip(info.channels, stream.channels, strict=True):
        metres = [float(part) for part in text_at(element, "head_position").split()]
        kind = kinds.get(text_at(element, "type").lower(), channel.kind)
        channels.append(Channel(channel.name, kind, as_position(metres) if metres else None))
    mask = number_at(own, "trigger_mask")
    return replace(
        info,
        sfreq=number_at(own, "sfreq") or info.sfreq,
        channels=tuple(channels),
        device=text_at(own, "device") or info.device,
        trigger_channel=text_at(own, "trigger_channel") or None,
        trigger_mask=None if mask is None else int(mask),
    )
