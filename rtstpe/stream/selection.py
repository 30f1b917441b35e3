"""Which channels are processed, and against which reference."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from rtstpe.arrays import Bools, Ints
from rtstpe.channels.derived import DerivedChannels
from rtstpe.channels.eye_sites import EyeSites
from rtstpe.channels.names import find_channel, mastoids, site_of
from rtstpe.errors import InputError, listing
from rtstpe.model.causes import NoticeCause
from rtstpe.model.items import Notice, Position, StreamInfo
from rtstpe.settings.stages import StreamSettings


@dataclass(frozen=True)
class Selection:
    """The columns that are filtered and checked for faults: EEG, EOG and any the user named."""

    columns: Ints
    names: tuple[str, ...]
    #: Indices into ``columns`` of the channels that get results, and the derived ones' sources.
    picks: Ints
    derived: DerivedChannels
    #: Indices into `all_names` of the channels that get results, in the user's order.
    outputs: Ints
    is_eeg: Bools
    positions: tuple[Position | None, ...]
    eyes: EyeSites
    in_reference: Bools
    #: The reference is the common average, which leaves bad channels out. A named one cannot.
    average: bool
    #: The signal was recorded against this column, so it may well be flat.
    is_recording_reference: Bools
    #: The recording's reference, if it is part of the new one but has no column. Its signal is 0.
    absent_reference: tuple[str, ...]
    #: Those among ``names`` that the source marks as bad.
    marked_bad: tuple[str, ...] = ()
    #: What follows from the settings, and may surprise the user.
    cautions: tuple[Notice, ...] = ()

    @classmethod
    def of(cls, info: StreamInfo, settings: StreamSettings) -> "Selection":
        vouched = _signal_columns(settings.as_eeg, info)
        eeg = [at for at, each in enumerate(info.channels) if each.kind == "eeg" or at in vouched]
        derived, count = (
            DerivedChannels.of(settings.derive, info.names, settings.sides),
            len(info.names),
        )
        named = _signal_columns(settings.channels, info, derived.names) or eeg
        outputs = list(dict.fromkeys([*named, *range(count, count + len(derived.names))]))
        if not outputs:
            raise InputError(
                f"{info.name} has no EEG channel. Name some with --as-eeg or --channels, "
                f"of {listing(info.names)}."
            )
        sources = _signal_columns(tuple(compress(info.names, derived.used)), info)
        picks = list(dict.fromkeys([*(at for at in outputs if at < count), *sources]))
        reference, absent, average = _reference(info, settings, eeg)
        near_eyes = _signal_columns(settings.eog, info)
        eog = [at for at, each in enumerate(info.channels) if each.kind == "eog"]
        columns = np.array(sorted({*eeg, *eog, *near_eyes, *picks, *reference}), np.int64)
        channels, is_eeg = [info.channels[at] for at in columns], np.isin(columns, eeg)
        names = tuple(info.names[column] for column in columns)
        marked_bad = [
            info.names[at] for at in columns if info.channels[at].bad and at not in vouched
        ]
        return cls(
            columns=columns,
            names=names,
            picks=np.searchsorted(columns, picks).astype(np.int64),
            derived=derived.among(columns),
            outputs=np.searchsorted([*columns, *range(count, max(outputs) + 1)], outputs).astype(
                np.int64
            ),
            is_eeg=is_eeg,
            positions=tuple(channel.position for channel in channels),
            eyes=EyeSites.of(channels, is_eeg, [info.names[at] for at in near_eyes]),
            in_reference=np.isin(columns, reference),
            average=average,
            is_recording_reference=np.array([_is_recording_reference(n, settings) for n in names]),
            absent_reference=absent,
            marked_bad=tuple(marked_bad),
            cautions=tuple(_cautions(info, settings, derived, absent)),
        )

    @property
    def all_names(self) -> tuple[str, ...]:
        """The columns, and then the derived channels."""
        return self.names + self.derived.names

    @property
    def recorded_outputs(self) -> Ints:
        return self.outputs[self.outputs < len(self.names)]

    @property
    def not_eeg(self) -> tuple[str, ...]:
        """The outputs that are not EEG, or are made from a channel that is not."""
        other = np.concatenate([~self.is_eeg, self.derived.sources @ ~self.is_eeg])
        return tuple(self.all_names[at] for at in self.outputs if other[at])

    @property
    def reference_names(self) -> list[str]:
        named = [*compress(self.names, self.in_reference), *self.absent_reference]
        return ["average"] if self.average else named or ["none"]

    def notices(self) -> list[Notice]:
        """What the user may not expect of these channels."""
        notices = list(self.cautions)
        if self.marked_bad:
            text = (
                f"Left out, as the source marks them as bad: {listing(self.marked_bad)}. "
                "To use any, name it with --as-eeg."
            )
            notices.append(Notice(text, NoticeCause.BAD_CHANNEL))
        if len(self.not_eeg) == len(self.outputs):
            text = (
                "No response can be detected, as no processed channel is EEG: "
                f"{listing(self.not_eeg)}. If any is a scalp electrode, name it with --as-eeg."
            )
            notices.append(Notice(text, NoticeCause.NOT_EEG))
        return notices

    def reference_without(self, bad: Bools) -> Bools:
        if not self.average:
            return self.in_reference
        return self.in_reference & (~bad | self.is_recording_reference)


def _reference(
    info: StreamInfo, settings: StreamSettings, eeg: list[int]
) -> tuple[list[int], tuple[str, ...], bool]:
    """The new reference's columns, its member that has none, and whether it is the average."""
    wanted = settings.reference or ("average" if info.device == "biosemi" else "none",)
    keyword, own = wanted[0].lower() if len(wanted) == 1 else "", settings.recording_reference
    recorded = any(_is_recording_reference(name, settings) for name in info.names)
    absent: tuple[str, ...] = (own,) if own and not recorded else ()
    if keyword == "average" and len(eeg) < 2:
        raise InputError("An average reference needs two EEG channels. Use --reference none.")
    if keyword in ("none", "average"):
        return (eeg, absent, True) if keyword == "average" else ([], (), False)
    if keyword == "mastoids":
        # A BioSemi records against no electrode of the cap.
        wanted = mastoids([*info.names, *absent], one_may_lack=not own and info.device != "biosemi")
        absent = tuple(name for name in wanted if name not in info.names)
    else:
        absent = tuple(
            name for name in wanted if absent and _is_recording_reference(name, settings)
        )
    try:
        columns = _signal_columns(tuple(name for name in wanted if name not in absent), info)
    except InputError as error:
        hint = "If the signal was recorded against it, name it with --recording-reference."
        raise InputError(f"Bad reference: {error} {hint}") from None
    return columns, absent[:1], False


