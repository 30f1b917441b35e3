"""Cuts the first part of an epoch at each early time, as the forward filter has left it."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Float32, Float64
from rtstpe.events.stimuli import Stimulus
from rtstpe.model.causes import Rejection
from rtstpe.model.results import Outcome
from rtstpe.numerics.jit import kernel
from rtstpe.stream.buffer import RollingBuffer
from rtstpe.stream.geometry import EarlyTime, EpochGeometry
from rtstpe.stream.stillness import Still

#: Learning from an epoch of 256 channels can take this long.
_SOON_S = 0.1


class Look(NamedTuple):
    """Names an early cut."""

    trial: int
    at_s: float


@dataclass(frozen=True)
class EarlyCut:
    """An epoch's samples so far, or the reason why they cannot be used."""

    #: As in a `Cut`. Its condition is empty if that depends on events that may yet come.
    outcome: Outcome
    at_s: float
    #: The sample with which it became possible. It has that place among the whole epochs.
    due: int
    #: Forward-filtered microvolts, (n_times, n_columns). The next cut uses the same memory.
    samples: Float64 | Rejection
    still: Still | None = None


class Due(NamedTuple):
    """An early cut whose samples are in. They sort in the order in which they are to be given."""

    sample: int
    trial: int
    time: EarlyTime
    #: The stimulus's own sample.
    onset: int
    stimulus: Stimulus


class Upcoming:
    """The early cuts that have not yet been passed on."""

    def __init__(self, buffer: RollingBuffer, times: Sequence[EarlyTime]) -> None:
        self._buffer, self._times = buffer, times
        self._open: dict[Look, tuple[Stimulus, EarlyTime]] = {}

    def expect(self, stimulus: Stimulus) -> None:
        for time in () if stimulus.surplus else self._times:
            self._open[Look(stimulus.trial, time.at_s)] = stimulus, time

    def passed(self, cut: EarlyCut) -> None:
        self._open.pop(Look(cut.outcome.trial, cut.at_s), None)

    def forget(self, trial: int) -> None:
        for time in self._times:
            self._open.pop(Look(trial, time.at_s), None)

    def soon_after(self, outcome: Outcome, tick: int) -> Look | None:
        """The last that is due soon after this trial's whole epoch, which is given at ``tick``.

        Only stimuli that had come by then count, although a long chunk may hold later ones.
        """
        buffer, sfreq, soon = self._buffer, self._buffer.sfreq, []
        for look, (stimulus, time) in self._open.items():
            onset = round((outcome.onset_s + stimulus.time - outcome.onset) * sfreq)
            known = round(buffer.seconds_at(stimulus.known_at - 1) * sfreq)
            if max(onset, known, onset + time.last - round(_SOON_S * sfreq)) <= tick:
                soon.append((onset + time.last, look))
        return max(soon)[1] if soon else None


@kernel()
def gather(ring: Float32, first: int, step: int, out: Float64) -> None:
    """Copy every ``step``-th row of the ring buffer, from sample ``first`` on."""
    for at in range(len(out)):
        place = (first + at * step) % len(ring)
        for channel in range(ring.shape[1]):
            out[at, channel] = ring[place, channel]


def due_cuts(
    pending: Iterable[Stimulus], buffer: RollingBuffer, geometry: EpochGeometry, twin_s: float
) -> list[Due]:
    """Those that have not been given. ``twin_s``: two samples this near may share a timestamp."""
    found = []
    for stimulus in pending:
        for time in geometry.early[stimulus.early_given :]:
            onset = stimulus.index
            if onset is None:
                onset = _likely_sample(stimulus, buffer, time, twin_s)
            if onset is None or onset + time.last >= buffer.count or stimulus.surplus:
                break
            sample = max(onset + time.last, stimulus.known_at - 1)
            found.append(Due(sample, stimulus.trial, time, onset, stimulus))
    return sorted(found)


def _likely_sample(
    stimulus: Stimulus, buffer: RollingBuffer, time: EarlyTime, twin_s: float
) -> int | None:
    """The sample of a marker that is still held, by the timestamps up to this early time.

    The hold guards against timestamps that step back. It still does so for the whole epoch.
    """
    awaits_number = stimulus.hold_until == sys.maxsize
    if awaits_number or stimulus.time > buffer.newest_time:
        return None
    found = buffer.nearest(stimulus.time)
    twins = [each for each in found if found[-1] - each < twin_s * buffer.sfreq]
    if len(twins) > 1 and twins[1] <= max(twins[0] + time.last, stimulus.known_at - 1):
        return None
    return twins[0] if twins else None


def forward_epoch(buffer: RollingBuffer, geometry: EpochGeometry, onset: int) -> Float64:
    """The whole epoch as an early cut would have it, for the early estimates to learn from."""
    samples = np.empty((geometry.layout.n_times, buffer.rows.shape[1]))
    gather(buffer.rows, onset + geometry.first, geometry.step, samples)
    return samples
