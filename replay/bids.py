"""What the files beside a BIDS recording say of its channels: kinds, bad ones and positions."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtstpe.channels.kinds import kind_of
from rtstpe.channels.names import site_of
from rtstpe.channels.position_file import from_als, read_points
from rtstpe.channels.registration import in_head_frame
from rtstpe.errors import InputError, listing
from rtstpe.model.items import Channel, ChannelKind, Position
from rtstpe.text.decoding import read_text
from rtstpe.text.tables import is_missing, read_table

from .recording import Recording

#: A sidecar may lie up to here: the folders of the modality, session, subject and data set.
_LEVELS = 4
#: In these, x points to the nose and y to the left.
_ALS_SYSTEMS = ("ctf", "eeglab", "eeglab-hj", "4dbti", "kityokogawa")


def apply_sidecars(path: Path, recording: Recording) -> None:
    """Change the recording's channels by its channels.tsv and electrodes.tsv, if it has any."""
    channels = recording.info.channels
    if table := sidecar(path, "channels.tsv"):
        channels = _described(channels, table, recording.notices)
    if table := sidecar(path, "electrodes.tsv"):
        try:
            places = {site_of(name): at for name, at in _positions(table).items()}
        except InputError as error:
            recording.notices.append(f"The positions in {table.name} are not used: {error}")
        else:
            channels = tuple(
                replace(each, position=places.get(site_of(each.name)) or each.position)
                for each in channels
            )
    recording.info = replace(recording.info, channels=channels)


def _entities(path: Path) -> set[str]:
    """``sub-01_task-a_eeg.edf`` gives sub-01 and task-a."""
    return {part for part in path.name.split("_")[:-1] if not part.startswith("space-")}


def sidecar(path: Path, ending: str) -> Path | None:
    """By BIDS's inheritance principle: the nearest file whose entities the recording all has."""
    if not path.name.startswith("sub-"):
        return None
    for folder in path.absolute().parents[:_LEVELS]:
        found = [each for each in folder.glob(f"*{ending}") if _entities(each) <= _entities(path)]
        found = [each for each in found if each.name.rpartition("_")[2] == ending]
        if found:
            return max(sorted(found), key=lambda each: len(_entities(each)))
        if not folder.name.startswith(("sub-", "ses-")) and folder.name not in ("eeg", "ieeg"):
            break
    return None


def _described(
    channels: tuple[Channel, ...], path: Path, notices: list[str]
) -> tuple[Channel, ...]:
    table = read_table(path, ("name", "type", "status"))
    name, kind, status = table.required_column("name"), table.column("type"), table.column("status")
    rows = {row.cell(name): row for row in table.rows}
    by_site = {site_of(label): row for label, row in rows.items()}
    described, unlisted = [], []
    for channel in channels:
        if row := rows.get(channel.name) or by_site.get(site_of(channel.name)):
            if kind is not None:
                channel = replace(channel, kind=_kind(channel, row.cell(kind)))
            if status is not None and row.cell(status).casefold() in ("good", "bad"):
                channel = replace(channel, bad=row.cell(status).casefold() == "bad")
        elif channel.kind == "eeg":
            unlisted.append(channel.name)
        described.append(channel)
    if unlisted:
        notices.append(
            f"{path.name} does not list {listing(unlisted)}, which count as good EEG channels. "
            "Check that it belongs to this recording."
        )
    return tuple(described)


def _kind(channel: Channel, declared: str) -> ChannelKind:
    if is_missing(declared) or channel.kind == "trigger":
        return channel.kind
    if declared.casefold() in ("eeg", "ecog", "seeg", "dbs"):
        # Converters declare EEG by default, so a name such as VEOG still wins. EXG1 says nothing.
        return "eeg" if site_of(channel.name).startswith("ex") else kind_of(channel.name)
    kind = kind_of("", declared)
    return "aux" if kind == "eeg" else kind


def _positions(path: Path) -> dict[str, Position | None]:
    points = read_points(path)
    system = path.with_name(path.name.replace("electrodes.tsv", "coordsystem.json"))
    try:
        stated = json.loads(read_text(system)) if system.is_file() else {}
        is_als = str(stated.get("EEGCoordinateSystem")).casefold() in _ALS_SYSTEMS
        same_frame = all(
            stated.get(f"AnatomicalLandmarkCoordinate{key}") == stated.get(f"EEGCoordinate{key}")
            for key in ("System", "Units")
        )
        landmarks = stated.get("AnatomicalLandmarkCoordinates", {}) if same_frame else {}
        points |= {name: np.array(at, float).reshape(3) for name, at in landmarks.items()}
    except (ValueError, AttributeError, TypeError, RecursionError):
        raise InputError(f"{system.name} is not a valid description. Correct it.") from None
    return in_head_frame(from_als(points) if is_als else points)
