"""Sends messages without ever waiting for a subscriber."""

import math
import time
import uuid
from collections import Counter
from collections.abc import Callable

import zmq

from rtstpe.network.wire import Message, encode

_MORE = int(zmq.SNDMORE)
_UNDER_WAY_S = 0.003


class Publisher:
    """Knows what has been subscribed to, and spends no time on the rest."""

    def __init__(self, socket: "zmq.Socket[bytes]") -> None:
        self.run = uuid.uuid4().hex[:12]
        self._socket = socket
        self._seq: Counter[str] = Counter()
        self._prefixes: set[bytes] = set()
        self._wanted: dict[str, bool] = {}
        self._sent_at = -math.inf

    def note_subscriptions(self) -> None:
        """Call this often: a subscriber gets nothing until it has been."""
        while self._socket.get(zmq.EVENTS) & zmq.POLLIN.value:  # type: ignore[operator]
            notice = self._socket.recv()
            if notice[:1] == b"\x01":
                self._prefixes.add(notice[1:])
            elif notice[:1] == b"\x00":
                self._prefixes.discard(notice[1:])
            self._wanted.clear()

    def send(self, topic: str, build: Callable[[], Message]) -> None:
        seq = self._seq[topic]
        self._seq[topic] = seq + 1
        if topic not in self._wanted:
            self._wanted[topic] = topic.encode().startswith(tuple(self._prefixes))
        if self._wanted[topic]:
            name, header, data = encode(build(), self.run, seq)
            self._socket.send(name, _MORE)
            self._socket.send(header, _MORE)
            self._socket.send(data)
            self._sent_at = time.perf_counter()

    def let_out(self, seconds: float) -> None:
        """Step aside, if a message was sent so recently that it may still be on its way.

        The system often queues ZMQ's thread, and then the subscriber, on the core that woke it.
        There they would wait milliseconds for this thread to finish its work.
        """
        if time.perf_counter() - self._sent_at < _UNDER_WAY_S:
            time.sleep(seconds)
