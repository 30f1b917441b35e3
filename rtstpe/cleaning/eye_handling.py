"""What ``--blinks`` sets up for these channels."""

import numpy as np

from rtstpe.arrays import Float64
from rtstpe.cleaning.amplitude import LearnedLimits, Limits
from rtstpe.cleaning.eye_steps import CorrectEyes, FindBlinks, RejectBlinks
from rtstpe.cleaning.eyes.detection import Detectors
from rtstpe.cleaning.eyes.history import EyeHistory
from rtstpe.cleaning.eyes.learner import EyeLearner
from rtstpe.cleaning.step import Step
from rtstpe.model.causes import NoticeCause
from rtstpe.model.items import Notice
from rtstpe.model.layout import EpochLayout
from rtstpe.settings.stages import StageSettings
from rtstpe.stream.selection import Selection
from rtstpe.stream.windows import Window

#: With fewer, no filter can tell the eyes from the brain.
FEWEST_CHANNELS = 6
_NAME_SOME = "Name the channels nearest to the eyes with --eog, or give a --montage."


class EyeHandling:
    """The steps for the eyes, and the learning behind them."""

    def __init__(
        self, selection: Selection, layout: EpochLayout, settings: StageSettings, *, ready_cut: bool
    ) -> None:
        self._selection, self._settings, sites = selection, settings, selection.eyes
        self.can_see = bool(sites.see_blinks.any())
        self._n_channels = int((sites.eeg | sites.eog).sum())
        self.can_correct = self.can_see and self._n_channels >= FEWEST_CHANNELS
        self._history: EyeHistory | None = None
        #: They come before the reference, which then does not matter to them.
        self.first_steps: list[Step] = []
        detectors = Detectors(sites)
        if self.can_see:
            shut = settings.reject_eyes_shut
            self.first_steps.append(FindBlinks(detectors, layout, reject_shut=shut))
        if settings.blinks == "correct" and self.can_correct:
            live = settings.mode == "live"
            learner = EyeLearner(detectors, len(selection.names), forgets=live)
            self._history = EyeHistory(learner, hindsight=not live)
            high_pass_hz = None if ready_cut else settings.band[0]
            self.first_steps.append(
                CorrectEyes(self._history, detectors, selection, layout, high_pass_hz)
            )

    @property
    def corrects(self) -> bool:
        return self._history is not None

    def last_steps(self, limits: Limits | None) -> list[Step]:
        if not self.can_see or self.corrects or self._settings.blinks == "keep":
            return []
        if self._settings.blinks == "correct" or isinstance(limits, LearnedLimits):
            return [RejectBlinks(self._selection, None)]
        return [RejectBlinks(self._selection, limits)] if limits else []

    def observe(self, window: Window) -> None:
        if self._history:
            self._history.add(window)

    def catch_up(self) -> None:
        if self._history:
            self._history.catch_up()

    def learned(self) -> dict[str, tuple[int, Float64 | None]]:
        """For blinks and saccades: how many were seen, and the pattern in use (NaN if unknown)."""
        if self._history is None:
            return {}
        operator, patterns = self._history.latest().operator, {}
        if operator:
            rows = np.where(operator.known, operator.patterns, np.nan)
            patterns = dict(zip(operator.kinds, rows, strict=True))
        seen = self._history.learner.patterns
        return {kind: (each.count, patterns.get(kind)) for kind, each in seen.items()}

    def notices(self) -> list[Notice]:
        """Where the channels do not allow what was asked for."""
        settings, selection = self._settings, self._selection
        asked = settings.blinks == "correct" or settings.reject_eyes_shut
        # Without the eyes' own channels, blinks are rejected only if a processed one shows them.
        some_unchecked = selection.is_eeg[selection.picks].sum() < selection.is_eeg.sum()
        unplaced = some_unchecked and not any(selection.positions) and settings.blinks == "reject"
        if not self.can_see and (asked or (unplaced and self._n_channels >= FEWEST_CHANNELS)):
            text = (
                "Blinks cannot be found or corrected, as no channel is known to be EOG or frontal. "
                f"Only --reject acts on them, on the processed channels. {_NAME_SOME}"
            )
        elif settings.blinks == "correct" and not self.corrects:
            text = (
                f"Blinks cannot be corrected with {self._n_channels} channels: that takes "
                f"{FEWEST_CHANNELS}, EEG and EOG together. Trials with a blink are rejected."
            )
        else:
            return []
        return [Notice(text, NoticeCause.BLINKS)]
