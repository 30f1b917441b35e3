"""Finds where a channel's raw value stands still, as when an amplifier rails or loses its link.

The filtered signal cannot show it, because the filter rings on for seconds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtstpe.arrays import Bools, Float32, Ints
from rtstpe.numerics.jit import kernel

_DROPOUT_S = 0.1
_FEWEST_SAMPLES = 12
#: A channel has noise once it has kept moving for this long. A test signal may have none.
_NOISE_S = 1.0

_DROPOUT, _CONSTANT = 1, 2
_REPEATS, _MOVING, _USUAL_REPEATS, _LAST_FLAGGED = range(4)


class Still(NamedTuple):
    """Of one epoch, each (n_columns,): still from its start to its end, and still for a part."""

    constant: Bools
    dropout: Bools


@kernel()
def _flag(
    raw: Float32,
    start: int,
    lengths: tuple[int, int, int],
    previous: Float32,
    state: Ints,
    ring: NDArray[np.uint8],
) -> None:
    """Flag the samples of ``raw`` (n_samples, n_columns) that end a run of equal values.

    A coarse converter repeats values anyway, so a dropout must also be four times as long as the
    longest such run so far.
    """
    dropout, epoch, noise = lengths
    for at in range(len(raw)):
        row = (start + at) % len(ring)
        for channel in range(raw.shape[1]):
            value = raw[at, channel]
            before, usual = state[_REPEATS, channel], state[_USUAL_REPEATS, channel]
            repeats = before + 1 if value == previous[channel] else 0
            if repeats == 0 and usual < before < max(dropout, 4 * usual):
                state[_USUAL_REPEATS, channel] = min(before, 2 * usual + 3)
            previous[channel], state[_REPEATS, channel] = value, repeats
            has_noise = state[_MOVING, channel] >= noise
            if not has_noise:
                is_moving = 4 * repeats < dropout and value == value
                state[_MOVING, channel] = state[_MOVING, channel] + 1 if is_moving else 0
            is_dropout = has_noise and repeats >= max(dropout, 4 * usual)
            flags = _DROPOUT * is_dropout + _CONSTANT * (repeats >= epoch)
            ring[row, channel] = flags
            if flags:
                state[_LAST_FLAGGED, channel] = start + at


@kernel()
def _look_up(ring: NDArray[np.uint8], state: Ints, first: int, last: int) -> tuple[Bools, Bools]:
    constant, dropout = np.zeros(ring.shape[1], np.bool_), np.zeros(ring.shape[1], np.bool_)
    for channel in range(ring.shape[1]):
        if ring[last % len(ring), channel] & _CONSTANT:
            constant[channel] = True
        elif state[_LAST_FLAGGED, channel] >= first:
            for sample in range(first, last + 1):
                dropout[channel] |= ring[sample % len(ring), channel] & _DROPOUT != 0
    return constant, dropout


class Stillness:
    """Keeps as many samples as the rolling buffer. An epoch spans ``epoch_steps`` + 1 of them."""

    def __init__(self, n_columns: int, sfreq: float, capacity: int, epoch_steps: int) -> None:
        dropout = max(_FEWEST_SAMPLES, round(_DROPOUT_S * sfreq))
        self._lengths = (dropout, epoch_steps, max(4 * dropout, round(_NOISE_S * sfreq)))
        self._previous = np.full(n_columns, np.nan, np.float32)
        self._state = np.zeros((4, n_columns), np.int64)
        self._state[_LAST_FLAGGED] = -1
        self._ring = np.full((capacity, n_columns), 0, np.uint8)

    def add(self, raw: Float32, start: int) -> None:
        """``raw`` is (n_samples, n_columns), and begins at the run's sample ``start``."""
        _flag(raw, start, self._lengths, self._previous, self._state, self._ring)

    def within(self, first: int, last: int) -> Still:
        """The channels that stood still from sample ``first`` to ``last``, both included."""
        return Still(*_look_up(self._ring, self._state, first, last))
