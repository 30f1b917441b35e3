"""The experiment script's end of the sockets. It imports neither numba, Qt nor MNE."""

import math
import time
from collections.abc import Iterable, Iterator
from os import PathLike
from typing import Any, Self

import orjson
import zmq

from rtstpe.errors import InputError
from rtstpe.network.curve import secure_client
from rtstpe.network.wire import DEFAULT_ENDPOINT, Message, control_endpoint, decode
from rtstpe.text.json import to_json

#: On Windows, Ctrl-C does not interrupt ZMQ's wait, and takes effect only when that returns.
_LONGEST_POLL_S = 0.2


def _wait(socket: "zmq.Socket[bytes]", seconds: float) -> bool:
    """Whether a message comes within this time."""
    deadline = time.monotonic() + seconds
    while not socket.poll(math.ceil(1000 * max(0, min(seconds, _LONGEST_POLL_S)))):
        if (seconds := deadline - time.monotonic()) <= 0:
            return False
    return True


class Subscriber:
    """Receives a run's messages, and sends it control requests. Use it from one thread.

    It may be made before the run starts, and it reconnects by itself. Iterating over it gives
    each message as it comes.

    Parameters
    ----------
    endpoint : str
        Where the run publishes.
    topics : str or iterable of str
        The starts of the topics to receive, so "trial." means every method. By default, all.
    key_dir : str or path-like, optional
        A folder of CURVE keys, for a run on another computer.

    Attributes
    ----------
    missed : int
        How many messages were lost on the way, by the gaps in ``seq``.

    Examples
    --------
    >>> import rtstpe
    >>> with rtstpe.Subscriber("tcp://127.0.0.1:5555", topics="trial.template") as run:
    ...     if message := run.receive(timeout=0):
    ...         print(message.header["measures"]["N100"]["amplitude_uv"])
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        topics: str | Iterable[str] = "",
        *,
        key_dir: str | PathLike[str] | None = None,
    ) -> None:
        self.missed = 0
        self._control_endpoint, self._key_dir = control_endpoint(endpoint), key_dir
        self._next_seq: dict[str, tuple[str, int]] = {}
        self._socket = self._connect(zmq.SUB, endpoint)
        for topic in [topics] if isinstance(topics, str) else topics:
            self._socket.subscribe(topic)

    def receive(self, timeout: float | None = None) -> Message | None:
        """Wait for the next message.

        Parameters
        ----------
        timeout : float, optional
            Seconds. By default there is no limit.

        Returns
        -------
        Message or None
            It has a ``topic``, a ``header`` and ``data``. None if the time has run out.
        """
        if not _wait(self._socket, math.inf if timeout is None else timeout):
            return None
        message = decode(self._socket.recv_multipart())
        run, seq = message.header["run"], message.header["seq"]
        last_run, expected = self._next_seq.get(message.topic, (run, seq))
        self.missed += seq - expected if run == last_run else 0
        self._next_seq[message.topic] = (run, seq + 1)
        return message

    def wait_for(self, topic: str, timeout: float, **header: Any) -> Message | None:
        """Skip to the next message of a topic whose header has certain values.

        Parameters
        ----------
        topic : str
            In full, and among those subscribed to.
        timeout : float
            Seconds.
        **header
            The values to wait for, such as ``trial=7``.

        Returns
        -------
        Message or None
            None if the time has run out.
        """
        deadline = time.monotonic() + timeout
        while (message := self.receive(deadline - time.monotonic())) is not None:
            if message.topic == topic and header.items() <= message.header.items():
                break
        return message

    def request(self, command: str, *, timeout: float = 5.0, **arguments: Any) -> dict[str, Any]:
        """Send a control request, as docs/messages.md lists them.

        Parameters
        ----------
        command : str
        timeout : float
            How many seconds to wait for the reply.
        **arguments
            The request's other keys.

        Returns
        -------
        dict
            The reply. Its ``messages`` are those that came with it.

        Raises
        ------
        InputError
            If the run refuses the request.
        TimeoutError
            If no run answers.
        """
        with self._connect(zmq.REQ, self._control_endpoint) as socket:
            socket.send(to_json({"command": command, **arguments}))
            if not _wait(socket, timeout):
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
