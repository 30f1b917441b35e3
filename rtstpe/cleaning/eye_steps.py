"""The cleaning steps that find, correct and reject blinks.

They use only the draft's own samples, which begin at ``tmin`` and may end before ``tmax``.
"""

from dataclasses import replace

import numpy as np

from rtstpe.cleaning.amplitude import Limits
from rtstpe.cleaning.eyes.detection import Detectors
from rtstpe.cleaning.eyes.history import EyeHistory
from rtstpe.cleaning.eyes.learner import BLINK, SACCADE, Knowledge
from rtstpe.cleaning.step import Draft
from rtstpe.model.causes import Cause, Rejection
from rtstpe.model.layout import EpochLayout
from rtstpe.stream.selection import Selection

#: The filter rings for this many periods of its high-pass, but is followed for no more seconds.
_RINGING_PERIODS, _LONGEST_RINGING_S = 0.8, 8.0
#: Its ringing is slower than this many times the high-pass, or than these hertz.
_RINGING_SPEED, _SLOWEST_HZ = 2.5, 0.7
#: A blink is still there if it is found again, with this share of its height.
_LEFT_OVER = 0.35
#: About 2 degrees between the HEOG channels, the usual limit in studies of the N2pc.
_LARGE_SACCADE_UV = 32.0
#: To cost a trial, a saccade must be this much clearer than it need be to be learned from.
_CLEAR = 1.3

_EYES_SHUT = Rejection(Cause.EYES_SHUT, "the eyes were shut at the stimulus")
_NOT_LEARNED = Rejection(Cause.BLINK, "a blink, before enough were seen to correct it")
_NOT_CORRECTED = Rejection(Cause.BLINK, "a blink that could not be corrected")
_SACCADE = Rejection(Cause.EYE_MOVEMENT, "an eye movement, before enough were seen to correct it")


class FindBlinks:
    """Notes in the outcome whether there is a blink, and whether it covers time zero."""

    def __init__(self, detectors: Detectors, layout: EpochLayout, *, reject_shut: bool) -> None:
        self._detectors, self._sfreq, self._reject_shut = detectors, layout.sfreq, reject_shut
        self._zero = round(-layout.tmin * layout.sfreq)

    def apply(self, draft: Draft) -> Rejection | None:
        detector = self._detectors(draft.usable)
        if not detector.vertical:
            return None
        draft.blinks = detector.blinks(draft.samples, self._sfreq)
        shut = None
        if 0 <= self._zero < len(draft.samples):
            shut = any(each.first <= self._zero <= each.last for each in draft.blinks)
        draft.outcome = replace(draft.outcome, blink=bool(draft.blinks), eyes_shut=shut)
        return _EYES_SHUT if shut and self._reject_shut else None


class CorrectEyes:
    """Subtracts blinks and saccades, and rejects an epoch with one that it cannot subtract.

    ``high_pass_hz`` is None for epochs that came ready cut, between which nothing is known.
    """

    def __init__(
        self,
        history: EyeHistory,
        detectors: Detectors,
        selection: Selection,
        layout: EpochLayout,
        high_pass_hz: float | None,
    ) -> None:
        self._history, self._detectors, self._layout = history, detectors, layout
        self._needed = selection.in_reference.copy()
        self._needed[selection.picks] = True
        self._is_continuous = high_pass_hz is not None
        self._ringing_s = 0.0
        if high_pass_hz:
            self._ringing_s = min(_RINGING_PERIODS / high_pass_hz, _LONGEST_RINGING_S)
        hertz = 1.0 if high_pass_hz is None else high_pass_hz
        self._slow_hz = max(_RINGING_SPEED * hertz, _SLOWEST_HZ)

    def apply(self, draft: Draft) -> Rejection | None:
        sfreq, usable = self._layout.sfreq, draft.usable
        start_s = draft.outcome.onset_s + self._layout.tmin
        end_s = start_s + (len(draft.samples) - 1) / sfreq
        known = self._history.at(end_s) if self._is_continuous else self._history.latest()
        detector = self._detectors(usable)
        if draft.blinks and not known.knows(BLINK):
            return _NOT_LEARNED
        if not known.knows(SACCADE):
            step_sd = _CLEAR * known.step_sd
            saccades = detector.saccades(draft.samples, sfreq, draft.blinks, step_sd)
            if any(each.size_uv > _LARGE_SACCADE_UV for each in saccades):
                return _SACCADE
        if known.operator is None:
            return None
        if (self._needed & usable & ~known.operator.known).any():
            # A channel that has only just come good would keep its share of the blink.
            return _NOT_CORRECTED if draft.blinks else None
        if draft.missing.any():
            draft.samples[:, draft.missing] = 0
        ringing = self._ringing(known, known.operator.kinds, start_s, end_s)
        draft.removed = known.operator.subtract(
            draft.samples, sfreq, usable, ringing, self._slow_hz
        )
        draft.outcome = replace(draft.outcome, corrected=draft.removed is not None)
        if draft.blinks:
            least_uv = _LEFT_OVER * max(each.size_uv for each in draft.blinks)
            left = detector.blinks(draft.samples, sfreq)
            draft.blinks = [each for each in left if each.size_uv > least_uv]
        return _NOT_CORRECTED if draft.blinks else None

    def _ringing(
        self, known: Knowledge, kinds: tuple[str, ...], start_s: float, end_s: float
    ) -> list[bool]:
        span = (start_s - self._ringing_s, end_s + self._ringing_s)
        return [self._is_continuous and known.moved(kind, *span) for kind in kinds]


class RejectBlinks:
    """Rejects an epoch whose blink is still there.

    With ``limits``, only if it takes a channel near the eyes beyond them, processed or not.
    """

    def __init__(self, selection: Selection, limits: Limits | None) -> None:
        self._limits = limits
        self._watched = selection.eyes.see_blinks

    def apply(self, draft: Draft) -> Rejection | None:
        if not draft.blinks:
            return None
        if self._limits is None:
            return Rejection(Cause.BLINK, "a blink")
        watched = np.flatnonzero(self._watched & draft.usable)
        if (beyond := self._limits.worst(draft, watched)) is None:
            return None
        return Rejection(Cause.BLINK, f"a blink: {beyond.reason}", general_reason="a blink")
