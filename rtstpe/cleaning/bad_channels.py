"""Finds the channels that are flat or not finite in one epoch."""

import numpy as np

from rtstpe.arrays import Bools, Float64
from rtstpe.cleaning.step import Draft
from rtstpe.errors import listing
from rtstpe.model.causes import Cause, Rejection
from rtstpe.numerics.flat import is_flat
from rtstpe.numerics.jit import kernel
from rtstpe.stream.selection import Selection


@kernel()
def _peak_to_peak(samples: Float64) -> Float64:
    """Each column's peak-to-peak amplitude; NaN if any of its samples is not finite."""
    count = samples.shape[1]
    low, high, ranges = np.zeros(count), np.zeros(count), np.zeros(count)
    for at in range(len(samples)):
        for channel in range(count):
            change = samples[at, channel] - samples[0, channel]
            low[channel] = change if change < low[channel] else low[channel]
            high[channel] = change if change > high[channel] else high[channel]
            ranges[channel] += change * 0.0
    for channel in range(count):
        ranges[channel] += high[channel] - low[channel]
    return ranges


class FindBadChannels:
    """Marks flat channels as bad.

    It rejects an epoch with NaN, a dropout, a bad reference or no good channel.
    """

    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self._needed = selection.in_reference.copy()
        self._needed[selection.picks] = True
        self._needed_eeg = self._needed & (selection.is_eeg | selection.in_reference)
        self._named_reference = selection.in_reference & ~selection.is_recording_reference
        self._named_reference &= not selection.average

    def apply(self, draft: Draft) -> Rejection | None:
        selection, ranges = self._selection, _peak_to_peak(draft.samples)
        draft.bad, draft.missing = draft.bad | is_flat(ranges), np.isnan(ranges)
        if draft.still is not None:
            draft.bad |= draft.still.constant
        draft.found_bad = draft.bad
        if (not_finite := draft.missing & self._needed & ~draft.bad).any():
            draft.culprit = int(not_finite.argmax())
            reason = f"samples that are not numbers on {self._names(not_finite)}"
            return Rejection(Cause.NOT_FINITE, reason)
        if (bad_reference := self._named_reference & draft.bad).any():
            reason = f"the reference channel {self._names(bad_reference)} is flat or bad"
            return Rejection(Cause.BAD_REFERENCE, reason)
        no_average = selection.average and selection.reference_without(draft.bad).sum() < 2
        if no_average or draft.bad[selection.picks].all():
            return Rejection(Cause.BAD_CHANNELS, "too many channels are flat or bad")
        if draft.still and (dropout := draft.still.dropout & self._needed_eeg & ~draft.bad).any():
            draft.culprit = int(dropout.argmax())
            return Rejection(
                Cause.BAD_CHANNELS, f"the signal stood still on {self._names(dropout)}"
            )
        return None

    def _names(self, which: Bools) -> str:
        return listing((self._selection.names[at] for at in np.flatnonzero(which)), 4)
