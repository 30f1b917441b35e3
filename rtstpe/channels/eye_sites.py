"""Which channels lie near the eyes, by their kind, their position or their name."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools
from rtstpe.channels.names import are_bank_names, site_of
from rtstpe.model.items import Channel

_HORIZONTAL = re.compile(r"h[ _-]?eo|lo[12]|[lr]oc|[lr]he|hor|eog[ _-]?(h|[lr]$|left$|right$)")
_VERTICAL = re.compile(r"v[ _-]?eo|[is]o[12]|[lr]ve|vert|eog[ _-]?v|upper|lower|above|below")
#: Between the eyebrows, in the head frame (m).
_BROW = (0.0, 0.119, 0.02)
#: Three rows of the forehead: their greatest distance from the brow (m), and their names.
_ROWS = ((0.04, r"fp[z12]h?"), (0.065, r"afp?[z1-8]h?"), (0.095, r"(f|aff)[z1-8]h?"))


@dataclass(frozen=True)
class EyeSites:
    """Masks over some channels, each (n_channels,)."""

    eeg: Bools
    #: Named by the user as near the eyes.
    named: Bools
    #: EOG channels, by what their names say that they measure.
    vertical: Bools
    horizontal: Bools
    other_eog: Bools
    #: EEG channels in the Fp, the AF and the F row, (3, n_channels).
    rows: Bools
    #: EEG channels at the temples, as F7 and F8.
    left: Bools
    right: Bools

    @classmethod
    def of(cls, channels: Sequence[Channel], eeg: Bools, named: Collection[str]) -> "EyeSites":
        is_named = np.array([channel.name in named for channel in channels])
        eog = (np.array([channel.kind == "eog" for channel in channels]) | is_named) & ~eeg
        labels = [channel.name.casefold() for channel in channels]
        vertical = eog & [bool(_VERTICAL.search(label)) for label in labels]
        horizontal = eog & ~vertical & [bool(_HORIZONTAL.search(label)) for label in labels]
        by_name = not are_bank_names(
            c.name for c, is_eeg in zip(channels, eeg, strict=True) if is_eeg
        )
        row, side = np.array([_place(channel, by_name) for channel in channels]).T
        return cls(
            eeg=eeg,
            named=is_named & ~horizontal,
            vertical=vertical,
            horizontal=horizontal,
            other_eog=eog & ~vertical & ~horizontal,
            rows=eeg & (row == np.arange(len(_ROWS))[:, None]),
            left=eeg & (side < 0),
            right=eeg & (side > 0),
        )

    @property
    def eog(self) -> Bools:
        return self.vertical | self.horizontal | self.other_eog

    @property
    def see_blinks(self) -> Bools:
        seeing: Bools = self.named | self.vertical | self.other_eog | self.rows.any(axis=0)
        return seeing

    @property
    def near(self) -> Bools:
        return self.see_blinks | self.horizontal | self.left | self.right


def _place(channel: Channel, by_name: bool) -> tuple[int, int]:
    """Its row of the forehead or -1, and its temple: -1 for the left, 1 for the right, or 0."""
    if channel.position is not None:
        x, y, z = channel.position
        within = [math.dist(channel.position, _BROW) <= distance for distance, _ in _ROWS]
        side = int(np.sign(x)) if abs(x) > 0.05 and y > 0.04 and z < 0.045 else 0
    else:
        site = site_of(channel.name) if by_name else ""
        within = [bool(re.fullmatch(pattern, site)) for _, pattern in _ROWS]
        temple = re.fullmatch(r"(?:af|f|ft)(7|8|9|10)", site)
        side = 0 if temple is None else -1 if int(temple[1]) % 2 else 1
    return within.index(True) if any(within) else -1, side
