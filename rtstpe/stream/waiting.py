"""Holds an epoch until the events after its marker have settled its condition.

Epochs leave in the order of the samples at which they are complete and settled, so the size of the
chunks changes nothing. A "tick" counts samples from the run's first, the missing ones too.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from rtstpe.events.context import Verdict
from rtstpe.events.stimuli import Stimulus, StimulusSelector
from rtstpe.model.causes import Cause, NoticeCause, Rejection
from rtstpe.model.failures import FAILED
from rtstpe.model.items import Notice
from rtstpe.stream.buffer import RollingBuffer
from rtstpe.stream.early import EarlyCut, Upcoming
from rtstpe.stream.epocher import Cut
from rtstpe.stream.geometry import EpochGeometry
from rtstpe.stream.quality import QualityMonitor

_GAPS_KEPT, _VERDICTS_KEPT = 256, 32


@dataclass(eq=False)
class _Held:
    stimulus: Stimulus
    cut: Cut
    #: The tick of its marker.
    tick: int


class WaitingRoom:
    """Every `Cut` passes through, and gets its condition, reaction time and metadata here.

    With ``exact``, the markers are part of the recording, like triggers, and are lost where its
    signal is.
    """

    def __init__(
        self,
        stimuli: StimulusSelector,
        buffer: RollingBuffer,
        quality: QualityMonitor,
        geometry: EpochGeometry,
        exact: bool,
    ) -> None:
        self._stimuli, self._buffer, self._quality = stimuli, buffer, quality
        self._last, self._exact = geometry.last, exact
        self._upcoming = Upcoming(buffer, geometry.early)
        #: The signal stands still, so it cannot be waited for.
        self.paused = False
        self._expected: dict[int, Stimulus] = {}
        self._held: list[_Held] = []
        #: The ticks before and after each recent gap.
        self._gaps: deque[tuple[int, int, Rejection]] = deque(maxlen=_GAPS_KEPT)
        #: Recent trials that were settled by an event's absence, with the condition they got.
        self._presumed: deque[tuple[Stimulus, str]] = deque(maxlen=_VERDICTS_KEPT)

    def __len__(self) -> int:
        return len(self._held)

    def expect(self, stimulus: Stimulus) -> None:
        self._expected[stimulus.trial] = stimulus
        self._upcoming.expect(stimulus)

    def note_gap(self, before_s: float, gap: Rejection) -> None:
        """Call it once the buffer has the samples after a gap that began at ``before_s``."""
        after_s = self._buffer.segments[-1].start_s
        self._gaps.append((self._ticks(before_s) - 1, self._ticks(after_s), gap))

    def settle(self, cuts: Iterable[Cut | EarlyCut] = ()) -> Iterator[Cut | EarlyCut]:
        """Take these cuts in, and give all that are settled by now."""
        for cut in cuts:
            if isinstance(cut, EarlyCut):
                if self._held:
                    yield from self._release((self._ticks(self._buffer.seconds_at(cut.due)), -1))
                self._upcoming.passed(cut)
                yield self._so_far(cut)
                continue
            stimulus = self._expected.pop(cut.outcome.trial)
            self._upcoming.forget(stimulus.trial)
            if stimulus.metadata:
                cut = replace(cut, outcome=replace(cut.outcome, metadata=stimulus.metadata))
            if not (self._held or stimulus.candidates):
                yield self._leaving(cut, self._due(stimulus))
                continue
            try:
                yield from self._admit(stimulus, cut)
            except Exception:
                # So that `abandon` gives it an outcome.
                self._held.append(_Held(stimulus, cut, 0))
                raise
        if self._held:
            yield from self._release((self._now, math.inf))

    def interrupt(self, rejection: Rejection, *, final: bool) -> Iterator[Cut]:
        """The signal breaks off. Give the trials whose events can no longer come."""
        for held in [each for each in self._held if final or self._loses_events(each)]:
            verdict = self._stimuli.verdict(held.stimulus)
            whole = held.tick + self._ticks(verdict.last_s) <= self._now
            nothing_next = verdict.awaits and not verdict.awaits.within and not verdict.condition
            known = whole or (final and (nothing_next or not verdict.awaits))
            cut = self._settled(held, verdict) if known else _rejected(held.cut, rejection)
            self._held.remove(held)
            yield cut

    def abandon(self) -> Iterator[Cut]:
        """After an exception."""
        while self._held:
            yield replace(self._held.pop(0).cut, samples=FAILED)

    def second_thoughts(self) -> Iterator[Notice]:
        """Call it after a marker. It tells of each trial that this one came too late for."""
        for stimulus, given in list(self._presumed):
            condition = self._stimuli.verdict(stimulus).condition
            if condition and condition.name != given:
                self._presumed.remove((stimulus, given))
                yield Notice(
                    f"Trial {stimulus.trial} belongs to '{condition.name}', but the marker that "
                    "shows it came too late. Later trials wait longer. Send each marker as soon as "
                    "its event happens.",
                    NoticeCause.MARKER_TIMESTAMP,
                )

    def _so_far(self, cut: EarlyCut) -> EarlyCut:
        """An early cut never waits. It gets its condition only if earlier events settle that."""
        stimulus = self._expected[cut.outcome.trial]
        if not stimulus.candidates or (verdict := self._stimuli.verdict(stimulus)).known_s:
            return cut
        if verdict.condition is None:
            return replace(cut, samples=Rejection(Cause.UNMATCHED, verdict.reason))
        return replace(cut, outcome=replace(cut.outcome, condition=verdict.condition.name))

    def _admit(self, stimulus: Stimulus, cut: Cut) -> Iterator[Cut]:
        due = self._due(stimulus), stimulus.trial
        yield from self._release(due)
        lost = isinstance(cut.samples, Rejection) and cut.samples.cause is Cause.OTHER_CLOCK
        if not stimulus.candidates or lost or cut.samples is FAILED:
            yield self._leaving(cut, due[0])
            return
        assert stimulus.occurrence
        tick = self._ticks(cut.outcome.onset_s - stimulus.occurrence.delay_s)
        held = _Held(stimulus, cut, min(tick, self._now) if stimulus.index is None else tick)
        verdict = self._stimuli.verdict(stimulus)
        if self._settled_at(held, verdict) <= due[0]:
            yield self._leaving(self._settled(held, verdict), due[0])
        else:
            samples = cut.samples if isinstance(cut.samples, Rejection) else cut.samples.copy()
            held.cut = replace(cut, samples=samples, bad=self._quality.bad.copy())
            self._held.append(held)

    def _leaving(self, cut: Cut, tick: int) -> Cut:
        if cut.forward is None:
            return cut
        return replace(cut, followed_by=self._upcoming.soon_after(cut.outcome, tick))

    @property
    def _now(self) -> int:
        return self._ticks(self._buffer.seconds) - 1

    def _ticks(self, seconds: float) -> int:
        return round(max(seconds, -1e9) * self._buffer.sfreq)

    def _due(self, stimulus: Stimulus) -> int:
        """The tick at which the epocher could first give it."""
        if stimulus.index is None or not self._buffer.count:
            return -1
        sample = max(stimulus.index + self._last, stimulus.hold_until - 1)
        return min(self._ticks(self._buffer.seconds_at(sample)), self._now)

    def _settled_at(self, held: _Held, verdict: Verdict) -> int:
        if not verdict.known_s:
            return -1
        # The marker may lie up to half a sample after its tick.
        tick = held.tick + math.ceil(verdict.known_s * self._buffer.sfreq + 0.5)
        heard = self.paused and not verdict.awaits and not self._loses_events(held)
        return min(tick, self._now) if heard else tick

    def _release(self, before: tuple[int, float]) -> Iterator[Cut]:
        judged = [(held, self._stimuli.verdict(held.stimulus)) for held in self._held]
        due = {(self._settled_at(*pair), pair[0].stimulus.trial): pair for pair in judged}
        for key in (key for key in sorted(due) if key < before):
            held, verdict = due[key]
            cut = self._leaving(self._settled(held, verdict), key[0])
            self._held.remove(held)
            yield cut

    def _loses_events(self, held: _Held) -> bool:
        occurrence = held.stimulus.occurrence
        return self._exact or (occurrence is not None and occurrence.counted_s is not None)

    def _settled(self, held: _Held, verdict: Verdict) -> Cut:
        first, last = (held.tick + self._ticks(each) for each in (verdict.first_s, verdict.last_s))
        for before, after, gap in self._gaps if self._loses_events(held) else ():
            if before < last and first < after:
                return _rejected(held.cut, gap)
        name = verdict.condition.name if verdict.condition else ""
        if verdict.awaits:
            self._presumed.append((held.stimulus, name))
        if not name:
            return replace(held.cut, samples=Rejection(Cause.UNMATCHED, verdict.reason))
        return replace(
            held.cut, outcome=replace(held.cut.outcome, condition=name, rt_ms=verdict.rt_ms)
        )


def _rejected(cut: Cut, rejection: Rejection) -> Cut:
    """Its condition stays unknown. An earlier rejection stands."""
    return cut if isinstance(cut.samples, Rejection) else replace(cut, samples=rejection)
