"""The experiment script's end of the sockets. It imports neither numba, Qt nor MNE."""

import time
from collections.abc import Iterable, Iterator
from os import PathLike
from typing import Any, Self

import orjson
import zmq

from rtstpe.errors import InputError
from rtstpe.outputs.curve import secure_client
from rtstpe.outputs.wire import DEFAULT_ENDPOINT, Message, control_endpoint, decode, to_json


class Subscriber:
    """Receives a run's messages, and sends it control requests. Use it from one thread.

    ``topics`` are prefixes, so "trial." means every method. ``key_dir`` holds CURVE keys.
    It may be made before the run starts, and it reconnects by itself.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        topics: str | Iterable[str] = "",
        *,
        key_dir: str | PathLike[str] | None = None,
    ) -> None:
        #: How many messages were lost on the way, by the gaps in ``seq``.
        self.missed = 0
        self._control_endpoint, self._key_dir = control_endpoint(endpoint), key_dir
        self._next_seq: dict[str, tuple[str, int]] = {}
        self._socket = self._connect(zmq.SUB, endpoint)
        for topic in [topics] if isinstance(topics, str) else topics:
            self._socket.subscribe(topic)

    def receive(self, timeout: float | None = None) -> Message | None:
        """The next message, with ``topic``, ``header`` and ``data``; None after ``timeout`` s."""
        if not self._socket.poll(None if timeout is None else max(0, round(timeout * 1000))):
            return None
        message = decode(self._socket.recv_multipart())
        run, seq = message.header["run"], message.header["seq"]
        last_run, expected = self._next_seq.get(message.topic, (run, seq))
        self.missed += seq - expected if run == last_run else 0
        self._next_seq[message.topic] = (run, seq + 1)
        return message

    def wait_for(self, topic: str, timeout: float, **header: Any) -> Message | None:
        """Skip to the next message of this topic whose header has these values."""
        deadline = time.monotonic() + timeout
        while (message := self.receive(deadline - time.monotonic())) is not None:
            if message.topic == topic and header.items() <= message.header.items():
                break
        return message

    def request(self, command: str, *, timeout: float = 5.0, **arguments: Any) -> dict[str, Any]:
        """Send a control request. The reply's ``messages`` are those that came with it.

        Raises `InputError` if the run refuses it, and `TimeoutError` if no run answers.
        """
        with self._connect(zmq.REQ, self._control_endpoint) as socket:
            socket.send(to_json({"command": command, **arguments}))
            if not socket.poll(round(timeout * 1000)):
                raise TimeoutError(f"No run answers at {self._control_endpoint}. Is one going?")
            first, *frames = socket.recv_multipart()
        reply: dict[str, Any] = orjson.loads(first)
        if not reply["ok"]:
            raise InputError(reply["error"])
        reply["messages"] = [decode(frames[at : at + 3]) for at in range(0, len(frames), 3)]
        return reply

    def close(self) -> None:
        self._socket.close()

    def __iter__(self) -> Iterator[Message]:
        while (message := self.receive()) is not None:
            yield message

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _connect(self, kind: int, endpoint: str) -> "zmq.Socket[bytes]":
        socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
        socket.linger = 0
        try:
            if self._key_dir is not None:
                secure_client(socket, self._key_dir)
            socket.connect(endpoint)
        except (InputError, zmq.ZMQError) as error:
            socket.close()
            raise InputError(f"Cannot connect to {endpoint}: {error}") from None
        return socket
