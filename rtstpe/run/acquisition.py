"""Reads a source so that neither its exceptions nor its malformed items end a live run."""

import time

from rtstpe.errors import RunError
from rtstpe.model.failures import Failures
from rtstpe.model.items import Break, Chunk, Item, Marker, ReadyEpoch, SourceState
from rtstpe.stream.source import Source, checked_item

_RETRY_S = 0.1


class Acquisition:
    """Gives only items that can be recorded and replayed. What is lost becomes a `Break`."""

    def __init__(self, source: Source, failures: Failures) -> None:
        #: As in the status message.
        self.state, self.detail = "waiting", ""
        #: The length of the signal received, whether or not it could be processed.
        self.seconds = 0.0
        self._source, self._failures = source, failures
        self._failing = False

    def read(self, timeout: float) -> list[Item] | None:
        """None at the end. A `RunError` is the source's word that it cannot go on, and rises."""
        try:
            given = self._source.read(timeout)
            if given is None:
                self.state = "ended"
                return None
            items = [item for each in given for item in self._checked(each)]
        except Exception as error:
            if isinstance(error, RunError) or not self._source.info.live:
                raise
            items = self._after(error)
        for item in items:
            if isinstance(item, SourceState):
                self.state, self.detail = item.state, item.detail
            elif isinstance(item, Chunk | ReadyEpoch):
                self.state = "connected" if self.state == "waiting" else self.state
                self.seconds += len(item.data) / self._source.info.sfreq * isinstance(item, Chunk)
        return items

    def _checked(self, given: object) -> list[Item]:
        with self._failures.guard("source"):
            item = checked_item(given, self._source.info)
            if self._failing and isinstance(item, Chunk):
                self._failing = False
                return [SourceState("connected"), item]
            return [item]
        return [] if isinstance(given, Marker) else [Break("the source gave a malformed item")]

    def _after(self, error: Exception) -> list[Item]:
        self._failures.add("source", error)
        if self._failing:
            time.sleep(_RETRY_S)
            return []
        self._failing = True
        return [Break("the source failed"), SourceState("lost", "It failed, and is tried again.")]
