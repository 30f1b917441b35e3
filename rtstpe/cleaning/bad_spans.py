"""Stretches that a recording marks as bad. As in MNE, they reject the epochs that overlap them."""

from typing import NamedTuple

from rtstpe.cleaning.step import Draft
from rtstpe.model.causes import Cause, Rejection
from rtstpe.model.layout import EpochLayout

# Onsets are rounded, and a span that only borders on an epoch does not overlap it.
_ROUNDING_S = 2e-6


class BadSpan(NamedTuple):
    """In seconds, on the clock of an outcome's ``onset``, or of its ``onset_s`` if ``counted``."""

    onset: float
    label: str
    duration: float
    counted: bool = False


class RejectBadSpans:
    def __init__(self, layout: EpochLayout) -> None:
        #: For each joined run, as it has a clock of its own: its first ``onset_s``, and its spans.
        self._runs: list[tuple[float, list[BadSpan]]] = [(0.0, [])]
        self._layout = layout

    def begin_run(self, start_s: float) -> None:
        self._runs.append((start_s, []))

    def add(self, span: BadSpan) -> None:
        self._runs[-1][1].append(span)

    def apply(self, draft: Draft) -> Rejection | None:
        outcome, layout = draft.outcome, self._layout
        begun = [run for run in self._runs if run[0] <= outcome.onset_s + _ROUNDING_S]
        zero_s, spans = (begun or self._runs)[-1]
        for span in spans:
            start = (outcome.onset_s - zero_s if span.counted else outcome.onset) + layout.tmin
            stop = start + len(draft.samples) / layout.sfreq
            if start - span.duration + _ROUNDING_S < span.onset < stop - _ROUNDING_S:
                return Rejection(Cause.BAD_SPAN, f"marked as bad ({span.label})")
        return None
