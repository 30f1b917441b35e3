"""Which channels are processed, and against which reference."""

from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools, Ints
from rtstpe.channels.names import find_channel, mastoids
from rtstpe.errors import InputError, listing
from rtstpe.model.causes import NoticeCause
from rtstpe.model.items import Notice, StreamInfo
from rtstpe.settings.signal import ChannelSettings


@dataclass(frozen=True)
class Selection:
    """The columns that are filtered and checked for faults: all EEG, and any the user named."""

    columns: Ints
    names: tuple[str, ...]
    #: Indices into ``columns`` of the channels that get results, in the user's order.
    picks: Ints
    is_eeg: Bools
    in_reference: Bools
    #: The reference is the common average, which leaves bad channels out. A named one cannot.
    average: bool
    #: Those among ``names`` that the source marks as bad.
    marked_bad: tuple[str, ...] = ()

    @classmethod
    def of(cls, info: StreamInfo, settings: ChannelSettings) -> "Selection":
        vouched = _signal_columns(settings.as_eeg, info)
        eeg = [at for at, each in enumerate(info.channels) if each.kind == "eeg" or at in vouched]
        picks = _signal_columns(settings.channels, info) or eeg
        if not picks:
            raise InputError(
                f"{info.name} has no EEG channel. Name some with --as-eeg or --channels, "
                f"of {listing(info.names)}."
            )
        wanted = settings.reference or ("average" if info.device == "biosemi" else "none",)
        keyword = wanted[0].lower() if len(wanted) == 1 else ""
        if keyword == "average" and len(eeg) < 2:
            raise InputError("An average reference needs two EEG channels. Use --reference none.")
        if keyword in ("none", "average"):
            reference = eeg if keyword == "average" else []
        else:
            named = mastoids(info.names) if keyword == "mastoids" else wanted
            reference = _signal_columns(named, info)
        columns = sorted({*eeg, *picks, *reference})
        return cls(
            columns=np.array(columns, np.int64),
            names=tuple(info.names[column] for column in columns),
            picks=np.searchsorted(columns, picks).astype(np.int64),
            is_eeg=np.isin(columns, eeg),
            in_reference=np.isin(columns, reference),
            average=keyword == "average",
            marked_bad=tuple(
                info.names[at] for at in columns if info.channels[at].bad and at not in vouched
            ),
        )

    @property
    def reference_names(self) -> list[str]:
        named = [self.names[at] for at in np.flatnonzero(self.in_reference)]
        return ["average"] if self.average else named or ["none"]

    def notices(self) -> list[Notice]:
        """What the user may not expect of these channels."""
        notices = []
        if self.marked_bad:
            text = (
                f"Left out, as the source marks them as bad: {listing(self.marked_bad)}. "
                "To use any, name it with --as-eeg."
            )
            notices.append(Notice(text, NoticeCause.BAD_CHANNEL))
        if not self.is_eeg[self.picks].any():
            names = listing(self.names[at] for at in self.picks)
            text = (
                f"No response can be detected, as no processed channel is EEG: {names}. "
                "If any is a scalp electrode, name it with --as-eeg."
            )
            notices.append(Notice(text, NoticeCause.NOT_EEG))
        return notices

    def reference_without(self, bad: Bools) -> Bools:
        return self.in_reference & ~bad if self.average else self.in_reference


def _signal_columns(names: tuple[str, ...], info: StreamInfo) -> list[int]:
    columns = list(dict.fromkeys(find_channel(name, info.names) for name in names))
    for column in columns:
        if info.channels[column].kind == "trigger":
            raise InputError(f"{info.names[column]} holds triggers, not a signal. Leave it out.")
    return columns
