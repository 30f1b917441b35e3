"""The synchronous core. It holds no socket, thread or clock, which is why replay equals live."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import orjson

from rtstpe.control.rules import RuleEngine
from rtstpe.errors import InputError
from rtstpe.outputs.wire import to_json
from rtstpe.results import Decision, Result, Skipped, Trial
from rtstpe.settings import Settings
from rtstpe.settings.checks import edge_doubt
from rtstpe.stream.bad_spans import BadSpan
from rtstpe.stream.front_end import Event, FrontEnd, Settled
from rtstpe.stream.items import (
    Break,
    Change,
    Chunk,
    ClockOffset,
    Item,
    Marker,
    Notice,
    ReadyEpoch,
    SourceState,
    StreamInfo,
)
from rtstpe.stream.stimuli import Stimulus
from rtstpe.trials.advice import Adviser
from rtstpe.trials.pipeline import SlowWork, TrialPipeline

_WARNINGS_KEPT = 100


class Core:
    """Gives each result the moment it is known, and leaves iICA to the caller as `SlowWork`."""

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        self.info, self.settings = info, settings
        self.front = FrontEnd(info, settings)
        self.layout = self.front.layout
        self.pipeline = TrialPipeline(self.layout, settings)
        self.rules = RuleEngine(settings.rule, self.layout)
        self.warnings = deque([] if info.epoch_shape else edge_doubt(settings), _WARNINGS_KEPT)
        self.iica_skipped = 0
        self.last_marker_s: float | None = None
        self.stopped_because: str | None = None
        #: The first trial after each reset of the averages.
        self.resets_at: list[int] = []
        self._adviser = Adviser(self.front.stimuli, settings)

    def step(self, item: Item) -> Iterator[Result | SlowWork]:
        if not self.front.done:
            yield from self._results(self._events(item))

    def advise(self) -> Iterator[Result]:
        """What a live run's operator should hear before the end."""
        yield from map(self._kept, self._adviser.as_time_passes(self.front.buffer.seconds))

    def end(self) -> Iterator[Result | SlowWork]:
        yield from self._results(self.front.interrupt("the signal ended first", final=True))
        yield from self._results(self._adviser.at_the_end(self.pipeline.counts))

    def complete(self, work: SlowWork) -> Iterator[Result]:
        for result in self.pipeline.complete(work):
            yield result
            yield from self._decisions(result)

    def skip(self, work: SlowWork) -> Iterator[Result]:
        outcome = work.subject.outcome
        if not work.subject.sham:
            self.iica_skipped += 1
            yield Skipped(outcome.trial, outcome.condition)
            yield from self.rules.on_skipped(outcome.trial)
        yield from map(self._kept, self._adviser.on_skip(outcome.trial, work.subject.sham))

    def fail(self, error: Exception) -> None:
        """Note in the summary that an error cut the run short."""
        self.stopped_because = "of an error"
        self.warnings.append(f"The run ended early: {error}")

    def summary(self) -> dict[str, Any]:
        """The content of summary.json, as plain values."""
        front, pipeline = self.front, self.pipeline
        summary = {
            "source": {
                "name": self.info.name,
                "sfreq": self.info.sfreq,
                "seconds": front.buffer.seconds,
                "reference": front.selection.reference_names,
                "epoched": self.info.epoch_shape is not None,
            },
            "channels": self.layout.channels,
            "counts": pipeline.counts,
            "detected": pipeline.detected,
            "metrics": pipeline.reports(),
            "auc": pipeline.auc,
            "quality": front.health.fault_shares(),
            "codes_seen": front.stimuli.codes_seen,
            "iica_skipped": self.iica_skipped,
            "stopped_because": self.stopped_because,
            "warnings": list(self.warnings),
        }
        plain: dict[str, Any] = orjson.loads(to_json(summary))
        return plain

    def _events(self, item: Item) -> Iterable[Event]:
        front = self.front
        match item:
            case Chunk():
                return front.push_chunk(item)
            case Marker():
                time = item.stamp + front.offsets["markers"]
                return front.push_marker(str(item.label), float(time), float(item.stamp))
            case ClockOffset():
                front.offsets[item.stream] = item.offset
                return ()
            case Break():
                return front.interrupt(item.reason)
            case SourceState():
                return () if item.state == "connected" else front.catch_up()
            case ReadyEpoch():
                return front.push_ready_epoch(item)
            case Change():
                return self._change(item)
            case Notice():
                return [item]
        raise InputError(f"Push a Chunk, a Marker or a source's items, not {type(item).__name__}.")

    def _change(self, change: Change) -> Iterable[Event]:
        given = change.arguments
        match change.kind:
            case "marker":
                return self.front.push_marker(given["label"], given["time"], given["time"])
            case "threshold" if given["rule"] in self.rules.rules:  # a replay may have other rules
                name = given["rule"]
                self.rules.rules[name] = self.rules.changed_rule(name, given["value"])
            case "bad":
                self.front.mark_bad(given["channel"], given["bad"])
            case "bad_span":
                self.front.bad_spans.append(BadSpan(**given))
            case "reset":
                self.resets_at.append(sum(c.total() for c in self.pipeline.counts.values()))
                self.pipeline.reset()
                self.rules.reset()
            case "sham":
                self.pipeline.sham = given["on"]
            case "stop":
                self._stop("it was told to")
            case "late":
                self.rules.note_late(given["rule"], given["key"])
        return ()

    def _stop(self, reason: str) -> None:
        self.stopped_because = self.stopped_because or reason
        self.front.stimuli.closed = True

    def _results(self, events: Iterable[Event]) -> Iterator[Result | SlowWork]:
        for event in events:
            if isinstance(event, Stimulus):
                self.last_marker_s = self.front.buffer.seconds
                self.rules.expect(event)
                if not event.surplus:
                    self.pipeline.expect(event.condition)
            elif isinstance(event, Settled):
                yield from self._settled(event)
            else:
                yield self._kept(event)

    def _settled(self, settled: Settled) -> Iterator[Result | SlowWork]:
        outcome, epoch = settled.outcome, settled.epoch
        yield outcome
        self.pipeline.count(outcome)
        yield from self.rules.on_outcome(outcome)
        if epoch:
            for result in self.pipeline.process(outcome, epoch.data, epoch.good):
                yield result
                yield from self._decisions(result)
            if reason := self.pipeline.goal_reached():
                self._stop(reason)
        yield from map(self._kept, self._adviser.on_outcome(outcome))

    def _decisions(self, result: Result | SlowWork) -> Iterable[Decision]:
        if self.rules.rules and isinstance(result, Trial) and not result.sham:
            return self.rules.on_trial(result)
        return ()

    def _kept(self, notice: Notice) -> Notice:
        self.warnings.append(notice.text)
        return notice


