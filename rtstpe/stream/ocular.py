"""Tells a channel that the eyes shake from a noisy electrode."""

import numpy as np

from rtstpe.arrays import Bools
from rtstpe.channels.eye_sites import EyeSites
from rtstpe.stream.windows import Window

_LAG_S = 0.1
#: The share of a channel's variance that must be slow, and then shared with another channel.
_SHARE = 0.5


def moved_by_eyes(window: Window, sites: EyeSites, suspects: Bools) -> Bools:
    """Those of the ``suspects`` whose signal is slow, and is also seen near the eyes.

    A loose electrode's noise is its own. Signals are compared by their changes over 100 ms, which
    leaves out drift. If no channel is known to lie near the eyes, any may be the witness.
    """
    moved = np.zeros_like(suspects)
    if not suspects.any():
        return moved
    usable, lag = window.usable(), round(_LAG_S * window.sfreq)
    if not 0 < 4 * lag < len(window.samples) or not (usable & sites.eeg).any():
        return moved
    changes = window.samples[lag:] - window.samples[:-lag]
    # What all channels share would make any two alike. The quietest stands for it.
    quietest = np.where(usable & sites.eeg, changes.var(axis=0), np.inf).argmin()
    if (usable & sites.eeg).sum() > 3:
        changes = changes - changes[:, [quietest]]
    changes -= changes.mean(axis=0)
    changes /= np.linalg.norm(changes, axis=0) + 1e-12
    for column in np.flatnonzero(suspects & usable):
        own, short = changes[:, column], max(1, lag // 4)
        if own[short:] @ own[:-short] < _SHARE:
            continue
        others = usable & (np.arange(len(usable)) != column)
        witnesses = others & sites.near
        if not witnesses.any():
            # Only a channel that can see blinks may call on any other.
            witnesses = others & (sites.near[column] or not sites.near.any())
            moved[column] = sites.rows[:2, column].any()
        moved[column] |= ((own @ changes[:, witnesses]) ** 2 > _SHARE).any()
    return moved
