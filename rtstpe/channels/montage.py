"""Gives a stream's channels their positions, and the names that their cap has for them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from rtstpe.channels.caps import cap_names, cap_positions, standard_positions
from rtstpe.channels.kinds import kind_of
from rtstpe.channels.names import are_bank_names, bank_names, site_of, unique_names
from rtstpe.errors import InputError, listing, suggestion
from rtstpe.model.items import Channel, Position, StreamInfo

Sites = Mapping[str, Position | None]


def apply_montage(info: StreamInfo, montage: str | None) -> StreamInfo:
    """Apply a cap's name or a file of positions. None fills in positions from standard names.

    Applying the same montage again changes nothing.
    """
    if montage is None:
        return replace(info, channels=_with_standard_positions(info.channels))
    sites, order = _load(montage)
    eeg = [channel.name for channel in info.channels if channel.kind == "eeg"]
    known = {site_of(name) for name in sites}
    inputs: list[str] = []
    if order == "banks" and are_bank_names(eeg):
        inputs = bank_names(len(sites))
    elif are_bank_names(eeg) and are_bank_names(sites):
        pass
    elif are_bank_names(eeg) or not any(site_of(name) in known for name in eeg):
        inputs = _inputs_in_order(eeg, sites, montage, order)
    channels = info.channels
    if inputs:
        channels = _renamed(channels, dict(zip(map(site_of, inputs), sites, strict=True)))
    if not any(sites.values()):
        return replace(info, channels=_with_standard_positions(channels))
    places = {site_of(name): position for name, position in sites.items()}
    placed = (replace(channel, position=places.get(site_of(channel.name))) for channel in channels)
    return replace(info, channels=tuple(placed))


def _with_standard_positions(channels: tuple[Channel, ...]) -> tuple[Channel, ...]:
    eeg = [channel for channel in channels if channel.kind == "eeg"]
    if all(channel.position for channel in eeg) or are_bank_names(c.name for c in eeg):
        return channels
    standard = standard_positions()
    return tuple(
        replace(channel, position=standard.get(site_of(channel.name)))
        if channel.kind == "eeg" and channel.position is None
        else channel
        for channel in channels
    )


def _load(montage: str) -> tuple[Sites, str | None]:
    """The montage's electrodes, and what their order means.

    It is that of BioSemi's inputs ("banks"), that of the source's channels ("stream"), or
    arbitrary (None).
    """
    path = Path(montage).expanduser()
    if path.is_file():
        from rtstpe.channels.position_file import read_positions

        return read_positions(path), "stream"
    name = montage.strip().lower()
    if name not in (caps := cap_names()):
        hint = suggestion(name, caps) or f" The caps are {listing(sorted(caps), 60)}."
        raise InputError(f"The montage '{montage}' is neither a file nor a known cap.{hint}")
    return cap_positions(name), "banks" if name.startswith("biosemi") else None


def _inputs_in_order(eeg: list[str], sites: Sites, montage: str, order: str | None) -> list[str]:
    """Channels that are only numbered take the montage's names in order, if the counts agree."""
    numbered = all(re.fullmatch(r"(ch(an(nel)?)?|eeg|[a-h])?[ _:]?\d+", site_of(n)) for n in eeg)
    if order and numbered and len(eeg) == len(sites):
        return eeg
    remedy = "Choose the cap that was used."
    if order and numbered:
        remedy = f"To name them in order it must list {len(eeg)} channels, not {len(sites)}."
    raise InputError(
        f"The montage '{montage}' ({listing(sites, 4)}) does not name the source's EEG channels "
        f"({listing(eeg, 4)}). {remedy}"
    )


def _renamed(channels: Sequence[Channel], names: Mapping[str, str]) -> tuple[Channel, ...]:
    """Rename inputs to electrodes. Unused inputs become auxiliary, with a suffix if names clash."""
    taken = {site_of(name) for name in names.values()}
    renamed = []
    for channel in channels:
        site = site_of(channel.name)
        if channel.kind == "eeg" and site in names:
            channel = Channel(names[site], kind_of(names[site]), bad=channel.bad)
        elif channel.kind == "eeg":
            channel = Channel(channel.name + ("-unused" if site in taken else ""), "aux")
        renamed.append(channel)
    unique = unique_names([channel.name for channel in renamed])
    return tuple(replace(c, name=name) for c, name in zip(renamed, unique, strict=True))
