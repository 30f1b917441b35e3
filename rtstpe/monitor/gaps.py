"""Which of a run's messages the monitor has missed, by their ``seq``."""

import threading
from collections.abc import Sequence

#: A published trial may take a moment to reach the run's store.
_TRIES = 5


class Gaps:
    """A trial's ``seq`` is its place in the run's history. Any thread may call it."""

    def __init__(self, capacity: int) -> None:
        #: Something was missed that only a snapshot holds.
        self.needs_snapshot = True
        self._capacity = capacity
        self._next: dict[str, int] = {}
        #: Topic -> place -> tries left.
        self._missing: dict[str, dict[int, int]] = {}
        self._lock = threading.Lock()

    def saw(self, topic: str, seq: int) -> None:
        with self._lock:
            self.needs_snapshot |= seq > self._next.get(topic, 0)
            self._reach(topic, seq)
            self._next[topic] = max(self._next[topic], seq + 1)
            self._missing.get(topic, {}).pop(seq, None)

    def stored(self, topic: str, count: int) -> None:
        with self._lock:
            self._reach(topic, count)

    def _reach(self, topic: str, end: int) -> None:
        start = self._next.get(topic, 0)
        self._next[topic] = max(start, end)
        if end > start and topic.startswith(("trial.", "sham.")):
            places = [*self._missing.get(topic, ()), *range(max(start, end - self._capacity), end)]
            self._missing[topic] = dict.fromkeys(places[-self._capacity :], _TRIES)

    def count(self, topics: Sequence[str] | None = None) -> int:
        with self._lock:
            wanted = self._missing if topics is None else topics
            return sum(len(self._missing.get(topic, ())) for topic in wanted)

    def next_page(self, first: Sequence[str], most: int) -> tuple[str, range] | None:
        """The newest missing trials, of the topics ``first`` if they lack any."""
        with self._lock:
            lacking = [topic for topic, places in self._missing.items() if places]
            if not lacking:
                return None
            urgent = [topic for topic in lacking if topic in first] or lacking
            topic = max(urgent, key=lambda topic: len(self._missing[topic]))
            start = stop = max(self._missing[topic]) + 1
            while stop - start < most and start - 1 in self._missing[topic]:
                start -= 1
            return topic, range(start, stop)

    def fetched(self, topic: str, page: range, received: int) -> None:
        with self._lock:
            missing = self._missing[topic]
            for index, place in enumerate(page):
                if index < received or missing.get(place, 0) <= 1:
                    missing.pop(place, None)
                else:
                    missing[place] -= 1

    def give_up(self, topic: str) -> None:
        with self._lock:
            self._missing.pop(topic, None)
