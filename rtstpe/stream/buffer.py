"""The rolling buffer: the last seconds of filtered signal, with each sample's time."""

from bisect import bisect_left
from collections import deque
from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Float32, Float64
from rtstpe.model.causes import Rejection

#: A longer jump is a change of clock, and no missing time.
LONGEST_GAP_S = 86_400


def missing_samples(step_s: float, sfreq: float) -> int:
    """The number of samples lost in a gap, from the seconds between the samples around it."""
    missing = round(step_s * sfreq) - 1
    return missing if 0 < missing < LONGEST_GAP_S * sfreq else 0


@dataclass
class Segment:
    """A run of samples between two gaps. Indices count all samples received."""

    start: int
    stop: int
    #: The first sample, in seconds from the run's first, gaps included.
    start_s: float
    #: The timestamps of the first and the last sample, on the local clock.
    first_time: float
    last_time: float
    #: None for the first segment.
    gap_before: Rejection | None
    #: False if the timestamps are unreliable, so that its epochs are rejected.
    trusted: bool


class RollingBuffer:
    """A ring buffer of microvolts, (capacity, n_channels). Sample ``i`` is row ``i % capacity``.

    A "time" is a timestamp on the local clock. "Seconds" count from the run's first sample,
    which is at ``start_s``: zero, unless the run is joined to an earlier one.
    """

    def __init__(self, n_channels: int, sfreq: float, seconds: float, start_s: float = 0.0) -> None:
        self.sfreq, self.start_s = sfreq, start_s
        self.capacity = int(seconds * sfreq) + 1
        self.rows: Float32 = np.full((self.capacity, n_channels), 0, np.float32)
        self.count = 0
        self.segments: deque[Segment] = deque()
        self._times = np.zeros(self.capacity)

    @property
    def oldest(self) -> int:
        return max(0, self.count - self.capacity)

    @property
    def newest_time(self) -> float:
        return self.segments[-1].last_time

    @property
    def seconds(self) -> float:
        """The duration of the signal so far, gaps included."""
        return self.seconds_at(self.count) if self.segments else 0.0

    def append(self, rows: Float32, times: Float64, gap: Rejection | None, trusted: bool) -> None:
        if gap is not None or not self.segments:
            self._begin_segment(float(times[0]), gap, trusted)
        at = self.count % self.capacity
        fitting = min(len(rows), self.capacity - at)
        for ring, values in ((self.rows, rows), (self._times, times)):
            ring[at : at + fitting] = values[:fitting]
            if fitting < len(rows):
                ring[: len(rows) - fitting] = values[fitting:]
        self.count += len(rows)
        self.segments[-1].stop, self.segments[-1].last_time = self.count, float(times[-1])
        while self.segments[0].stop <= self.oldest:
            self.segments.popleft()

    def segment_of(self, index: int) -> Segment:
        return next((s for s in reversed(self.segments) if s.start <= index), self.segments[0])

    def time_at(self, index: int) -> float:
        """A sample's time, extrapolated if it is not in the buffer."""
        held = min(max(index, self.oldest), self.count - 1)
        return float(self._times[held % self.capacity]) + (index - held) / self.sfreq

    def seconds_at(self, index: int) -> float:
        segment = self.segment_of(index)
        return segment.start_s + (index - segment.start) / self.sfreq

    def seconds_near(self, time: float) -> float:
        """Convert a timestamp to seconds, by extrapolating from the newest sample."""
        return self.seconds_at(self.count - 1) + time - self.newest_time

    def seconds_without_sample(self, time: float) -> float:
        """Convert a timestamp in a gap to seconds, counting back from the end of the gap."""
        resumed = next((s for s in self.segments if s.first_time > time), None)
        resumed = resumed or self.segments[-1]
        return resumed.start_s + time - resumed.first_time

    def nearest(self, time: float) -> list[int]:
        """The sample nearest to a time, in each segment that has one. Oldest first."""
        half = 0.5001 / self.sfreq
        found = []
        for segment in self.segments:
            held = range(max(segment.start, self.oldest), segment.stop)
            if self.time_at(held[0]) - half <= time <= segment.last_time + half:
                after = bisect_left(held, time, key=self.time_at)
                around = held[max(after - 1, 0) : after + 1]
                # Rounded, so that a marker midway between samples takes the earlier on any clock.
                found.append(min(around, key=lambda at: round(abs(self.time_at(at) - time), 7)))
        return found

    def _begin_segment(self, time: float, gap: Rejection | None, trusted: bool) -> None:
        start_s = self.start_s
        if self.segments:
            missing = missing_samples(time - self.newest_time, self.sfreq)
            start_s = self.seconds + missing / self.sfreq
        self.segments.append(Segment(self.count, self.count, start_s, time, time, gap, trusted))
