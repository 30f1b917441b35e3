"""The interface of a cleaning step, and the epoch that it works on."""

from dataclasses import dataclass, field
from typing import Protocol

from rtstpe.arrays import Bools, Float32, Float64
from rtstpe.cleaning.eyes.detection import EyeEvent
from rtstpe.cleaning.eyes.operator import Removed
from rtstpe.model.causes import Rejection
from rtstpe.model.results import Outcome
from rtstpe.stream.stillness import Still


@dataclass
class Draft:
    """An epoch on its way through the steps, which change it in place.

    Its columns are the `Selection`'s: all EEG and EOG channels, and any other that the user named.
    """

    outcome: Outcome
    #: Filtered microvolts, (n_times, n_columns).
    samples: Float64
    #: (n_columns,). A bad channel stays out of the reference, the rejection and the measures.
    bad: Bools
    #: (n_columns,). These hold NaN, and reach the methods as zeros.
    missing: Bools
    #: Where the raw signal stood still. Unknown for an epoch that came ready cut.
    still: Still | None = None
    #: ``bad`` as `FindBadChannels` left it, before any repair.
    found_bad: Bools = field(init=False)
    #: The blinks that are in the samples, and what has been subtracted for the eyes.
    blinks: list[EyeEvent] = field(default_factory=list)
    removed: Removed | None = None
    #: Each column's largest absolute amplitude, once it has been checked.
    peaks: Float32 | None = None
    #: The column that caused the rejection, if one did.
    culprit: int | None = None

    def __post_init__(self) -> None:
        self.found_bad = self.bad

    @property
    def usable(self) -> Bools:
        """The recorded columns that hold a sound signal throughout."""
        usable = ~(self.bad | self.missing)[: len(self.found_bad)]
        return usable if self.still is None else usable & ~self.still.dropout


class Step(Protocol):
    def apply(self, draft: Draft) -> Rejection | None:
        """Change the draft, or give the reason to reject it, which ends its cleaning."""
