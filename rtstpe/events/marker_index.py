"""Markers whose exact samples are given by their numbers, on a channel of the signal.

BrainVision's RDA connector sends the label ``mk7=S  1``, and 7 on the channel ``MkIdx``.
"""

import re
from collections import OrderedDict

import numpy as np

from rtstpe.arrays import Float32
from rtstpe.channels.trigger_lines import is_marker_index
from rtstpe.model.items import StreamInfo

_NUMBERED = re.compile(r"\s*mk(\d{1,18})\s*=(.*)", re.ASCII | re.IGNORECASE | re.DOTALL)
_NUMBERS_KEPT = 4096


class MarkerIndex:
    """Remembers the sample at which each recent number stood."""

    def __init__(self, column: int) -> None:
        self._column, self._last = column, np.float32(0)
        self._samples: OrderedDict[int, int] = OrderedDict()

    @classmethod
    def of(cls, info: StreamInfo) -> "MarkerIndex | None":
        columns = [at for at, name in enumerate(info.names) if is_marker_index(name)]
        return cls(columns[0]) if columns else None

    @staticmethod
    def split(label: str) -> tuple[int | None, str]:
        """A label's number, if it has one, and the rest of it."""
        parts = _NUMBERED.fullmatch(label)
        return (int(parts[1]), parts[2]) if parts else (None, label)

    def push(self, data: Float32, start: int) -> None:
        values = data[:, self._column]
        changed = values != np.concatenate([[self._last], values[:-1]])
        self._last = values[-1]
        for at in np.flatnonzero(changed & (values > 0) & np.isfinite(values)).tolist():
            number = round(float(values[at]))
            self._samples[number] = start + at
            self._samples.move_to_end(number)
            if len(self._samples) > _NUMBERS_KEPT:
                self._samples.popitem(last=False)

    def sample_of(self, number: int) -> int | None:
        return self._samples.get(number)
