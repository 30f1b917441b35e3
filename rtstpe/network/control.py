"""Answers the control socket on a thread of its own, so that no request can hold up a trial."""

import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any

import zmq

from rtstpe.errors import InputError
from rtstpe.model.failures import Failures
from rtstpe.model.results import Trial
from rtstpe.network.messages import trial_message
from rtstpe.network.requests import PAGE, GetHistory, GetSnapshot, parse_request
from rtstpe.network.wire import Message, encode
from rtstpe.text.json import to_json
from rtstpe.text.validation import Strict

_POLL_MS = 100


@dataclass(frozen=True)
class Reply:
    values: dict[str, Any] = field(default_factory=dict)
    messages: Iterable[Message] = ()


class ControlServer:
    """Stored trials are read here. Any other request waits until the run calls `serve`."""

    def __init__(
        self,
        socket: "zmq.Socket[bytes]",
        run: str,
        read_trials: Callable[[str, int, int], list[Trial]],
        failures: Failures,
    ) -> None:
        #: When a monitor last fetched a snapshot or stored trials, by `time.monotonic`.
        self.fetched_at: float | None = None
        self._failures = failures
        self._socket, self._run, self._read_trials = socket, run, read_trials
        self._waiting: SimpleQueue[tuple[Strict, Future[Reply]]] = SimpleQueue()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._listen, name="control", daemon=True)
        self._thread.start()

    def serve(self, answer: Callable[[Strict], Reply]) -> None:
        """Answer the request that is waiting, if one is."""
        if not self._waiting.empty():
            request, future = self._waiting.get()
            try:
                future.set_result(answer(request))
            except Exception as error:
                future.set_exception(error)

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _listen(self) -> None:
        while not self._closed.is_set():
            # zmq.Again: ZMQ dropped a message that had no envelope.
            with self._failures.guard("control request") as serving, suppress(zmq.Again):
                if self._socket.poll(_POLL_MS):
                    request = self._socket.recv_multipart(zmq.NOBLOCK)
                    self._socket.send_multipart(self._reply_frames(request))
            if serving.failed:
                self._closed.wait(_POLL_MS / 1000)

    def _reply_frames(self, request: list[bytes]) -> list[Any]:
        try:
            reply = self._reply(parse_request(request))
            frames = [to_json({"ok": True, **reply.values})]
            for message in reply.messages:
                frames += encode(message, self._run, -1)
        except Exception as error:
            if not isinstance(error, InputError):
                self._failures.add("control request", error)
            return [to_json({"ok": False, "error": str(error)[:1000]})]
        return frames

    def _reply(self, request: Strict) -> Reply:
        if isinstance(request, GetHistory | GetSnapshot):
            self.fetched_at = time.monotonic()
        if isinstance(request, GetHistory):
            trials = self._read_trials(request.topic, request.start, min(request.count, PAGE))
            return Reply(messages=map(trial_message, trials))
        future: Future[Reply] = Future()
        self._waiting.put((request, future))
        while not self._closed.is_set() or future.done():
            try:
                return future.result(_POLL_MS / 1000)
            except TimeoutError:
                continue
        raise InputError("The run has ended.")
