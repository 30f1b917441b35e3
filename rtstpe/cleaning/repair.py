"""Interpolates a trial's bad channels with spherical splines (Perrin et al. 1989), as MNE does."""

from dataclasses import replace
from itertools import compress

import numpy as np

from rtstpe.arrays import Bools, Float64
from rtstpe.channels.head_frame import CENTRE_HEIGHT_M
from rtstpe.cleaning.step import Draft
from rtstpe.errors import InputError
from rtstpe.model.causes import Cause, Rejection
from rtstpe.stream.selection import Selection

_FEWEST_CHANNELS = 8
#: At most one channel in this many is interpolated.
_ONE_IN = 4


class RepairChannels:
    """Replaces bad EEG channels, if there are at most ``most``. They then count as good.

    The electrodes of a named reference are never replaced.
    """

    def __init__(self, selection: Selection, most: int) -> None:
        placed = selection.is_eeg & [position is not None for position in selection.positions]
        if placed.sum() < _FEWEST_CHANNELS:
            raise InputError(
                f"--repair needs {_FEWEST_CHANNELS} EEG channels with positions, and there are "
                f"{placed.sum()}. Give their positions with --montage, or leave --repair out."
            )
        if most > placed.sum() // _ONE_IN:
            raise InputError(
                f"--repair {most} is too many for {placed.sum()} EEG channels with positions. "
                f"Give at most {placed.sum() // _ONE_IN}."
            )
        self._most, self._names, self._placed = most, selection.names, placed
        self._is_zero = selection.is_recording_reference
        self._repairable = placed & ~self._is_zero & (selection.average | ~selection.in_reference)
        self._roughness = np.zeros((len(placed), len(placed)))
        positions = np.array(list(compress(selection.positions, placed)))
        self._roughness[np.ix_(placed, placed)] = _roughness(positions)

    def apply(self, draft: Draft) -> Rejection | None:
        targets = draft.bad & self._repairable
        if not 0 < targets.sum() <= self._most:
            return None
        unknown = self._placed & ~draft.usable & ~(self._is_zero & ~draft.missing)
        if (self._placed & ~unknown).sum() < _FEWEST_CHANNELS - _FEWEST_CHANNELS // _ONE_IN:
            return Rejection(Cause.BAD_CHANNELS, "too many channels are flat or bad")
        rows = self._roughness[unknown]
        weights = -np.linalg.solve(rows[:, unknown], rows * ~unknown)[targets[unknown]]
        draft.samples[:, draft.missing] = 0
        draft.samples[:, targets] = draft.samples @ weights.T
        draft.bad, draft.missing = draft.bad & ~targets, draft.missing & ~targets
        draft.outcome = replace(draft.outcome, repaired=tuple(compress(self._names, targets)))
        return None

    def can_add(self, column: int, bad: Bools) -> bool:
        """Whether this channel could be repaired along with those that are ``bad``."""
        room = (bad & self._repairable).sum() < self._most
        return bool(room and self._repairable[column] and not bad[column])


def _roughness(positions: Float64) -> Float64:
    """Q, (n, n), such that any bad channels B follow from the others G as -inv(Q_BB) Q_BG x_G.

    MNE's regularised spline through all electrodes, evaluated at the same electrodes, is a matrix
    H, and Q = I - H is proportional to the inverse of the spline's kernel. So one call serves for
    every set of bad channels. ``positions`` are metres in the head frame, (n, 3).
    """
    import mne

    count = len(positions)
    names = [str(number) for number in range(2 * count)]
    with mne.use_log_level("error"):
        impulses = mne.EvokedArray(np.eye(2 * count, count), mne.create_info(names, 1.0, "eeg"))
        places = dict(zip(names, np.tile(positions, (2, 1)), strict=True))
        impulses.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        impulses.info["bads"] = names[count:]
        impulses.interpolate_bads(origin=_centre(positions), method={"eeg": "spline"})
    roughness: Float64 = np.eye(count) - impulses.data[count:]
    return roughness


def _centre(positions: Float64) -> Float64:
    """Of the least-squares sphere, as MNE takes it; the usual one if a small cap leaves it open."""
    design = np.column_stack([2 * positions, np.ones(len(positions))])
    centre: Float64 = np.linalg.lstsq(design, (positions**2).sum(axis=1))[0][:3]
    usual = np.array([0.0, 0.0, CENTRE_HEIGHT_M])
    return centre if np.linalg.norm(centre - usual) < CENTRE_HEIGHT_M else usual
