"""The electrode positions that a file holds, in MNE's head frame."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from rtstpe.arrays import Float64
from rtstpe.channels.caps import standard_positions
from rtstpe.channels.head_frame import CENTRE_HEIGHT_M, HEAD_RADIUS_M, as_position
from rtstpe.channels.names import are_bank_names, site_of
from rtstpe.model.items import Channel

#: Both have the axes right, front and up. A "sphere" lies around the origin, and has any size.
Frame = Literal["head", "sphere"]


def placed(channels: Sequence[Channel], points: Float64, frame: Frame) -> tuple[Channel, ...]:
    """Give EEG channels their positions. ``points`` is (n_channels, 3), zero or NaN if unknown."""
    radii = np.linalg.norm(np.nan_to_num(points), axis=1)
    known = (radii > 0) & np.isfinite(points).all(axis=1) & [c.kind == "eeg" for c in channels]
    if not known.any():
        return tuple(channels)
    if frame == "sphere":
        # Programs disagree on where the nose points, so standard names are the better evidence.
        names = [channel.name for channel in channels if channel.kind == "eeg"]
        standard = sum(site_of(name) in standard_positions() for name in names)
        if standard == len(names) and not are_bank_names(names):
            return tuple(channels)
        points = points * HEAD_RADIUS_M / np.median(radii[known]) + (0, 0, CENTRE_HEIGHT_M)
    elif not 0.05 < np.median(radii[known]) < 0.2:
        return tuple(channels)
    return tuple(
        replace(channel, position=as_position(point)) if has_point else channel
        for channel, point, has_point in zip(channels, points, known, strict=True)
    )
