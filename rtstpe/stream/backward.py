"""The backward filter pass over an epoch, most of which is done before the epoch has ended.

The filter is linear. So its output over the epoch's head is that of the head alone, filtered from
rest, plus the free response to the state in which the tail leaves it. The split is always at the
same sample, so the result is the same to the last bit whether or not the head was done ahead.
"""

from collections.abc import Collection

import numpy as np

from rtstpe.arrays import Float64
from rtstpe.stream.bandpass import add_free_response, filter_backward, predict_state
from rtstpe.stream.buffer import RollingBuffer
from rtstpe.stream.edge import design_edge
from rtstpe.stream.geometry import EpochGeometry

#: Longer than the usual chunk, so that the head is in before the last chunk is.
_TAIL_S = 0.05


class BackwardFilter:
    """An epoch is known by ``onset``, the sample of its stimulus."""

    def __init__(
        self, buffer: RollingBuffer, geometry: EpochGeometry, sections: Float64, past_s: float
    ) -> None:
        self._buffer, self._geometry, self._sections = buffer, geometry, sections
        length, step = geometry.last - geometry.first + 1, geometry.step
        self._edge = design_edge(sections, buffer.sfreq, length, past_s)
        n_head = max(0, length - 1 - round(_TAIL_S * buffer.sfreq)) // step
        #: The tail's first sample, from the onset.
        self.split = geometry.first + n_head * step
        size = 2 * len(sections)
        self._responses = np.zeros((min(n_head, geometry.layout.n_times), size))
        silence = np.zeros((1, size), np.float32)
        filter_backward(
            silence, 0, n_head * step - 1, step, sections, np.eye(size), self._responses
        )
        self._state_shape = size, buffer.rows.shape[1]
        self._heads: dict[int, Float64] = {}
        self._spare: list[Float64] = []

    def prepare(self, onsets: Collection[int]) -> None:
        """Filter the heads of these epochs, whose samples are in, and forget all others."""
        self._heads = {
            onset: self._heads[onset] if onset in self._heads else self._head(onset)
            for onset in onsets
        }

    def epoch(self, onset: int) -> Float64:
        """Microvolts, (n_times, n_columns). The memory is used again by the next call of either."""
        samples = self._heads.pop(onset) if onset in self._heads else self._head(onset)
        self._add_tail(onset, onset + self._geometry.last, samples)
        self._spare = [samples]
        return samples

    def so_far(self, onset: int) -> Float64 | None:
        """A prepared epoch as if it ended now, followed by older values."""
        if onset not in self._heads:
            return None
        samples = self._heads[onset].copy()
        self._add_tail(onset, self._buffer.count - 1, samples)
        return samples

    def _add_tail(self, onset: int, last: int, samples: Float64) -> None:
        ring, step = self._buffer.rows, self._geometry.step
        state, tail = np.zeros(self._state_shape), samples[len(self._responses) :]
        predict_state(ring, self._buffer.segment_of(last).start, last, *self._edge, state)
        filter_backward(ring, onset + self.split, last, step, self._sections, state, tail)
        add_free_response(self._responses, state, samples)

    def _head(self, onset: int) -> Float64:
        geometry, ring, state = self._geometry, self._buffer.rows, np.zeros(self._state_shape)
        shape = geometry.layout.n_times, ring.shape[1]
        samples = self._spare.pop() if self._spare else np.full(shape, 0.0)
        first, last = onset + geometry.first, onset + self.split - 1
        filter_backward(ring, first, last, geometry.step, self._sections, state, samples)
        return samples
