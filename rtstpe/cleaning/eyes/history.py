"""What was known of the eyes at each moment, so that chunk size and late markers change nothing."""

from collections import deque

from rtstpe.cleaning.eyes.learner import EyeLearner, Knowledge
from rtstpe.stream.windows import Window

#: A window counts for samples from this long after its end. Chunks are shorter in a live run, so
#: it is learned from between two of them, and no trial waits for that.
_GRACE_S = 0.1
_MOMENTS_KEPT = 64


class EyeHistory:
    """With ``hindsight``, every moment gets all that has been seen, as in a batch."""

    def __init__(self, learner: EyeLearner, *, hindsight: bool) -> None:
        self.learner, self._hindsight = learner, hindsight
        self._waiting: Window | None = None
        self._moments: deque[tuple[float, Knowledge]] = deque(maxlen=_MOMENTS_KEPT)
        self._latest: Knowledge | None = None

    def add(self, window: Window) -> None:
        self.catch_up()
        self._waiting = window

    def catch_up(self) -> None:
        """Do the learning that is due. Call it when no result is waiting."""
        window, self._waiting = self._waiting, None
        if window is None:
            return
        self.learner.observe(window)
        self._latest = None
        if not self._hindsight:
            self._moments.append((window.end_s + _GRACE_S, self.latest()))

    def latest(self) -> Knowledge:
        self.catch_up()
        if self._latest is None:
            self._latest = self.learner.knowledge()
        return self._latest

    def at(self, time_s: float) -> Knowledge:
        """For samples that end at this time, in seconds from the run's first."""
        if self._hindsight:
            return self.latest()
        if self._waiting and self._waiting.end_s + _GRACE_S <= time_s:
            self.catch_up()
        earlier = (known for from_s, known in reversed(self._moments) if from_s <= time_s)
        return next(earlier, None) or Knowledge()
