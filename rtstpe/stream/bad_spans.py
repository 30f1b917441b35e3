"""Stretches that a recording marks as bad. As in MNE, they reject the epochs that overlap them."""

from collections.abc import Iterable
from typing import NamedTuple

from rtstpe.layout import EpochLayout
from rtstpe.results import Outcome

MARKED_AS_BAD = "marked as bad"
# Onsets are rounded, and a span that only borders on an epoch does not overlap it.
_ROUNDING_S = 2e-6


class BadSpan(NamedTuple):
    """In seconds, on the clock of an outcome's ``onset``, or of its ``onset_s`` if ``counted``."""

    onset: float
    label: str
    duration: float
    counted: bool = False


def marked_reason(spans: Iterable[BadSpan], outcome: Outcome, layout: EpochLayout) -> str | None:
    """Why the epoch is rejected, if it is."""
    for span in spans:
        start = (outcome.onset_s if span.counted else outcome.onset) + layout.tmin
        stop = start + layout.n_times / layout.sfreq
        if start - span.duration + _ROUNDING_S < span.onset < stop - _ROUNDING_S:
            return f"{MARKED_AS_BAD} ({span.label})"
    return None
