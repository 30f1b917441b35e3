"""Adds the derived channels to an epoch."""

import numpy as np

from rtstpe.cleaning.step import Draft
from rtstpe.model.causes import Cause, Rejection
from rtstpe.stream.selection import Selection


class DeriveChannels:
    """Appends them to the draft's columns. Only `Selection.outputs` reaches them there.

    One is bad if any of its sources is: a cluster without a member would be another measure.
    A lateral one is also bad in a condition that has no side.
    """

    def __init__(self, selection: Selection) -> None:
        self._derived, self._outputs = selection.derived, selection.outputs
        self._matrices = {side: self._derived.matrix(side) for side in ("left", "right", None)}

    def apply(self, draft: Draft) -> Rejection | None:
        derived = self._derived
        side = derived.sides.get(draft.outcome.condition)
        # A weight of zero would not keep another channel's NaN out.
        finite = (
            np.nan_to_num(draft.samples, nan=0, posinf=0, neginf=0)
            if draft.missing.any()
            else draft.samples
        )
        bad = derived.sources @ draft.bad | (derived.is_lateral & (side is None))
        draft.samples = np.hstack([draft.samples, finite @ self._matrices[side]])
        draft.bad = np.concatenate([draft.bad, bad])
        draft.missing = np.concatenate([draft.missing, derived.sources @ draft.missing])
        if draft.bad[self._outputs].all():
            return Rejection(Cause.BAD_CHANNELS, "the derived channels lack a source or a side")
        return None
