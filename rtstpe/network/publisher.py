"""Sends messages without ever waiting for a subscriber."""

import math
import time
import uuid
from collections import Counter
from collections.abc import Callable

import zmq

from rtstpe.network.wire import Message, encode

_MORE = int(zmq.SNDMORE)
_IN_TRANSIT_S = 0.003


class Publisher:
    """Builds and sends only the messages whose topic has a subscriber."""

    def __init__(self, socket: "zmq.Socket[bytes]") -> None:
        self.run = uuid.uuid4().hex[:12]
        self._socket = socket
        self._seq: Counter[str] = Counter()
        self._prefixes: set[bytes] = set()
        self._wanted: dict[str, bool] = {}
        self._sent_at = -math.inf

    def note_subscriptions(self) -> None:
        """Read new subscriptions. A subscriber receives nothing until this has been called."""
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

    def dry_run(self, topic: str, build: Callable[[], Message]) -> None:
        if self._wanted.get(topic):
            encode(build(), self.run, 0)

    def pause_for_delivery(self, seconds: float) -> None:
        """Sleep briefly, if a message was sent so recently that it may still be in transit.

        The system often queues ZMQ's thread, and then the subscriber, on the core that woke it.
        There they would wait milliseconds for this thread to finish its work.
        """
        if time.perf_counter() - self._sent_at < _IN_TRANSIT_S:
            time.sleep(seconds)
