"""The loop of a run in real time: source in; messages, files and control requests out."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from rtstpe.core.engine import Core
from rtstpe.errors import InputError
from rtstpe.model.causes import NoticeCause
from rtstpe.model.items import Change, Item, Notice
from rtstpe.model.results import EarlyDue, Outcome, Result, Skipped, Trial
from rtstpe.network import requests
from rtstpe.network.control import ControlServer, Reply
from rtstpe.network.decision_markers import DecisionMarkers
from rtstpe.network.publisher import Publisher
from rtstpe.network.sockets import RunSockets
from rtstpe.network.wire import Message
from rtstpe.run.acquisition import Acquisition
from rtstpe.run.broadcast import Broadcast
from rtstpe.run.compiler import Compiler
from rtstpe.run.console import Console
from rtstpe.run.data_age import DataAge
from rtstpe.run.folder import close_results
from rtstpe.run.lanes import Lanes
from rtstpe.run.lookout import Lookout
from rtstpe.run.status import file_status, fixed_status
from rtstpe.storage.format import RECORDING
from rtstpe.storage.recorder import Recorder
from rtstpe.storage.writer import ResultWriter
from rtstpe.stream.lsl_library import local_clock
from rtstpe.stream.pacing import PacedSource
from rtstpe.stream.source import Source
from rtstpe.text.validation import Strict

_READ_S = 0.01
_SIGNAL_EVERY_S = 0.05
_STATUS_EVERY_S = 1.0
#: How much longer than an epoch a stopping run waits for its last trials.
_GRACE_S = 1.5
#: A window that has fetched nothing for this long has all trials. It is given only so long.
_WINDOW_IDLE_S, _WINDOW_WAIT_S = 1.5, 20.0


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
    """Each duty is guarded by itself, so that whatever fails, items are still read and recorded."""

    def __init__(
        self,
        source: Source,
        core: Core,
        outlets: Outlets,
        interruptions: Callable[[], int],
        compiler: Compiler | None = None,
    ) -> None:
        self._source, self._core, self._out = source, core, outlets
        self._interruptions, self._guard = interruptions, core.failures.guard
        self._acquisition = Acquisition(source, core.failures)
        self._publisher = Publisher(outlets.sockets.publish)
        self._broadcast = Broadcast(core, self._publisher, outlets.markers)
        self._lanes = Lanes(core, self._deliver, interruptions, compiler)
        self._lookout = Lookout(self._acquisition, core, self._broadcast)
        self._age = DataAge()
        self._unsaved: list[Result] = []
        self._fixed_status = fixed_status(core)
        self._state = "running"
        self._last_status: dict[str, Any] = {}
        self._reported: tuple[object, ...] = ()
        self._storage_failures: set[str] = set()
        self._status_due = self._signal_due = 0.0
        self._started_at, self._give_up_at = time.monotonic(), math.inf
        self._has_deadlines = core.info.live and any(rule.deadline for rule in core.settings.rule)

    def run(self, window_is_open: Callable[[], bool]) -> dict[str, Any]:
        """Run until the source ends or a stop is requested. A second Ctrl-C ends it at once."""
        core, out = self._core, self._out
        if rules := [rule.model_dump(exclude_none=True) for rule in core.settings.rule]:
            self._record(Change("rules", {"rules": rules}))
        control = ControlServer(
            out.sockets.control, self._publisher.run, out.writer.read_trials, core.failures
        )
        with self._lanes:
            try:
                while self._read() and not self._should_end():
                    self._between_reads(control)
            except Exception as error:
                core.cut_short("of an error", f"The run ended early: {error}")
                raise
            finally:
                self._finish()
                with self._guard("control request"):
                    self._serve_window(control, window_is_open)
                control.close()
                summary = close_results(core, out.writer)
                self._state = "finished"
                self._report()
        return summary

    def _read(self) -> bool:
        items = self._lookout.read(_READ_S)
        read_at = time.perf_counter()
        for item in items or ():
            with self._guard("status"):
                if self._core.info.live and (warning := self._age.note(item, local_clock())):
                    self._push(warning)
            self._broadcast.received_at = read_at - self._age.waited_s
            self._push(item)
        return items is not None

    def _push(self, item: Item) -> None:
        """Process an item and then record it, so that copying it does not delay a trial."""
        try:
            with self._guard("core"):
                self._lanes.push(item)
        finally:
            self._record(item)

    def _record(self, item: Item) -> None:
        if self._out.recorder:
            self._out.recorder.write(item)

    def _deliver(self, result: Result) -> None:
        self._unsaved.append(result)
        with self._guard("publisher"):
            self._broadcast.publish(result)
        if isinstance(result, Outcome | Trial | Skipped | EarlyDue):
            self._expire()  # The rules judge this result next, so they must know the time.

    def _expire(self) -> None:
        if self._has_deadlines:
            with self._guard("rules"):
                for decision in self._core.expire(local_clock()):
                    self._deliver(decision)

    def _save_results(self) -> None:
        for change in self._core.take_late():
            self._record(change)
        unsaved, self._unsaved = [*self._unsaved, *self._core.alarms()], []
        for result in unsaved:
            with self._guard("results"):
                self._out.writer.write(result)
            if isinstance(result, Notice):
                alarm = result.cause is NoticeCause.PROCESSING_ERROR
                recording = alarm and self._out.recorder and not self._out.recorder_failure
                more = " The recording goes on." if recording else ""
                self._show(f"{'ERROR' if alarm else 'Warning'}: {result.text}{more}")

    def _show(self, line_or_status: str | dict[str, Any]) -> None:
        with self._guard("console"):
            self._out.console.show(line_or_status)

    def _between_reads(self, control: ControlServer) -> None:
        now = time.monotonic()
        with self._guard("control request"):
            control.serve(self._answer)
        with self._guard("publisher"):
            self._publisher.note_subscriptions()
        with self._guard("slow lane"):
            self._lanes.collect()
        self._expire()
        with self._guard("warnings"):
            for notice in self._core.advise():
                self._deliver(notice)
        with self._guard("results"):
            self._save_results()
        if now >= self._signal_due:
            self._signal_due = now + _SIGNAL_EVERY_S
            with self._guard("publisher"):
                self._broadcast.publish_signal()
        if now >= self._status_due or self._states() != self._reported:
            self._status_due = now + _STATUS_EVERY_S
            self._report()

    def _should_end(self) -> bool:
        core, interruptions = self._core, self._interruptions()
        # The core may be too broken to see that its time is up.
        overdue = core.failures and self._acquisition.seconds > core.end_s + _GRACE_S
        if (interruptions or overdue) and self._state != "stopping":
            self._stop()
        now, duration = time.monotonic(), core.settings.duration
        # Without signal, --duration goes by the clock.
        idle = self._acquisition.state != "connected" and core.info.live
        timed_out = idle and duration is not None and now > self._started_at + duration + _GRACE_S
        return core.done or timed_out or now > self._give_up_at or interruptions > 1

    def _stop(self) -> None:
        settings = self._core.settings
        self._push(Change("stop"))
        self._state = "stopping"
        self._give_up_at = time.monotonic() + settings.tmax + settings.lookahead + _GRACE_S
        if isinstance(self._source, PacedSource):
            self._source.paused = False

    def _finish(self) -> None:
        """Settle the last trials, and close the recording."""
        self._state = "stopping"
        self._report()
        with self._guard("core"):
            self._lanes.finish()
        with self._guard("results"):
            self._save_results()
        if self._out.recorder:
            self._out.recorder.close()

    def _serve_window(self, control: ControlServer, is_open: Callable[[], bool]) -> None:
        """A short run can end before its window has fetched the trials that it is to keep."""
        give_up_at = time.monotonic() + _WINDOW_WAIT_S
        while is_open() and not self._interruptions() and (now := time.monotonic()) < give_up_at:
            if control.fetched_at is not None and now > control.fetched_at + _WINDOW_IDLE_S:
                break
            control.serve(self._answer)
            self._publisher.note_subscriptions()
            time.sleep(_READ_S)

    def _states(self) -> tuple[object, ...]:
        storage = self._out.recorder_failure, self._out.writer.failure
        return self._state, self._acquisition.state, len(self._core.failures.by_stage), *storage

    def _report(self) -> None:
        self._reported = self._states()
        for failure in (self._out.recorder_failure, self._out.writer.failure):
            if failure and failure not in self._storage_failures:
                self._storage_failures.add(failure)
                self._core.note(Notice(failure, NoticeCause.STORAGE))
                self._show(f"ERROR: {failure}")
        with self._guard("status"):
            self._last_status = self._status()
        # If that failed, the last one that could be made still carries the alarm and the end.
        status = self._last_status | {"state": self._state, "failures": self._core.failures.rows()}
        with self._guard("publisher"):
            self._publisher.send("status", lambda: Message("status", status))
        if self._last_status:
            self._show(status)

    def _status(self) -> dict[str, Any]:
        core, out = self._core, self._out
        return {
            "state": self._state,
            "source": {
                "name": core.info.name,
                "sfreq": core.info.sfreq,
                "seconds": core.seconds,
                "state": self._acquisition.state,
                "detail": self._acquisition.detail,
                "age_ms": self._age.peak_ms(local_clock()),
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
