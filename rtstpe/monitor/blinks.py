"""What the monitor keeps of the correction of blinks."""

from dataclasses import dataclass

from rtstpe.arrays import Float32
from rtstpe.network.wire import Message


@dataclass(frozen=True)
class CorrectedTrial:
    trial: int
    has_blink: bool
    #: Microvolts, channels x samples.
    before: Float32
    after: Float32


class Corrections:
    """Pairs each ``uncorrected`` message with the filtered trial that came just before it."""

    def __init__(self) -> None:
        #: The last trial with a blink or, until there is one, the last corrected trial.
        self.latest: CorrectedTrial | None = None
        self._filtered: Message | None = None

    def take_filtered(self, message: Message) -> None:
        # A run's history may come at the same time, and has no such messages.
        if message.header["seq"] >= 0:
            self._filtered = message

    def take_uncorrected(self, message: Message) -> None:
        header, filtered = message.header, self._filtered
        if filtered is None or filtered.header["trial"] != header["trial"]:
            return
        assert message.data is not None and filtered.data is not None
        if header["blink"] or not (self.latest and self.latest.has_blink):
            has_blink = bool(header["blink"])
            self.latest = CorrectedTrial(header["trial"], has_blink, message.data, filtered.data)
