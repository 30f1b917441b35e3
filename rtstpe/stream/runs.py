"""One of several recordings of a subject that are processed as one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

from rtstpe.model.causes import NoticeCause
from rtstpe.model.items import Notice, StreamInfo
from rtstpe.stream.epocher import Cut

#: The column of trials.csv that tells the runs apart.
RUN = "run"
#: ``onset_s`` counts on through the runs, with this many seconds between two. It is more than the
#: reach of all that compares onsets, such as a blink's ringing and the trials' shared noise.
PAUSE_S = 10.0
_Event = TypeVar("_Event")


@dataclass
class Run:
    """``info`` has the run's own trigger channel and bad channels, in the common order."""

    number: int
    info: StreamInfo
    #: Its first sample's ``onset_s``, its length, and its trials. The front end fills them in.
    start_s: float = 0.0
    seconds: float = 0.0
    first_trial: int = 0
    trials: int = 0

    def begin(self, earlier: "Run | None") -> None:
        if earlier:
            self.start_s = float(math.ceil(earlier.start_s + earlier.seconds + PAUSE_S))
            self.first_trial = earlier.first_trial + earlier.trials

    def end(self, end_s: float, all_trials: int) -> Iterator[Notice]:
        self.seconds = max(self.seconds, end_s - self.start_s)
        self.trials = all_trials - self.first_trial
        if not self.trials:
            text = f"{self.info.name} adds no trial. Check its events, and any limit."
            yield Notice(text, NoticeCause.ABSENT_CODES)

    def labelled(self, event: _Event) -> _Event:
        """A cut gets the run's number among its further columns, and a warning in its text."""
        if isinstance(event, Notice):
            return replace(event, text=f"Run {self.number}: {event.text}")
        if isinstance(event, Cut):
            metadata = {**event.outcome.metadata, RUN: self.number}
            return replace(event, outcome=replace(event.outcome, metadata=metadata))
        return event

    def summary(self) -> dict[str, object]:
        return {
            RUN: self.number,
            "name": self.info.name,
            "start_s": self.start_s,
            "seconds": self.seconds,
            "first_trial": self.first_trial,
            "trials": self.trials,
        }
