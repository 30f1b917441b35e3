"""The loop of a run in real time: source in; messages, files and control requests out."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from pylsl import local_clock

from rtstpe.core.engine import Core
from rtstpe.errors import InputError
from rtstpe.model.causes import NoticeCause
from rtstpe.model.items import Change, Chunk, Item, Notice, ReadyEpoch, SourceState
from rtstpe.model.results import Outcome, Result, Skipped, Trial
from rtstpe.network import requests
from rtstpe.network.control import ControlServer, Reply
from rtstpe.network.decision_markers import DecisionMarkers
from rtstpe.network.publisher import Publisher
from rtstpe.network.sockets import RunSockets
from rtstpe.network.wire import Message
from rtstpe.run.broadcast import Broadcast
from rtstpe.run.console import Console
from rtstpe.run.lanes import Lanes
from rtstpe.run.status import file_status, fixed_status
from rtstpe.storage.format import RECORDING
from rtstpe.storage.recorder import Recorder
from rtstpe.storage.writer import ResultWriter
from rtstpe.stream.pacing import PacedSource
from rtstpe.stream.source import Source
from rtstpe.text.validation import Strict

_READ_S = 0.01
_SIGNAL_EVERY_S = 0.05
_STATUS_EVERY_S = 1.0
#: How much longer than an epoch a stopping run waits for its last trials.
_GRACE_S = 1.5


@dataclass(frozen=True)
class Outlets:
    """Where a run's results go."""

    sockets: RunSockets
    markers: DecisionMarkers | None
    folder: Path
    writer: ResultWriter
    recorder: Recorder | None
    console: Console

    @property
    def recorder_failure(self) -> str | None:
        return self.recorder.failure if self.recorder else None


