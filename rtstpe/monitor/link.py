"""The monitor's threads: one receives, one fetches what was missed, one sends requests.

The window never waits for any of them.
"""

import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rtstpe.errors import InputError
from rtstpe.monitor.gaps import Gaps
from rtstpe.monitor.run_state import RunState
from rtstpe.network.subscriber import Subscriber
from rtstpe.network.wire import Message

_PAGE_BYTES, _PAGE_TRIALS = 4_000_000, 50
#: What a message of another program, or of a much later release, may raise.
_UNREADABLE = (ArithmeticError, AssertionError, AttributeError, LookupError, TypeError, ValueError)


class Link:
    """Keeps ``run`` up to date with whichever run publishes at the endpoint.

    With ``one_run``, it lets go of the endpoint once its run has finished, and so keeps that run.
    """

    def __init__(self, endpoint: str, key_dir: Path | None = None, one_run: bool = False) -> None:
        self.endpoint = endpoint
        self.run: RunState | None = None
        self.gaps = Gaps(0)
        #: The trial topics on show, whose history is fetched first.
        self.shown: tuple[str, ...] = ("trial.filtered",)
        #: Whether the control socket answered the last time it was asked.
        self.controllable = True
        #: Sentences for the operator, each with whether it tells of a failure.
        self.notes: deque[tuple[str, bool]] = deque(maxlen=8)
        self._key_dir, self._one_run = key_dir, one_run
        # A run's messages mean nothing until its status gives their layout.
        self._early: deque[Message] = deque(maxlen=200)
        self._requests: queue.SimpleQueue[tuple[str, str, dict[str, Any]]] = queue.SimpleQueue()
        self._lock, self._closed = threading.Lock(), threading.Event()
        for step, topics in ((self._receive, ""), (self._catch_up, ()), (self._send, ())):
            threading.Thread(target=self._repeat, args=(step, topics), daemon=True).start()

    def request(self, done: str, command: str, **arguments: Any) -> None:
        """Send a control request. ``done``, or why it failed, will appear in ``notes``."""
        if self._is_over:
            self.notes.append(("The run has finished.", True))
        else:
            self._requests.put((done, command, arguments))

    def close(self) -> None:
        self._closed.set()
        with self._lock:
            if self.run is not None:
                self.run.close()

    @property
    def _is_over(self) -> bool:
        return self._one_run and self.run is not None and self.run.status["state"] == "finished"

    def _repeat(self, step: Callable[[Subscriber], None], topics: str | tuple[()]) -> None:
        with Subscriber(self.endpoint, topics, key_dir=self._key_dir) as subscriber:
            while not (self._closed.is_set() or self._is_over):
                try:
                    step(subscriber)
                except _UNREADABLE as error:
                    self.notes.append((f"Skipped a message that makes no sense: {error!r}", True))
                    self._closed.wait(0.05)

    def _receive(self, subscriber: Subscriber) -> None:
        if (message := subscriber.receive(0.5)) is None:
            return
        with self._lock:
            if self.run is not None and message.header["run"] == self.run.id:
                self._apply(self.run, message)
                return
            self._early.append(message)
            if message.topic == "status":
                self._begin(message.header)

    def _apply(self, run: RunState, message: Message) -> None:
        self.gaps.saw(message.topic, message.header["seq"])
        run.apply(message)

    def _begin(self, status: dict[str, Any]) -> None:
        if self._closed.is_set():
            return
        run, earlier = RunState(status), self.run
        self.gaps, self.run = Gaps(run.capacity), run
        if earlier is not None:
            earlier.close()
            self.notes.append(("A new run has started.", False))
        while self._early:
            if (message := self._early.popleft()).header["run"] == run.id:
                self._apply(run, message)

    def _catch_up(self, control: Subscriber) -> None:
        with self._lock:
            run, gaps = self.run, self.gaps
        try:
            if run is None or gaps.needs_snapshot:
                self._fetch_snapshot(control, gaps)
                pause = 0.0 if run is None or gaps.count(self.shown) else 0.5
            else:
                pause = self._fetch_page(control, run, gaps)
        except (TimeoutError, InputError):
            self.controllable, gaps.needs_snapshot, pause = run is None, True, 0.5
        self._closed.wait(pause)

    def _fetch_snapshot(self, control: Subscriber, gaps: Gaps) -> None:
        gaps.needs_snapshot = False
        reply = control.request("snapshot")
        self.controllable = True
        status = {message.topic: message for message in reply["messages"]}["status"]
        with self._lock:
            if self.run is None:
                self._begin(status.header)
            run, gaps = self.run, self.gaps
        if run is not None and run.id == status.header["run"]:
            for message in reply["messages"]:
                run.apply(message)
            for topic, count in reply["stored"].items():
                gaps.stored(topic, count)

    def _fetch_page(self, control: Subscriber, run: RunState, gaps: Gaps) -> float:
        """Gives the time to wait before the next."""
        trial_bytes = 4 * len(run.layout.channels) * run.layout.n_times
        most = max(1, min(_PAGE_TRIALS, _PAGE_BYTES // trial_bytes))
        if (wanted := gaps.next_page(self.shown, most)) is None:
            return 0.2
        (topic, page), began = wanted, time.monotonic()
        try:
            reply = control.request("history", topic=topic, start=page.start, count=len(page))
        except InputError as refusal:
            gaps.give_up(topic)
            self.notes.append((f"Earlier trials cannot be shown: {refusal}", False))
            return 0.0
        trials = [message for message in reply["messages"] if message.header["run"] == run.id]
        gaps.fetched(topic, page, len(trials))
        for message in trials:
            run.apply(message)
        if len(trials) < len(page):
            return 0.3
        # Topics that are not on show are fetched slowly, to spare the processor.
        return 0.0 if topic in self.shown else min(1.0, 3 * (time.monotonic() - began))

    def _send(self, control: Subscriber) -> None:
        try:
            done, command, arguments = self._requests.get(timeout=0.5)
        except queue.Empty:
            return
        try:
            control.request(command, timeout=3.0, **arguments)
        except TimeoutError:
            self.notes.append((f"The run's control socket did not answer '{command}'.", True))
        except InputError as refusal:
            self.notes.append((str(refusal), True))
        else:
            self.notes.append((done, False))
