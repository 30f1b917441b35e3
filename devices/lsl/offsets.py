"""Chooses among measurements of a clock offset, which a busy network or computer makes worse."""

import math

_USUAL_DRIFT = 100e-6


class BestOffset:
    """The true offset lies within half a round trip of each measurement."""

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