class LiveRun:
    def __init__(self, source: Source, core: Core, outlets: Outlets) -> None:
        self._source, self._core, self._out = source, core, outlets
        self._publisher = Publisher(outlets.sockets.publish)
        self._broadcast = Broadcast(core, self._publisher, outlets.markers)
        self._lanes = Lanes(core, self._deliver)
        self._unsaved: list[Result] = []
        self._fixed_status = fixed_status(core)
        self._state, self._source_state, self._source_detail = "running", "waiting", ""
        self._reported: tuple[object, ...] = ()
        self._failures: set[str] = set()
        self._status_due = self._signal_due = 0.0
        self._started_at, self._give_up_at = time.monotonic(), math.inf
        self._has_deadlines = core.info.live and any(rule.deadline for rule in core.settings.rule)

    def run(self, interruptions: Callable[[], int]) -> dict[str, Any]:
        """Run until the source ends or a stop is requested. A second Ctrl-C ends it at once."""
        out = self._out
        control = ControlServer(out.sockets.control, self._publisher.run, out.writer.read_trials)
        with self._lanes:
            try:
                while self._read() and not self._should_end(interruptions()):
                    control.serve(self._answer)
                    self._between_reads()
                self._finish()
            except Exception as error:
                self._core.cut_short("of an error", f"The run ended early: {error}")
                with suppress(Exception):
                    self._finish()
                raise
            finally:
                control.close()
                self._save_results()
                if out.recorder:
                    out.recorder.close()
                summary = out.writer.close(self._core.summary())
                self._state = "finished"
                self._report()
        return summary

    def _read(self) -> bool:
        items = self._source.read(_READ_S)
        self._broadcast.received_at = time.perf_counter()
        if items is None:
            self._source_state = "ended"
            return False
        for item in items:
            self._push(item)
        return True

    def _push(self, item: Item) -> None:
        """Process an item and then record it, so that copying it does not delay a trial."""
        if isinstance(item, SourceState):
            self._source_state, self._source_detail = item.state, item.detail
        elif self._source_state == "waiting" and isinstance(item, Chunk | ReadyEpoch):
            self._source_state = "connected"
        try:
            self._lanes.push(item)
        finally:
            if self._out.recorder:
                self._out.recorder.write(item)

    def _deliver(self, result: Result) -> None:
        self._broadcast.publish(result)
        self._unsaved.append(result)
        if isinstance(result, Outcome | Trial | Skipped):
            self._expire()  # The rules judge this result next, so they must know the time.

    def _expire(self) -> None:
        if self._has_deadlines:
            for decision in self._core.expire(local_clock()):
                self._deliver(decision)

    def _save_results(self) -> None:
        late = self._core.take_late()
        if self._out.recorder:
            for change in late:
                self._out.recorder.write(change)
        for result in self._unsaved:
            self._out.writer.write(result)
            if isinstance(result, Notice):
                self._out.console.show(f"Warning: {result.text}")
        self._unsaved.clear()

    def _between_reads(self) -> None:
        self._publisher.note_subscriptions()
        self._lanes.collect()
        self._expire()
        for notice in self._core.advise():
            self._deliver(notice)
        self._save_results()
        now = time.monotonic()
        if now >= self._signal_due:
            self._signal_due = now + _SIGNAL_EVERY_S
            self._broadcast.publish_signal()
        if now >= self._status_due or self._states() != self._reported:
            self._status_due = now + _STATUS_EVERY_S
            self._report()

    def _should_end(self, interruptions: int) -> bool:
        if interruptions and self._state != "stopping":
            self._stop()
        now, duration = time.monotonic(), self._core.settings.duration
        # Without signal, --duration goes by the clock.
        idle = self._source_state != "connected" and self._core.info.live
        timed_out = idle and duration is not None and now > self._started_at + duration + _GRACE_S
        return self._core.done or timed_out or now > self._give_up_at or interruptions > 1

    def _stop(self) -> None:
        settings = self._core.settings
        self._push(Change("stop"))
        self._state = "stopping"
        self._give_up_at = time.monotonic() + settings.tmax + settings.lookahead + _GRACE_S
        if isinstance(self._source, PacedSource):
            self._source.paused = False

    def _finish(self) -> None:
        self._state = "stopping"
        self._report()
        self._lanes.finish()

    def _states(self) -> tuple[object, ...]:
        return self._state, self._source_state, self._out.recorder_failure, self._out.writer.failure

    def _report(self) -> None:
        self._reported = self._states()
        status = self._status()
        for failure in {
            status[part]["detail"] for part in ("recorder", "results")
        } - self._failures:
            if failure:
                self._failures.add(failure)
                self._core.note(Notice(failure, NoticeCause.STORAGE))
                self._out.console.show(f"ERROR: {failure}")
        self._publisher.send("status", lambda: Message("status", status))
        self._out.console.show(status)

    def _status(self) -> dict[str, Any]:
        core, out = self._core, self._out
        return {
            "state": self._state,
            "source": {
                "name": core.info.name,
                "sfreq": core.info.sfreq,
                "seconds": core.seconds,
                "state": self._source_state,
                "detail": self._source_detail,
                "pausable": isinstance(self._source, PacedSource),
            },
            "recorder": file_status(out.recorder and out.folder / RECORDING, out.recorder_failure),
            "results": file_status(out.folder, out.writer.failure),
            "delay_ms": dict(self._broadcast.delay_ms),
            # The slow lane, under the name that release 0.1.0 gave it.
            "iica": {"backlog": self._lanes.backlog, "skipped": core.slow_skipped},
            **core.status(),
            **self._fixed_status,
        }

    def _answer(self, request: Strict) -> Reply:
        if isinstance(request, requests.GetStatus | requests.GetSnapshot):
            self._save_results()
            status = self._status()
            first = [Message("status", status)]
            if isinstance(request, requests.GetStatus):
                return Reply({"status": status}, first)
            stored = self._out.writer.stored()
            return Reply({"stored": stored}, chain(first, self._broadcast.snapshot()))
        self._apply_request(request)
        self._status_due = 0.0
        return Reply()

    def _apply_request(self, request: Strict) -> None:
        """A request is checked first, so that the recording holds only those that took effect."""
        core = self._core
        match request:
            case requests.AddMarker(label=label, time=at):
                self._push(
                    Change("marker", {"label": label, "time": self._now() if at is None else at})
                )
            case requests.SetThreshold(rule=rule, value=value):
                self._push(core.checked(Change("threshold", {"rule": rule, "value": value})))
            case requests.MarkBad(channel=channel, bad=bad):
                self._push(core.checked(Change("bad", {"channel": channel, "bad": bad})))
            case requests.Reset():
                self._push(Change("reset"))
                self._broadcast.forget_metrics()
            case requests.SetSham(on=on):
                self._push(Change("sham", {"on": on}))
            case requests.Pause(on=on):
                if not isinstance(self._source, PacedSource) or self._state == "stopping":
                    raise InputError("Only a running 'rtstpe replay --speed' can be paused.")
                self._source.paused, self._state = on, "paused" if on else "running"
            case requests.Stop() if self._state != "stopping":
                self._stop()

    def _now(self) -> float:
        """The present moment, on the clock of the signal."""
        core = self._core
        if core.info.live and not core.info.exact_stamps:
            return float(local_clock())
        if not core.n_samples:
            raise InputError("There is no signal to mark yet.")
        return core.newest_time
