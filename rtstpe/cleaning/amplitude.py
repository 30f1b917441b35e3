"""Artifact rejection by amplitude, against fixed limits or limits that are learned from the run."""

from collections import deque
from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Float32, Float64, Ints
from rtstpe.cleaning.step import Draft
from rtstpe.model.causes import Cause, Rejection
from rtstpe.numerics.jit import kernel
from rtstpe.stream.selection import Selection

#: A learned limit lies this many robust SDs above the median of a channel's log peaks.
_SDS = 4.5
_LEAST_SD, _MOST_SD = 0.2, 0.3
#: It is never below this, nor above that many times the median channel's.
_LOWEST_UV, _MOST_ABOVE_OTHERS = 40.0, 3.0
#: The limit before there are enough trials.
_FIRST_UV, _FEWEST_TRIALS = 100.0, 5
_LIVE_TRIALS, _BATCH_TRIALS = 200, 5000


@kernel()
def _peaks(samples: Float64) -> Float32:
    """Each column's largest absolute amplitude."""
    largest = np.zeros(samples.shape[1])
    for at in range(len(samples)):
        for channel in range(samples.shape[1]):
            size = abs(samples[at, channel])
            largest[channel] = size if size > largest[channel] else largest[channel]
    return largest.astype(np.float32)


class Excess(NamedTuple):
    column: int
    reason: str
    general_reason: str


class Limits:
    """The same limit for each of these channels, in microvolts to either side of zero."""

    def __init__(self, names: tuple[str, ...], limit_uv: float) -> None:
        self._names, self._uv = names, np.full(len(names), limit_uv)

    @property
    def uv(self) -> Float64:
        return self._uv

    def worst(self, draft: Draft, columns: Ints) -> Excess | None:
        """The good one among ``columns`` that goes furthest beyond its limit, if any does."""
        if draft.peaks is None:
            draft.peaks = _peaks(draft.samples)[: len(self._names)]
        shares = np.where(draft.bad[columns], 0, (draft.peaks / self.uv)[columns])
        if not len(columns) or not shares.max() > 1:
            return None
        column = int(columns[shares.argmax()])
        name, (limit, general) = self._names[column], self._wording(column)
        reason = f"{draft.peaks[column]:.0f} uV on {name}, beyond {limit}"
        return Excess(column, reason, f"{name} went beyond {general}")

    def _wording(self, column: int) -> tuple[str, str]:
        return (f"{self.uv[column]:g} uV",) * 2


class LearnedLimits(Limits):
    """``--reject auto``: exp(median + 4.5 SD) of the logarithms of each channel's peaks.

    The SD comes from the median absolute deviation, so up to half of the trials may be artifacts.
    """

    def __init__(self, names: tuple[str, ...], *, forgets: bool) -> None:
        super().__init__(names, _FIRST_UV)
        self._logs: deque[Float32] = deque(maxlen=_LIVE_TRIALS if forgets else _BATCH_TRIALS)
        self._stale = False

    @property
    def uv(self) -> Float64:
        self.catch_up()
        return self._uv

    def learn(self, peaks: Float32) -> None:
        """One trial's peaks, rejected or not, with NaN for its bad channels."""
        self._logs.append(np.log(np.maximum(peaks, np.float32(1e-6))))
        self._stale = True

    def catch_up(self) -> None:
        if not self._stale:
            return
        self._stale, logs = False, np.array(self._logs)
        counts = np.isfinite(logs).sum(axis=0)
        if not (known := counts >= _FEWEST_TRIALS).any():
            return
        logs, counts = logs[:, known], counts[known]
        centre = _median(logs, counts)
        sd = 1.4826 * _median(np.abs(logs - centre), counts)
        # Few trials give a poor SD, so each channel's is drawn toward that of all.
        sd = (counts * sd + 20 * np.median(sd)) / (counts + 20) * (1 + 2 / counts)
        limits = np.exp(centre + _SDS * sd.clip(_LEAST_SD, _MOST_SD))
        self._uv = np.full(len(known), usual := max(float(np.median(limits)), _LOWEST_UV))
        self._uv[known] = limits.clip(_LOWEST_UV, _MOST_ABOVE_OTHERS * usual)

    def _wording(self, column: int) -> tuple[str, str]:
        return f"its limit of {self.uv[column]:.0f} uV", "its limit"


def _median(values: Float32, counts: Ints) -> Float64:
    """Of each column's ``counts`` numbers, which sort before its NaN."""
    ordered, columns = np.sort(values, axis=0).astype(np.float64), np.arange(len(counts))
    median: Float64 = (ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2
    return median


class RejectByAmplitude:
    """Rejects an epoch in which a good, processed channel goes beyond its limit.

    A repaired channel is made from all EEG channels, so all are then checked.
    """

    def __init__(self, selection: Selection, limits: Limits) -> None:
        self._picks, self._limits = selection.picks, limits
        self._with_eeg = np.union1d(selection.picks, np.flatnonzero(selection.is_eeg))

    def apply(self, draft: Draft) -> Rejection | None:
        checked = self._with_eeg if draft.outcome.repaired else self._picks
        if (excess := self._limits.worst(draft, checked)) is None:
            return None
        # Through an average reference, the cause may be a channel that is not processed.
        draft.culprit = (self._limits.worst(draft, self._with_eeg) or excess).column
        return Rejection(Cause.AMPLITUDE, excess.reason, excess.general_reason)
