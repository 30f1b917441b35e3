"""Settings for opening a source."""

from pathlib import Path
from typing import Annotated

from rtstpe.settings.setting import Group, Setting
from rtstpe.text.validation import Strict


class SourceSettings(Strict):
    """What a source is told beyond its address."""

    markers: Annotated[
        str | None,
        Setting(
            Group.SOURCE,
            "NAME",
            "The LSL or XDF marker stream to take events from.",
            "the trigger channel, else the only marker stream",
            replayed=False,
        ),
    ] = None
    events: Annotated[
        Path | None,
        Setting(
            Group.SOURCE,
            "FILE",
            "A table that replaces a recording's events, such as a BIDS events.tsv.",
            see="files.md",
            path=True,
            replayed=False,
        ),
    ] = None
    montage: Annotated[
        str | None,
        Setting(
            Group.SOURCE,
            "NAME|FILE",
            "A cap, such as biosemi64, or a file of electrode positions.",
            "by the channels' names",
            see="channels.md",
            path=True,
            replayed=False,
            in_analyze=True,
        ),
    ] = None