def _is_recording_reference(name: str, settings: StreamSettings) -> bool:
    return site_of(name) == site_of(settings.recording_reference or "")


def _cautions(
    info: StreamInfo, settings: StreamSettings, derived: DerivedChannels, absent: tuple[str, ...]
) -> Iterator[Notice]:
    if absent and not settings.recording_reference:
        yield Notice(
            f"There is only one mastoid channel, so {absent[0]} is taken for the recording's "
            "reference, and half of the other is subtracted. If that is right, say so with "
            f"--recording-reference {absent[0]}. If not, choose another --reference.",
            NoticeCause.SOURCE,
        )
    bad = np.array([each.bad for each in info.channels])
    bad[_signal_columns(settings.as_eeg, info)] = False
    bad[[find_channel(name, info.names) for name in settings.bad if name not in derived.names]] = (
        True
    )
    if (lost := derived.sources @ bad).any():
        yield Notice(
            f"{listing(compress(derived.names, lost))} will have no measures while a source is "
            f"bad: {listing(compress(info.names, bad & derived.used))}. Leave that "
            "out of --derive.",
            NoticeCause.BAD_CHANNEL,
        )
    sideless = [name for name in settings.condition_codes if name not in derived.sides]
    if sideless and derived.is_lateral.any():
        yield Notice(
            f"{listing(compress(derived.names, derived.is_lateral))} will have no measures in "
            f"the conditions that have no side: {listing(sideless)}.",
            NoticeCause.BAD_CHANNEL,
        )


def _signal_columns(
    names: tuple[str, ...], info: StreamInfo, derived: tuple[str, ...] = ()
) -> list[int]:
    """Derived channels count on from the stream's."""
    columns = list(dict.fromkeys(find_channel(name, info.names + derived) for name in names))
    for column in columns:
        if column < len(info.channels) and info.channels[column].kind == "trigger":
            raise InputError(f"{info.names[column]} holds triggers, not a signal. Leave it out.")
    return columns
