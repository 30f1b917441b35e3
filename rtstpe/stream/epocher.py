"""Matches stimuli with samples, and cuts each one's epoch as soon as its last sample is in."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools, Float64
from rtstpe.events.stimuli import Stimulus
from rtstpe.model.causes import Cause, Rejection
from rtstpe.model.failures import FAILED, Failures
from rtstpe.model.results import Outcome
from rtstpe.settings.events import MAX_CONDITIONS
from rtstpe.stream.backward import BackwardFilter
from rtstpe.stream.buffer import LONGEST_GAP_S, RollingBuffer
from rtstpe.stream.early import Due, EarlyCut, Look, due_cuts, forward_epoch, gather
from rtstpe.stream.geometry import EpochGeometry
from rtstpe.stream.stillness import Still, Stillness

#: Further from the signal than this, a marker is on another clock: LSL buffers only 360 s.
OTHER_CLOCK_S = 400.0
#: If two samples this far apart both have a marker's timestamp, the later one is meant.
_UNAMBIGUOUS_S = 5.0
#: The signal must keep to its clock for this long before the markers' clock is blamed.
_STABLE_CLOCK_S = 1.0
_UNIX_TIME = 1e9


SURPLUS = Rejection(
    Cause.TOO_MANY_CONDITIONS, f"more than {MAX_CONDITIONS} conditions; name some with --event"
)


@dataclass(frozen=True)
class Cut:
    """A stimulus's epoch, or the reason why it has none."""

    #: Reads "accepted" here. A rejection by this or a later stage replaces that.
    outcome: Outcome
    #: Filtered microvolts, (n_times, n_columns). The next cut uses the same memory.
    samples: Float64 | Rejection
    still: Still | None = None
    #: The columns that were bad when it was cut, if it has waited since.
    bad: Bools | None = None
    #: In a run with early estimates: the samples before the backward pass, in memory of their own.
    forward: Float64 | None = None
    #: The last of the early cuts that are known to follow it closely.
    followed_by: Look | None = None


