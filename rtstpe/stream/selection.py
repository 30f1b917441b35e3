"""Which channels are processed, and against which reference."""

from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools, Ints
from rtstpe.channels.names import find_channel, mastoids
from rtstpe.errors import InputError, listing
from rtstpe.model.items import StreamInfo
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

    @classmethod
    def of(cls, info: StreamInfo, settings: ChannelSettings) -> "Selection":
        eeg = [at for at, channel in enumerate(info.channels) if channel.kind == "eeg"]
        picks = _signal_columns(settings.channels, info) or eeg
        if not picks:
            raise InputError(
                f"{info.name} has no EEG channel. Name some with --channels, "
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
        )

    @property
    def reference_names(self) -> list[str]:
        named = [self.names[at] for at in np.flatnonzero(self.in_reference)]
        return ["average"] if self.average else named or ["none"]

    def reference_without(self, bad: Bools) -> Bools:
        return self.in_reference & ~bad if self.average else self.in_reference


def _signal_columns(names: tuple[str, ...], info: StreamInfo) -> list[int]:
    columns = list(dict.fromkeys(find_channel(name, info.names) for name in names))
    for column in columns:
        if info.channels[column].kind == "trigger":
            raise InputError(f"{info.names[column]} holds triggers, not a signal. Leave it out.")
    return columns