class Processor:
    """Chunks and markers go in; outcomes, trials and decisions come out. iICA runs in the call.

    How the signal is cut into chunks changes no result.
    """

    def __init__(self, info: StreamInfo, settings: Settings | None = None) -> None:
        self._core = Core(info, settings or Settings())
        self._callbacks: list[Callable[[Decision], object]] = []
        #: The trials' ``channels``, ``sfreq`` and ``times``.
        self.layout = self._core.layout

    @property
    def done(self) -> bool:
        """A limit such as ``trials`` has been reached, and further items are ignored."""
        return self._core.front.done

    def on_decision(self, callback: Callable[[Decision], object]) -> None:
        """Have ``callback`` called with each decision, the moment that it is made."""
        self._callbacks.append(callback)

    def push(self, item: Item) -> list[Result]:
        """Take a `Chunk`, a `Marker` or any item of a source. Gives the results it completes."""
        return self._collect(self._core.step(item))

    def finish(self) -> list[Result]:
        """End the signal. Markers still waiting get the outcome "incomplete"."""
        return self._collect(self._core.end())

    def summary(self) -> dict[str, Any]:
        """Counts, running figures and detections, as in summary.json."""
        return self._core.summary()

    def _collect(self, steps: Iterable[Result | SlowWork]) -> list[Result]:
        results: list[Result] = []
        for step in steps:
            for result in self._core.complete(step) if isinstance(step, SlowWork) else [step]:
                results.append(result)
                if isinstance(result, Decision):
                    for callback in self._callbacks:
                        callback(result)
        return results
