"""The stages from a source's items to epochs: clock fit, events, filter, buffer and epocher."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64
from rtstpe.channels.names import find_channel
from rtstpe.errors import InputError
from rtstpe.events.context import Occurrence
from rtstpe.events.stimuli import Stimulus, StimulusSelector
from rtstpe.model.causes import Cause, NoticeCause, Rejection
from rtstpe.model.failures import FAILED, Failures
from rtstpe.model.items import Chunk, Metadata, Notice, ReadyEpoch, StreamInfo
from rtstpe.model.results import Outcome
from rtstpe.settings.stages import StreamSettings
from rtstpe.stream.bandpass import ForwardFilter
from rtstpe.stream.buffer import RollingBuffer
from rtstpe.stream.clock import SampleClock, Stretch
from rtstpe.stream.early import EarlyCut
from rtstpe.stream.edge import past_seconds
from rtstpe.stream.epocher import SURPLUS, Cut, Epocher
from rtstpe.stream.filter_design import design_sections
from rtstpe.stream.geometry import EpochGeometry, check_stream
from rtstpe.stream.health import Health
from rtstpe.stream.intake import EventIntake
from rtstpe.stream.ocular import moved_by_eyes
from rtstpe.stream.quality import QualityMonitor
from rtstpe.stream.rate import RateCheck
from rtstpe.stream.runs import Run
from rtstpe.stream.selection import Selection
from rtstpe.stream.waiting import WaitingRoom
from rtstpe.stream.windows import Window, Windows
from rtstpe.stream.zero_phase import ZeroPhaseSignal

#: Seconds of signal kept, and so how long after its sample a marker may arrive.
HISTORY_S = 20.0
_DEFAULT_REJECT_UV = 75.0
_DISPLAY_SFREQ = 125.0


Event = Stimulus | Cut | EarlyCut | Window | Notice


class FrontEnd:
    """Announces each selected marker as a `Stimulus`, and later gives exactly one `Cut` for it."""

    def __init__(self, info: StreamInfo, settings: StreamSettings, failures: Failures) -> None:
        check_stream(info)
        self._settings, self._failures = settings, failures
        self.selection = Selection.of(info, settings)
        self._geometry = geometry = EpochGeometry.of(info, settings, self.selection)
        self.layout, self.early_lengths = geometry.layout, geometry.early_lengths
        self._sections = design_sections(settings, info.sfreq)
        self.stimuli = StimulusSelector(settings)
        #: Set it to get a `Window` twice a second, or for each epoch that comes ready cut.
        self.gives_windows = False
        #: The joined runs so far. Empty for a single recording.
        self.runs: list[Run] = []
        self._start(info, 0.0, None)

    def begin_run(self, run: Run) -> None:
        """Start all stages afresh, after a final `interrupt`. Only the trials' numbers go on."""
        run.begin(self.runs[-1] if self.runs else None)
        self.runs.append(run)
        self.stimuli.begin_run(run.start_s)
        self._start(run.info, run.start_s, self.health)

    def labelled(self, events: Iterable[Event]) -> Iterable[Event]:
        """With their run, if runs are joined."""
        return map(self.runs[-1].labelled, events) if self.runs else events

    def _start(self, info: StreamInfo, start_s: float, earlier: Health | None) -> None:
        settings, geometry, sections = self._settings, self._geometry, self._sections
        self._info, failures = info, self._failures
        #: An exception has cost samples, so the next ones follow a gap.
        self._after_failure = False
        past_s = past_seconds(settings)
        seconds = HISTORY_S + past_s + (geometry.last - min(geometry.first, 0)) / info.sfreq
        self.buffer = RollingBuffer(len(self.selection.columns), info.sfreq, seconds, start_s)
        self._intake = EventIntake(info, settings, self.buffer, self.stimuli)
        self.offsets = {"signal": 0.0, "markers": 0.0}
        self._windows = Windows(self.buffer)
        self.quality = QualityMonitor(
            self.selection.is_eeg,
            info.sfreq,
            settings.reject if isinstance(settings.reject, float) else _DEFAULT_REJECT_UV,
            referenced=bool(self.selection.in_reference.any()),
            moved_by_eyes=self._moved_by_eyes,
        )
        self.health = Health(info, self.selection.names, self.quality, earlier)
        self._clock = SampleClock(info.sfreq, info.exact_stamps)
        self._rate = RateCheck(info.sfreq)
        self._filter = ForwardFilter(sections, self.selection.columns, settings.scale)
        self._epocher = Epocher(
            self.buffer, geometry, sections, past_s, info.exact_stamps, failures
        )
        self._waiting = WaitingRoom(
            self.stimuli, self.buffer, self.quality, geometry, info.exact_stamps
        )
        #: Even when every marker has its outcome, this many samples are wanted.
        self.read_until = 0
        self._signal: ZeroPhaseSignal | None = None
        own_bad = (n for n in self.selection.marked_bad if info.channels[info.names.index(n)].bad)
        for name in (*own_bad, *settings.bad):
            self.mark_bad(name, True)

    @property
    def done(self) -> bool:
        """Whether selection has ended and every selected marker has its outcome."""
        settled = self.stimuli.closed and not self._epocher.pending and not self._waiting
        return settled and self.buffer.count >= self.read_until

    def keep_signal(self, folder: Path | None) -> ZeroPhaseSignal:
        """Also keep all raw samples, on the disk. Call it before the first chunk."""
        self._signal = ZeroPhaseSignal(
            self._sections, self.selection.columns, self._settings.scale, self._geometry, folder
        )
        return self._signal

    def mark_bad(self, channel: str, bad: bool) -> None:
        if channel.strip().casefold() in map(str.casefold, self.selection.derived.names):
            raise InputError(f"{channel} is derived. Mark one of the channels it is made from.")
        name = self._info.names[find_channel(channel, self._info.names)]
        if name in self.selection.names:
            self.quality.mark(self.selection.names.index(name), bad)

    def bad_in(self, cut: Cut) -> Bools:
        """The columns that were bad when a cut that has just been given was made."""
        return self.quality.bad if cut.bad is None else cut.bad

    def push_chunk(self, chunk: Chunk) -> Iterator[Event]:
        data = np.require(chunk.data, np.float32, ("C", "W", "A"))
        timestamps = np.require(chunk.stamps, np.float64, ("C", "W", "A"))
        if not len(timestamps):
            return
        self._rate.add(timestamps)
        try:
            stretches = self._clock.push(data, timestamps)
        except Exception as error:
            self._failures.add("clock", error)
            self._clock = SampleClock(self._info.sfreq, self._info.exact_stamps)
            stretches = [Stretch(data, timestamps, FAILED, trusted=False)]
        yield from self._process(stretches)

    def push_marker(
        self, label: str, time: float, key: float, metadata: Metadata
    ) -> Iterator[Event]:
        """``time`` is in seconds on the local clock. ``key`` is as in `Stimulus`."""
        yield from self._queue(self._intake.marker(label, time, key, metadata))
        yield from self._waiting.settle(self._epocher.early_ready())
        yield from self._waiting.second_thoughts()

    def push_ready_epoch(self, item: ReadyEpoch) -> Iterator[Event]:
        onset, onset_s = item.onset_s, self.buffer.start_s + item.onset_s
        if self.runs:
            self.runs[-1].seconds = max(self.runs[-1].seconds, onset)
        marker = Stimulus(onset, onset, seconds=onset_s)
        for event in self.stimuli.select(Occurrence(item.label, onset), marker, may_repeat=False):
            yield event
            if isinstance(event, Stimulus):
                outcome = Outcome(
                    event.trial, event.condition, onset, onset_s, "accepted", metadata=item.metadata
                )
                rows = item.data[self.selection.columns].T.astype(np.float64, order="C")
                yield Cut(outcome, SURPLUS if event.surplus else rows * self._settings.scale)
                if self.gives_windows:
                    rows *= self._settings.scale
                    yield Window(rows, self._info.sfreq, 0.0, slice(0, len(rows)), self.quality.bad)

    def work_ahead(self) -> None:
        self._epocher.work_ahead()

    def made_up_cut(self) -> Cut | EarlyCut | None:
        return self._epocher.made_up_cut()

    def seconds_to_next_cut(self) -> float:
        return self._epocher.seconds_to_next()

    def catch_up(self) -> Iterator[Event]:
        """The signal has paused: give the outcomes that need no further samples."""
        self._epocher.stop_holding()
        self._waiting.paused = True
        yield from self._waiting.settle(self._epocher.ready(flowing=False))

    def interrupt(self, reason: str, *, final: bool = False) -> Iterator[Event]:
        """Reject the epochs that a break cuts off. ``final`` means the end of the signal."""
        yield from self._process(self._clock.interrupt(reason))
        yield from self._queue(self._intake.interrupt(final=final))
        yield from self.catch_up()
        cut_off = [each for each in self._epocher.pending if final or each.index is not None]
        rejection = Rejection(Cause.AFTER_END if final else Cause.SOURCE_BREAK, reason)
        yield from self._waiting.settle(self._epocher.abandon(cut_off, rejection))
        yield from self._waiting.interrupt(rejection, final=final)
        if final:
            yield from self.health.at_the_end()
            if self.runs:
                yield from self.runs[-1].end(self.buffer.seconds, self.stimuli.count)

    def recover(self) -> Iterator[Event]:
        """After an exception in the middle of an item: fail the open epochs, and start afresh."""
        self._after_failure = True
        yield from self._fail_open_epochs()

    def recent_signal(self, since: int) -> tuple[Float32, float, float, int]:
        """The filtered, re-referenced signal from sample ``since`` on, decimated for display.

        Returns microvolts of shape (n_channels, n_times), their rate in Hz, their start in seconds
        from the run's first sample, and the ``since`` of the next call.
        """
        buffer = self.buffer
        step = max(1, int(buffer.sfreq / _DISPLAY_SFREQ))
        start = max(since, buffer.segments[-1].start, buffer.count - int(2 * buffer.sfreq))
        indices = np.arange(start, buffer.count, step)
        rows = buffer.rows[indices % buffer.capacity]
        reference = self.selection.reference_without(self.quality.bad | self.quality.faults["flat"])
        if reference.any():
            members = int(reference.sum()) + len(self.selection.absent_reference)
            rows -= rows[:, reference].sum(1, keepdims=True) / members
        if self.selection.derived.names:
            # Between trials there is no side, so a lateral channel shows right minus left.
            derived = np.nan_to_num(rows) @ self.selection.derived.matrix("left")
            rows = np.hstack([rows, derived], dtype=np.float32)
        decimated = rows[:, self.selection.outputs].T
        return decimated, buffer.sfreq / step, buffer.seconds_at(start), start + len(indices) * step

    def _process(self, stretches: list[Stretch]) -> Iterator[Event]:
        for stretch in stretches:
            gap, at = stretch.gap, 0
            if gap is not None and self.buffer.count:
                self._filter.restart()
                if stretch.trusted:
                    yield Notice(
                        f"A gap in the signal at {self.buffer.seconds:.1f} s: {gap.reason}.",
                        NoticeCause.GAP,
                    )
            while at < len(stretch.times) and not self.done:
                piece = slice(at, at + self.quality.room)
                data, start = stretch.data[piece], self.buffer.count
                times = stretch.times[piece] + self.offsets["signal"]
                signals = self._store(data, times, gap, stretch.trusted)
                with self._failures.guard("triggers"):
                    yield from self._queue(self._intake.samples(data, start))
                with self._failures.guard("epocher") as epoching:
                    yield from self._waiting.settle(self._epocher.ready())
                if epoching.failed:
                    yield from self._fail_open_epochs()
                # After epoching, so that an epoch sees the same bad channels at any chunk size.
                reviewed = False
                with self._failures.guard("channel quality"):
                    if signals and (reviewed := self.quality.add(*signals)):
                        sfreq = self._rate.other_rate(self.buffer.count) or self._clock.true_sfreq
                        yield from self.health.review(data[-1], sfreq)
                        if self.gives_windows:
                            yield self._windows.next(self.quality.bad)
                if (reviewed or self._failures) and self.buffer.seconds >= self.stimuli.end_s:
                    self.stimuli.closed = True
                gap, at = None, piece.stop

    def _moved_by_eyes(self, suspects: Bools, seconds: float) -> Bools:
        if not self.selection.eyes.near.any():
            # Any channel may be frontal, but one that has never been quiet is a bad one.
            suspects = suspects & self.quality.has_been_quiet
        window = self._windows.last(seconds, self.quality.faults["marked"])
        return moved_by_eyes(window, self.selection.eyes, suspects)

    def _store(
        self, data: Float32, times: Float64, gap: Rejection | None, trusted: bool
    ) -> tuple[Float32, Float32] | None:
        """Filter samples into the buffer. Returns them raw and filtered, unless that failed.

        Samples that fail still take their place, so that their triggers get an outcome.
        """
        signals = None
        with self._failures.guard("filter"):
            if self._after_failure:
                gap = FAILED
                self._filter.restart()
            signals = self._filter.push(data)
            self._epocher.stillness.add(signals[0], self.buffer.count)
        if signals is None:
            gap, trusted = FAILED, False
        rows = signals[1] if signals else np.zeros((len(data), len(self.selection.columns)), "f4")
        if self._signal:
            self._signal.append(data, after_gap=gap is not None)
        before_s, self._waiting.paused = self.buffer.seconds, False
        self.buffer.append(rows, times, gap, trusted)
        if gap is not None and before_s:
            self._waiting.note_gap(before_s, gap)
        self._after_failure = gap is FAILED and not trusted
        return signals

    def _fail_open_epochs(self) -> Iterator[Event]:
        yield from self._waiting.abandon()
        yield from self._waiting.settle(self._epocher.abandon(list(self._epocher.pending), FAILED))

    def _queue(self, events: Iterable[Stimulus | Notice]) -> Iterator[Event]:
        for event in events:
            if isinstance(event, Stimulus):
                self._epocher.pending.append(event)
                self._waiting.expect(event)
            yield event
