"""What the decoders of a trigger channel give: its events, and warnings about how it was read."""

from typing import NamedTuple

from rtstpe.model.causes import NoticeCause
from rtstpe.model.items import Notice

#: The low byte of a trigger channel. The bits above it count as a second port.
LOW_BYTE = 0xFF


class Pulse(NamedTuple):
    """An event on a trigger channel. Samples count from the first of the run."""

    sample: int
    code: int
    #: The sample whose arrival settled it, which is later where the evidence came later.
    known_at: int


class Findings:
    """Collects one channel's events and warnings until they are taken."""

    def __init__(self, channel: str, sfreq: float) -> None:
        self.channel, self.sfreq = channel, sfreq
        self.pulses: list[Pulse] = []
        self.notices: list[Notice] = []
        self._topics: set[object] = set()

    def warn(
        self, topic: object, text: str, cause: NoticeCause = NoticeCause.TRIGGER_READING
    ) -> None:
        """Once for each topic. ``text`` goes on from "The trigger channel NAME"."""
        if topic not in self._topics:
            self._topics.add(topic)
            self.notices.append(Notice(f"The trigger channel {self.channel} {text}", cause))

    def samples(self, seconds: float, at_least: int = 1) -> int:
        return max(at_least, round(seconds * self.sfreq))
