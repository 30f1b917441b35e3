"""Keeps the clock offset whose error bound is smallest, like NTP's clock filter."""

import math

_USUAL_DRIFT = 100e-6


class BestOffset:
    """A measurement's error is at most half its round trip, plus 100 ppm of its age (seconds)."""

    def __init__(self) -> None:
        self._offset, self._error, self._at = 0.0, math.inf, 0.0

    def update(self, offset: float, round_trip: float, now: float) -> float:
        """The offset to use from now on."""
        error = round_trip / 2
        if abs(offset) <= error:
            return 0.0  # LSL clocks count from boot, so only one computer agrees with itself.
        aged = self._error + _USUAL_DRIFT * (now - self._at)
        if error <= aged or abs(offset - self._offset) > error + aged:
            self._offset, self._error, self._at = offset, error, now
        return self._offset