class Epocher:
    """Holds the ``pending`` stimuli, and runs the backward filter pass over each one's epoch."""

    def __init__(
        self,
        buffer: RollingBuffer,
        geometry: EpochGeometry,
        sections: Float64,
        past_s: float,
        exact: bool,
        failures: Failures,
    ) -> None:
        self.pending: list[Stimulus] = []
        self._buffer, self._geometry = buffer, geometry
        self._exact, self._failures = exact, failures
        self._span = (geometry.layout.n_times - 1) * geometry.step
        #: It must be given the raw samples as the buffer is given the filtered ones.
        self.stillness = Stillness(buffer.rows.shape[1], buffer.sfreq, buffer.capacity, self._span)
        self._backward = BackwardFilter(buffer, geometry, sections, past_s)
        self._past = int(past_s * buffer.sfreq)
        self._early_samples = np.full((geometry.layout.n_times, buffer.rows.shape[1]), 0.0)

    def ready(self, *, flowing: bool = True) -> Iterator[Cut | EarlyCut]:
        """The epochs and rejections that the samples so far decide, in the order of their ends.

        ``flowing`` is False while the signal is paused.
        """
        if not self.pending or not self._buffer.count:
            return
        early = self._early_due()
        due: list[tuple[int, int, Stimulus, Rejection | None]] = []
        for stimulus in self.pending:
            rejection = self._locate(stimulus, flowing) if stimulus.index is None else None
            if rejection:
                due.append((0, stimulus.trial, stimulus, rejection))
            elif stimulus.index is not None:
                last = stimulus.index + self._geometry.last
                if last < self._buffer.count:
                    rejection = self._missing_data(stimulus.index, last, self._past)
                    due.append(
                        (max(last, stimulus.hold_until), stimulus.trial, stimulus, rejection)
                    )
        for _, _, stimulus, rejection in sorted(due):
            if early:
                end = -1 if stimulus.index is None else stimulus.index + self._geometry.last
                yield from self._early_cuts(early, max(end, stimulus.hold_until - 1), stimulus)
            rejection = SURPLUS if stimulus.surplus else rejection
            try:
                cut = Cut(self._outcome(stimulus), rejection) if rejection else self._cut(stimulus)
            except Exception as error:
                self._failures.add("epocher", error)
                cut = Cut(self._outcome(stimulus), FAILED)
            self.pending.remove(stimulus)
            yield cut
        yield from map(self._early_cut, early)

    def work_ahead(self) -> None:
        """Do what can be done for the epochs that are about to end. It changes no result."""
        buffer, first, split = self._buffer, self._geometry.first, self._backward.split
        onsets = [each.index for each in self.pending if each.index is not None]
        self._backward.prepare([at for at in onsets if -first <= at <= buffer.count - split])

    def seconds_to_next(self) -> float:
        """How much signal the next cut, early or whole, still needs. Infinite if none is known."""
        return self._next()[0]

    def made_up_cut(self) -> Cut | EarlyCut | None:
        """One like the next, from the samples so far."""
        stimulus, geometry, newest = self._next()[1], self._geometry, self._buffer.count - 1
        if stimulus is None:
            return None
        outcome = self._outcome(stimulus)
        if early := geometry.early[stimulus.early_given :]:
            samples, first = self._early_samples[: early[0].length], newest - early[0].last
            gather(self._buffer.rows, first + geometry.first, geometry.step, samples)
            still = self.stillness.within(newest, newest)
            return EarlyCut(outcome, early[0].at_s, newest, samples, still)
        if stimulus.index is None or (so_far := self._backward.so_far(stimulus.index)) is None:
            return None
        return Cut(outcome, so_far, self.stillness.within(newest, newest))

    def _next(self) -> tuple[float, Stimulus | None]:
        buffer, geometry = self._buffer, self._geometry
        soonest: tuple[float, Stimulus | None] = math.inf, None
        for each in self.pending if buffer.count else ():
            early = geometry.early[each.early_given :]
            last = early[0].last if early else geometry.last
            if each.index is None:
                needed_s = each.time + last / buffer.sfreq - buffer.newest_time
            else:
                needed_s = (each.index + last + 1 - buffer.count) / buffer.sfreq
            if 0 < needed_s < soonest[0]:
                soonest = needed_s, each
        return soonest

    def early_ready(self) -> Iterator[EarlyCut]:
        """For a marker that comes after its early samples, and must not wait for further ones."""
        return map(self._early_cut, self._early_due())

    def stop_holding(self) -> None:
        """No more signal is coming for now, so match markers with what there is."""
        for stimulus in self.pending:
            stimulus.hold_until = 0

    def abandon(self, stimuli: list[Stimulus], rejection: Rejection) -> Iterator[Cut]:
        for stimulus in stimuli:
            self.pending.remove(stimulus)
            yield Cut(self._outcome(stimulus), rejection)

    def _early_due(self) -> list[Due]:
        if not (self._geometry.early and self._buffer.count):
            return []
        return due_cuts(self.pending, self._buffer, self._geometry, _UNAMBIGUOUS_S)

    def _early_cuts(self, early: list[Due], sample: int, final: Stimulus) -> Iterator[EarlyCut]:
        """Take from ``early`` those that precede this whole epoch, due at ``sample``."""
        for due in [each for each in early if each.sample <= sample or each.stimulus is final]:
            early.remove(due)
            yield self._early_cut(due)

    def _early_cut(self, due: Due) -> EarlyCut:
        geometry, time = self._geometry, due.time
        due.stimulus.early_given += 1
        outcome, first, last = (
            self._outcome(due.stimulus, due.onset),
            due.onset + geometry.first,
            due.onset + time.last,
        )
        if rejection := self._missing_data(due.onset, last, 0):
            return EarlyCut(outcome, time.at_s, due.sample, rejection)
        samples = self._early_samples[: time.length]
        gather(self._buffer.rows, first, geometry.step, samples)
        return EarlyCut(outcome, time.at_s, due.sample, samples, self.stillness.within(first, last))

    def _outcome(self, stimulus: Stimulus, likely: int | None = None) -> Outcome:
        buffer, index = self._buffer, stimulus.index if likely is None else likely
        if index is not None:
            onset, onset_s = buffer.time_at(index), buffer.seconds_at(index)
        else:
            onset = stimulus.time
            onset_s = buffer.seconds_without_sample(onset) if buffer.count else 0.0
        return Outcome(stimulus.trial, stimulus.condition, onset, round(onset_s, 6), "accepted")

    def _locate(self, stimulus: Stimulus, flowing: bool) -> Rejection | None:
        """Set ``stimulus.index``, or return why no sample fits. Neither, if more must arrive."""
        buffer = self._buffer
        ahead = stimulus.time - buffer.newest_time
        # In an outage the markers go on while the signal stands still.
        far_ahead = ahead > (OTHER_CLOCK_S if flowing else LONGEST_GAP_S)
        far_behind = ahead < -OTHER_CLOCK_S and stimulus.time < buffer.segments[0].first_time
        if (far_ahead or far_behind) and not self._exact:
            # A few outlying timestamps in the signal do not show that the markers' clock is wrong.
            if buffer.count - buffer.segments[-1].start < _STABLE_CLOCK_S * buffer.sfreq:
                return None
            return Rejection(Cause.OTHER_CLOCK, _other_clock(stimulus.time, buffer.newest_time))
        if ahead > 0 or buffer.count < stimulus.hold_until:
            return None
        found = buffer.nearest(stimulus.time)
        if len(found) > 1 and found[-1] - found[-2] < _UNAMBIGUOUS_S * buffer.sfreq:
            return Rejection(
                Cause.TIMESTAMPS_BACKWARD,
                "the stamps stepped back, so two samples have this marker's time",
            )
        if found:
            stimulus.index = found[-1]
            return None
        following = next((s for s in buffer.segments if s.first_time > stimulus.time), None)
        if following and following.start > 0:
            return following.gap_before
        if buffer.oldest == 0:
            return Rejection(Cause.BEFORE_START, "the marker is from before the first sample")
        return Rejection(
            Cause.MARKER_LATE, f"the marker came {-ahead:.0f} s late, after its samples had gone"
        )

    def _missing_data(self, index: int, last: int, past: int) -> Rejection | None:
        first = index + self._geometry.first
        segment = self._buffer.segment_of(last)
        if not segment.trusted or max(first, 0) < segment.start:
            return segment.gap_before
        if first < 0:
            return Rejection(Cause.BEFORE_START, "the epoch starts before the first sample")
        if max(first - past, segment.start) < self._buffer.oldest:
            return Rejection(Cause.MARKER_LATE, "the marker came after its samples had gone")
        return None

    def _cut(self, stimulus: Stimulus) -> Cut:
        assert stimulus.index is not None
        geometry = self._geometry
        samples = self._backward.epoch(stimulus.index)
        first = stimulus.index + geometry.first
        still = self.stillness.within(first, first + self._span)
        forward = forward_epoch(self._buffer, geometry, stimulus.index) if geometry.early else None
        return Cut(self._outcome(stimulus), samples, still, forward=forward)


def _other_clock(marker_time: float, signal_time: float) -> str:
    if abs(marker_time - signal_time) > _UNIX_TIME:
        which = "markers are" if marker_time > signal_time else "signal is"
        return f"the {which} stamped in Unix time; stamp both streams with LSL's local_clock()"
    side = "ahead of" if marker_time > signal_time else "behind"
    return (
        f"the markers' clock is over {OTHER_CLOCK_S:g} s {side} the signal's; "
        "stamp both streams with LSL's local_clock()"
    )
