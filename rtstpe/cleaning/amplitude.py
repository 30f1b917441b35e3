"""Artifact rejection by amplitude."""

import numpy as np

from rtstpe.arrays import Bools, Float64, Ints
from rtstpe.cleaning.step import Draft
from rtstpe.model.causes import Cause, Rejection
from rtstpe.numerics.jit import kernel
from rtstpe.stream.selection import Selection


@kernel()
def _worst_channel(samples: Float64, picks: Ints, bad: Bools) -> tuple[int, float]:
    """The good processed channel with the largest absolute amplitude, and that amplitude (uV)."""
    largest = np.zeros(samples.shape[1])
    for at in range(len(samples)):
        for channel in range(samples.shape[1]):
            size = abs(samples[at, channel])
            largest[channel] = size if size > largest[channel] else largest[channel]
    worst, peak = picks[0], np.float32(0)
    for channel in picks:
        if not bad[channel] and np.float32(largest[channel]) > peak:
            worst, peak = channel, np.float32(largest[channel])
    return worst, float(peak)


class RejectByAmplitude:
    """Rejects an epoch in which a good, processed channel goes beyond +-``limit_uv``."""

    def __init__(self, selection: Selection, limit_uv: float) -> None:
        self._selection, self._limit_uv = selection, limit_uv

    def apply(self, draft: Draft) -> Rejection | None:
        worst, peak = _worst_channel(draft.samples, self._selection.outputs, draft.bad)
        if peak <= self._limit_uv:
            return None
        name, beyond = self._selection.all_names[worst], f"beyond {self._limit_uv:g} uV"
        reason = f"{peak:.0f} uV on {name}, {beyond}"
        return Rejection(Cause.AMPLITUDE, reason, general_reason=f"{name} went {beyond}")
