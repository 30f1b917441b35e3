"""Re-referencing."""

import numpy as np

from rtstpe.arrays import Bools, Float64
from rtstpe.cleaning.step import Draft
from rtstpe.numerics.jit import kernel
from rtstpe.stream.selection import Selection


@kernel(fastmath={"reassoc"})
def _subtract_mean(samples: Float64, reference: Bools, members: int) -> None:
    for at in range(len(samples) if members else 0):
        total = 0.0
        for channel in range(samples.shape[1]):
            total += samples[at, channel] if reference[channel] else 0.0
        mean = total / members
        for channel in range(samples.shape[1]):
            samples[at, channel] -= mean


class Rereference:
    """Subtracts the mean of the reference channels. An average leaves the bad ones out."""

    def __init__(self, selection: Selection) -> None:
        self._selection = selection

    def apply(self, draft: Draft) -> None:
        reference = self._selection.reference_without(draft.bad)
        members = int(np.count_nonzero(reference)) + len(self._selection.absent_reference)
        _subtract_mean(draft.samples, reference, members)
