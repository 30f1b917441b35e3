"""The cleaning steps, in their order."""

from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.cleaning.amplitude import LearnedLimits, Limits, RejectByAmplitude
from rtstpe.cleaning.bad_channels import FindBadChannels
from rtstpe.cleaning.bad_spans import BadSpan, RejectBadSpans
from rtstpe.cleaning.baseline import SubtractBaseline
from rtstpe.cleaning.derived import DeriveChannels
from rtstpe.cleaning.eye_handling import EyeHandling
from rtstpe.cleaning.eyes.operator import Removed
from rtstpe.cleaning.reference import Rereference
from rtstpe.cleaning.repair import RepairChannels
from rtstpe.cleaning.step import Draft, Step
from rtstpe.model.causes import Rejection
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Epoch, Outcome
from rtstpe.numerics.jit import kernel
from rtstpe.settings.stages import StageSettings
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


@dataclass(frozen=True)
class Cleaned:
    """What became of one cut."""

    #: With what the steps have noted, but without the rejection.
    outcome: Outcome
    epoch: Epoch | Rejection
    #: For `LearnedLimits.learn`. None if the epoch has nothing to teach.
    peaks: Float32 | None = None
    #: What was subtracted for the eyes, and the columns that were bad at that point.
    removed: tuple[Removed, Bools] | None = None


class CleaningStage:
    """Turns a filtered epoch into what the methods get, or rejects it.

    `clean` changes nothing that a later call depends on: all learning is in `learn` and `eyes`.
    """

    def __init__(
        self, selection: Selection, layout: EpochLayout, settings: StageSettings, *, ready_cut: bool
    ) -> None:
        self._outputs, self._names = selection.outputs, selection.names
        self._bad_spans = RejectBadSpans(layout)
        self.eyes = EyeHandling(selection, layout, settings, ready_cut=ready_cut)
        self._repair = RepairChannels(selection, settings.repair) if settings.repair else None
        self._learned: LearnedLimits | None = None
        limits: Limits | None = None
        if settings.reject == "auto":
            self._learned = limits = LearnedLimits(self._names, forgets=settings.mode == "live")
        elif settings.reject:
            limits = Limits(self._names, settings.reject)
        self._linear: list[Step] = [
            *([self._repair] if self._repair else []),
            Rereference(selection),
            SubtractBaseline(layout),
            *([DeriveChannels(selection)] if selection.derived.names else []),
        ]
        self._steps: list[Step] = [
            self._bad_spans,
            FindBadChannels(selection),
            *self.eyes.first_steps,
            *self._linear,
            *([RejectByAmplitude(selection, limits)] if limits else []),
            *self.eyes.last_steps(limits),
        ]

    @property
    def learns_limits(self) -> bool:
        return self._learned is not None

    @property
    def limits_uv(self) -> dict[str, float] | None:
        """Each column's learned limit."""
        if self._learned is None:
            return None
        return dict(zip(self._names, self._learned.uv.round(1).tolist(), strict=True))

    def add_bad_span(self, span: BadSpan) -> None:
        self._bad_spans.add(span)

    def begin_run(self, start_s: float) -> None:
        self._bad_spans.begin_run(start_s)

    def clean(
        self, outcome: Outcome, samples: Float64, bad: Bools, still: Still | None = None
    ) -> Cleaned:
        """``samples``, (n_times, n_columns), is overwritten. ``bad`` marks known bad columns."""
        spare = samples.copy() if self._repair else samples
        draft = first = Draft(outcome, samples, bad.copy(), np.zeros_like(bad), still)
        rejection = first_rejection = self._run(draft)
        # A bad channel has also spoiled the reference and the eyes' sources, so start again.
        while rejection and self._repair and draft.culprit is not None and not draft.blinks:
            bad = draft.found_bad.copy()
            if not self._repair.can_add(draft.culprit, bad):
                break
            bad[draft.culprit] = True
            draft = Draft(outcome, spare.copy(), bad, np.zeros_like(bad), still)
            rejection = self._run(draft)
        peaks = None
        if self._learned and first.peaks is not None and not first.blinks:
            peaks = np.where(first.found_bad | first.missing[: len(bad)], np.nan, first.peaks)
        if rejection and first_rejection:
            return Cleaned(first.outcome, first_rejection, peaks)
        data = _picked_rows(draft.samples, self._outputs, draft.missing)
        epoch = Epoch(draft.outcome, data, ~draft.bad[self._outputs])
        return Cleaned(
            draft.outcome, epoch, peaks, draft.removed and (draft.removed, draft.found_bad)
        )

    def learn(self, cleaned: Cleaned) -> None:
        if self._learned and cleaned.peaks is not None:
            self._learned.learn(cleaned.peaks)

    def update_limits(self) -> None:
        """Do now what the next `clean` would otherwise have to."""
        if self._learned:
            self._learned.catch_up()

    def removed(self, cleaned: Cleaned) -> Float32 | None:
        """The epoch as it would be without the eyes' correction, less the epoch as it is."""
        if cleaned.removed is None:
            return None
        (courses, patterns), bad = cleaned.removed
        draft = Draft(cleaned.outcome, courses.T @ patterns, bad.copy(), np.zeros_like(bad))
        for step in self._linear:
            step.apply(draft)
        return _picked_rows(draft.samples, self._outputs, draft.missing)

    def _run(self, draft: Draft) -> Rejection | None:
        for step in self._steps:
            if rejection := step.apply(draft):
                return rejection
        return None
