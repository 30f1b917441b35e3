"""The scalp pattern of one kind of eye movement, from the examples seen so far."""

from collections import deque

import numpy as np

from rtstpe.arrays import Bools, Float64
from rtstpe.cleaning.eyes.detection import EyeEvent
from rtstpe.cleaning.eyes.shapes import moving_mean

#: The difference of these two moving means passes about 2 to 7 Hz, where the eyes stand out most
#: from drift, from slow ERPs that come with them, and from alpha.
_FAST_S, _SLOW_S = 0.08, 0.24
_AROUND_S = 0.2
#: An example counts if its map correlates this well with the median one.
_AGREEMENT = 0.8


class PatternLearner:
    """A weighted mean of the examples that agree. There must be ``fewest`` of them."""

    def __init__(self, fewest: int, most: int) -> None:
        self.count = 0
        self._fewest = fewest
        self._examples: deque[tuple[Float64, float]] = deque(maxlen=most)
        self._pattern: Float64 | None = None
        self._stale = False

    def add(self, samples: Float64, sfreq: float, event: EyeEvent, usable: Bools) -> None:
        """Regress every channel on the event's trace, with the band-passed trace as instrument."""
        trace, around = event.trace.of(samples), round(_AROUND_S * sfreq)
        fast, slow = (moving_mean(trace, round(each * sfreq / 2)) for each in (_FAST_S, _SLOW_S))
        span = slice(max(event.first - around, 0), event.last + around + 1)
        taper = np.hanning(len(trace[span]) + 2)[1:-1] ** 0.5
        instrument = (fast - slow)[span] * taper
        instrument -= taper * instrument.sum() / taper.sum()
        if (weight := float(instrument @ trace[span])) > 0:
            example = np.where(usable, instrument @ samples[span] / weight, np.nan)
            self._examples.append((example, weight))
            self.count, self._stale = self.count + 1, True

    @property
    def pattern(self) -> Float64 | None:
        """(n_columns,), with NaN for a channel that too few examples show."""
        if self._stale and len(self._examples) >= self._fewest:
            self._pattern, self._stale = self._mean(), False
        return self._pattern

    def _mean(self) -> Float64 | None:
        examples, weights = map(np.array, zip(*self._examples, strict=True))
        seen = np.isfinite(examples)
        examples = np.where(seen, examples, 0.0)
        maps = (examples - examples.sum(1, keepdims=True) / seen.sum(1, keepdims=True)) * seen
        maps /= np.linalg.norm(maps, axis=1, keepdims=True) + 1e-30
        # A trace of unknown polarity may give the same map upside down.
        signs = np.sign(maps @ maps[np.abs(maps @ maps[-16:].T).sum(1).argmax()])[:, None]
        typical = np.median(maps * signs, axis=0)
        norms = np.sqrt(seen @ typical**2) + 1e-30
        agrees = (maps * signs) @ typical / norms > _AGREEMENT
        if agrees.sum() < max(self._fewest, len(agrees) / 3):
            return None
        seen &= agrees[:, None]
        shares = np.minimum(weights, 3 * np.median(weights))[:, None] * seen
        mean: Float64 = (shares * signs * examples).sum(0) / (shares.sum(0) + 1e-30)
        mean[seen.sum(0) < self._fewest] = np.nan
        return mean
