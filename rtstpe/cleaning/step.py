"""The interface of a cleaning step, and the epoch that it works on."""

from dataclasses import dataclass
from typing import Protocol

from rtstpe.arrays import Bools, Float64
from rtstpe.model.causes import Rejection
from rtstpe.model.results import Outcome
from rtstpe.stream.stillness import Still


@dataclass
class Draft:
    """An epoch on its way through the steps, which change it in place.

    Its columns are the `Selection`'s: all EEG channels and any other that the user named.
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


class Step(Protocol):
    def apply(self, draft: Draft) -> Rejection | None:
        """Change the draft, or give the reason to reject it, which ends its cleaning."""
