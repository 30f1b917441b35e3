"""Forward-backward IIR filtering, as in ``scipy.signal.sosfiltfilt``, split in two for real time.

The forward pass runs as samples arrive, and the backward pass over each epoch. ``sections`` are
second-order sections in SciPy's layout, (n_sections, 6). Signals are microvolts.
"""

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.numerics.jit import callee, kernel

_LARGEST_VALID_UV = 1e15
_NO_DENORMALS = 1e-30


@callee(fastmath={"contract"}, forceinline=True, _nrt=False)
def _biquad_cascade(row: Float64, sections: Float64, state: Float64) -> None:
    """One sample of every channel through each biquad, in place (transposed direct form II).

    ``row`` is (n_channels,), and ``state`` (2 * n_sections, n_channels). Slices are avoided here
    and in the callers, as numba's reference counting would cost more than the arithmetic.
    """
    for section in range(len(sections)):
        b0, b1, b2 = sections[section, 0], sections[section, 1], sections[section, 2]
        a1, a2 = sections[section, 4], sections[section, 5]
        z1, z2 = 2 * section, 2 * section + 1
        for channel in range(len(row)):
            x = row[channel]
            y = b0 * x + state[z1, channel]
            state[z1, channel] = b1 * x - a1 * y + state[z2, channel]
            state[z2, channel] = b2 * x - a2 * y + _NO_DENORMALS
            row[channel] = y


@kernel(fastmath={"contract"})
def _forward(
    data: Float32,
    columns: Ints,
    scale: float,
    sections: Float64,
    dc_gain: float,
    state: Float64,
    offset: Float64,
    restart: Bools,
) -> tuple[Float32, Float32]:
    raw = np.empty((len(data), len(columns)), np.float32)
    filtered = np.empty(raw.shape, np.float32)
    row = np.zeros(len(columns))
    for at in range(len(data)):
        for channel in range(len(columns)):
            value = data[at, columns[channel]] * scale
            if not abs(value) < _LARGEST_VALID_UV:
                value, restart[channel] = np.nan, True
            elif restart[channel]:
                offset[channel], restart[channel] = value, False
                for order in range(len(state)):
                    state[order, channel] = 0.0
            raw[at, channel] = value
            row[channel] = value - offset[channel]
        _biquad_cascade(row, sections, state)
        for channel in range(len(columns)):
            filtered[at, channel] = row[channel] + dc_gain * offset[channel]
    return raw, filtered


@kernel(fastmath={"contract"})
def predict_state(
    ring: Float32, start: int, last: int, bins: Ints, weights: Float64, state: Float64
) -> None:
    """Add to ``state`` that of the backward pass at sample ``last``, by an `Edge`.

    The forward filter was at rest before sample ``start``, and before one that is not a number.
    """
    n_channels = ring.shape[1]
    row = np.zeros(n_channels)
    for at in range(len(bins)):
        for channel in range(n_channels):
            row[channel] = 0.0
        for lag in range(bins[at, 0], min(bins[at, 1], last - start + 1), bins[at, 2]):
            place = (last - lag) % len(ring)
            for channel in range(n_channels):
                past = ring[place, channel]
                row[channel] += past if past == past else 0.0
        for order in range(len(weights)):
            weight = weights[order, at]
            for channel in range(n_channels):
                state[order, channel] += weight * row[channel]


@kernel(fastmath={"contract"})
def filter_backward(
    ring: Float32, first: int, last: int, step: int, sections: Float64, state: Float64, out: Float64
) -> None:
    """Filter from sample ``last`` back to ``first``; keep every ``step``-th from ``first`` on.

    ``ring`` is the forward-filtered ring buffer, (capacity, n_channels), and ``out`` is (n_times,
    n_channels). ``state`` goes from that at ``last`` to that before ``first``.
    """
    n_channels = ring.shape[1]
    row = np.zeros(n_channels)
    place = last % len(ring)
    kept, rest = (last - first) // step, (last - first) % step
    while kept >= 0:
        for channel in range(n_channels):
            row[channel] = ring[place, channel]
        _biquad_cascade(row, sections, state)
        if rest == 0 and kept < len(out):
            for channel in range(n_channels):
                out[kept, channel] = row[channel]
        kept, rest = (kept, rest - 1) if rest else (kept - 1, step - 1)
        place = place - 1 if place else len(ring) - 1


@kernel(fastmath={"contract"}, _nrt=False)
def add_free_response(responses: Float64, state: Float64, out: Float64) -> None:
    """``out += responses @ state``, two states at a time. ``responses`` may have fewer rows."""
    for at in range(len(responses)):
        for order in range(0, len(state), 2):
            one, two = responses[at, order], responses[at, order + 1]
            for channel in range(out.shape[1]):
                out[at, channel] += one * state[order, channel] + two * state[order + 1, channel]


class ForwardFilter:
    """The causal pass, in float64. It starts in the steady state of each channel's first sample."""

    def __init__(self, sections: Float64, columns: Ints, scale: float) -> None:
        self._sections, self._columns, self._scale = sections, columns, scale
        self._dc_gain = round(float(np.prod(sections[:, :3].sum(1) / sections[:, 3:].sum(1))), 6)
        self._state = np.zeros((2 * len(sections), len(columns)))
        self._offset = np.zeros(len(columns))
        self._restart = np.ones(len(columns), bool)

    def restart(self) -> None:
        self._restart[:] = True

    def push(self, data: Float32) -> tuple[Float32, Float32]:
        """The chosen columns, raw and filtered, each (n_samples, n_columns).

        A sample that is not finite becomes NaN, and restarts its channel's filter.
        """
        return _forward(
            data,
            self._columns,
            self._scale,
            self._sections,
            self._dc_gain,
            self._state,
            self._offset,
            self._restart,
        )
