"""The cleaning steps, in their order."""

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.cleaning.amplitude import RejectByAmplitude
from rtstpe.cleaning.bad_channels import FindBadChannels
from rtstpe.cleaning.bad_spans import BadSpan, RejectBadSpans
from rtstpe.cleaning.baseline import SubtractBaseline
from rtstpe.cleaning.derived import DeriveChannels
from rtstpe.cleaning.reference import Rereference
from rtstpe.cleaning.step import Draft, Step
from rtstpe.model.causes import Rejection
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Epoch, Outcome
from rtstpe.numerics.jit import kernel
from rtstpe.settings.signal import CleaningSettings
from rtstpe.stream.selection import Selection
from rtstpe.stream.stillness import Still


@kernel()
def _picked_rows(samples: Float64, picks: Ints, missing: Bools) -> Float32:
    """The picked columns as float32 rows, with zeros for the missing ones."""
    data = np.zeros((len(picks), len(samples)), np.float32)
    # In tiles of time, so that the rows being read stay in the first-level cache.
    for tile in range(0, len(samples), 8):
        for row in range(len(picks)):
            channel = picks[row]
            if not missing[channel]:
                for at in range(tile, min(tile + 8, len(samples))):
                    data[row, at] = samples[at, channel]
    return data


class CleaningStage:
    """Turns a filtered epoch into what the methods get, or rejects it."""

    def __init__(
        self, selection: Selection, layout: EpochLayout, settings: CleaningSettings
    ) -> None:
        self._outputs = selection.outputs
        self._bad_spans = RejectBadSpans(layout)
        self._steps: list[Step] = [
            self._bad_spans,
            FindBadChannels(selection),
            Rereference(selection),
            SubtractBaseline(layout),
        ]
        if selection.derived.names:
            self._steps.append(DeriveChannels(selection))
        if settings.reject:
            self._steps.append(RejectByAmplitude(selection, settings.reject))

    def add_bad_span(self, span: BadSpan) -> None:
        self._bad_spans.spans.append(span)

    def clean(
        self, outcome: Outcome, samples: Float64, bad: Bools, still: Still | None = None
    ) -> Epoch | Rejection:
        """``samples``, (n_times, n_columns), is overwritten. ``bad`` marks known bad columns."""
        draft = Draft(outcome, samples, bad.copy(), missing=np.zeros_like(bad), still=still)
        for step in self._steps:
            if rejection := step.apply(draft):
                return rejection
        data = _picked_rows(draft.samples, self._outputs, draft.missing)
        return Epoch(draft.outcome, data, ~draft.bad[self._outputs])
