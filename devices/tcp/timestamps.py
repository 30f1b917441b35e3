"""Timestamps for samples that come with none, from their count and their times of arrival.

A packet can be late but never early, so the timestamps follow the lower envelope of the arrival
times. After a stall the backlog comes in a burst, and arrivals return to the envelope. If they go
on in real time at a distance from it, the sender has dropped samples or paused, and the fit
restarts. A sender that numbers its samples has dropped none, so there the distance is a change in
the delay of delivery, which is taken off the arrival times.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from rtstpe.model.items import Break, Chunk, Item, Marker

from .session import Block, Event

_FIRST_HOLD_S = 0.3
_LONGEST_HOLD_S = 3.0
_WINDOW_S = 0.5
_WINDOWS_KEPT = 120
_OFF_LINE_S = 0.1
_SAME_DISTANCE_S = 0.03
#: With numbered samples, a smaller rise in the delay is followed as drift, as is a smaller fall.
_DELAY_RISE_S, _DELAY_FALL_S = 0.02, 0.002
_DRIFT_KNOWN_S = 10.0
_LARGEST_DRIFT = 1e-3
_FASTEST_SLEW = 2e-3
_SLEW_TIME_S = 2.0
_LARGEST_CHUNK_S = 0.25

#: Nominal seconds of signal so far, and the time of arrival less that.
Point = tuple[float, float]


def lower_envelope(points: Sequence[Point]) -> tuple[float, float]:
    """The slope and intercept of the line that lies under all points, and closest to them.

    This is the linear-programming estimate of clock skew from one-way delays. The slope is 0
    until the points span 10 s, and at most 1000 ppm.
    """
    slope = 0.0
    if points[-1][0] - points[0][0] >= _DRIFT_KNOWN_S:
        x, y = np.array(points).T
        # It is the edge of their lower hull that spans the middle.
        left = x < x.mean()
        slopes = (y[~left] - y[left, None]) / (x[~left] - x[left, None])
        slope = float(np.clip(slopes.min(axis=1).max(), -_LARGEST_DRIFT, _LARGEST_DRIFT))
    return slope, min(y - slope * x for x, y in points)


class Timestamper:
    """Turns a server's blocks and events into stamped items, in order."""

    def __init__(self, sfreq: float, *, counted: bool = False) -> None:
        self._period, self._counted = 1 / sfreq, counted
        #: The lowest offset that keeps a new fit's timestamps after the last one's.
        self._floor = -math.inf
        self._most = max(1, round(sfreq * _LARGEST_CHUNK_S))
        self._held: list[Block | Event] = []
        self._begin()

    def _begin(self) -> None:
        self._received = self._stamped = 0.0
        #: What is added to nominal seconds to make a timestamp, and the line that it moves towards.
        self._offset: float | None = None
        self._line: tuple[float, float] | None = None
        self._earliest: deque[Point] = deque(maxlen=_WINDOWS_KEPT)
        self._lowest: Point | None = None
        self._window_end = self._last_distance = math.inf
        self._held_since: float | None = None
        self._late = False
        self._extra_delay = 0.0

    def restart(self, skipped: int = 0) -> list[Item]:
        """Fit anew, as an unknown time has passed, which holds at least ``skipped`` samples."""
        items = self.flush()
        if self._offset is not None:
            self._floor = self._offset + self._stamped + max(skipped, 0) * self._period
        self._begin()
        return items

    def push(self, received: Block | Event, arrival: float) -> list[Item]:
        if isinstance(received, Event):
            self._held.append(received)
            return self._release() if self._held_since is None else []
        items: list[Item] = []
        if received.skipped < 0:
            items = [*self.restart(), Break("the amplifier started again")]
        self._held.append(received)
        self._received += (max(received.skipped, 0) + len(received.data)) * self._period
        return items + self._judge(arrival)

    def flush(self) -> list[Item]:
        """Give up what is held back, as no more is coming for now."""
        if self._offset is None and self._lowest is not None:
            self._offset = max(self._lowest[1], self._floor)
        self._held_since = None
        return self._release()

    def _judge(self, arrival: float) -> list[Item]:
        point = (self._received, arrival - self._received)
        late = self._offset is not None and point[1] - self._offset > _OFF_LINE_S
        items = self._close_window() if arrival >= self._window_end else []
        late &= not items and not self._counted
        if self._lowest is None or (late and not self._late):
            self._lowest, self._window_end = point, arrival + _WINDOW_S
        elif point[1] < self._lowest[1]:
            self._lowest = point
        # Late samples wait until it is known whether a gap lies before them.
        if self._held_since is None and (self._offset is None or (late and not self._late)):
            self._held_since = arrival
        self._late = late
        if self._held_since is not None:
            limit = _FIRST_HOLD_S if self._offset is None else _LONGEST_HOLD_S * late
            if arrival - self._held_since < limit:
                return items
        return items + self.flush()

    def _close_window(self) -> list[Item]:
        lowest, self._lowest = self._lowest, None
        if lowest is None or self._offset is None:
            self._lowest = lowest
            return []
        if self._counted:
            self._follow_delay(lowest, self._line or (0.0, self._offset))
            return []
        distance, before = lowest[1] - self._offset, self._last_distance
        self._last_distance = distance if abs(distance) > _OFF_LINE_S else math.inf
        if abs(distance) <= _OFF_LINE_S:
            self._earliest.append(lowest)
            self._line = lower_envelope(self._earliest)
        elif abs(distance - before) < _SAME_DISTANCE_S:
            self._offset += min(distance, before)
            self._line, self._last_distance = None, math.inf
            self._earliest.clear()
            if distance > 0:
                return [Break(f"about {distance:.1f} s of samples never came")]
            return [Break(f"samples now come {-distance:.1f} s sooner than before")]
        return []

    def _follow_delay(self, lowest: Point, line: tuple[float, float]) -> None:
        """Add a window's earliest arrival to the envelope, less any lasting rise in the delay."""
        x, y = lowest
        distance, before = y - self._extra_delay - line[0] * x - line[1], self._last_distance
        self._last_distance = math.inf
        if distance > _DELAY_RISE_S:
            if abs(distance - before) < _SAME_DISTANCE_S:
                self._extra_delay += min(distance, before)
            else:
                self._last_distance = distance
            return
        if distance < -_DELAY_FALL_S:
            fall = min(-distance, self._extra_delay)
            self._extra_delay -= fall
            if distance + fall < -_DELAY_RISE_S:  # The fit began with a long delay.
                self._earliest.clear()
        self._earliest.append((x, y - self._extra_delay))
        self._line = lower_envelope(self._earliest)

    def _release(self) -> list[Item]:
        if self._offset is None:
            return []
        items: list[Item] = []
        held, self._held = self._held, []
        for one in held:
            if isinstance(one, Event):
                nominal = self._stamped + (one.ahead + 1) * self._period
                items.append(Marker(self._offset + nominal, one.label))
                continue
            if one.skipped > 0:
                self._stamped += one.skipped * self._period
                items.append(Break(f"{one.skipped} samples never came"))
            starts = range(0, len(one.data), self._most)
            items += [self._chunk(one, start) for start in starts]
        return items

    def _chunk(self, block: Block, start: int) -> Chunk:
        assert self._offset is not None
        data = block.data[start : start + self._most]
        speed = 0.0
        if self._line is not None:
            slope, intercept = self._line
            error = intercept + slope * self._stamped - self._offset
            speed = slope + max(-_FASTEST_SLEW, min(error / _SLEW_TIME_S, _FASTEST_SLEW))
        steps = np.arange(1, len(data) + 1) * (self._period * (1 + speed))
        chunk = Chunk(data, self._offset + self._stamped + steps)
        self._stamped += len(data) * self._period
        self._offset += len(data) * self._period * speed
        return chunk
