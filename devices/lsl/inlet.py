"""One connection to one LSL stream, with raw timestamps."""

import ctypes
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pylsl
from numpy.typing import NDArray
from pylsl.util import LostError, handle_error
from pylsl.util import TimeoutError as LslTimeoutError

from rtstpe.arrays import Float64
from rtstpe.channels.stream_xml import decoded

from .discovery import FoundStream
from .offsets import BestOffset

Answer = TypeVar("Answer")
Samples = tuple[NDArray[Any], Float64]

#: How long the process may stall before liblsl drops the oldest samples.
BUFFER_S = 360
_ANSWER_S = 5.0
_LARGEST_CHUNK_S = 0.25
_IRREGULAR_CHUNK = 64

# pylsl does not offer the round trip with the offset.
_time_correction = pylsl.lib.lib.lsl_time_correction_ex
_time_correction.restype = ctypes.c_double


class NoAnswerError(Exception):
    """A stream is announced, but cannot be reached."""


class Inlet:
    """Fetches the description. Samples flow only after `subscribe`.

    liblsl's own recovery stays on, because without it the samples still unread are lost with
    their source. It can move to a restarted stream of another rate: see `was_restarted`.
    """

    def __init__(self, stream: FoundStream, buffer_s: int = BUFFER_S) -> None:
        self.stream = stream
        #: The stream has gone for good. Only one with no source_id says so.
        self.broken = False
        self.restarted = False
        self._inlet = pylsl.StreamInlet(stream.handle, max_buflen=buffer_s, recover=True)
        self._offsets = BestOffset()
        self.clock_offset()  # Starts the first measurement, which takes 0.6 s.
        described = self._with_retries(self._inlet.info)
        self.xml = decoded(pylsl.lib.lib.lsl_get_xml(described.obj))
        self._most = max(2, round(stream.rate * _LARGEST_CHUNK_S) or _IRREGULAR_CHUNK)
        if stream.format != "string":
            self._prepare_buffers()

    def subscribe(self) -> None:
        self._with_retries(self._inlet.open_stream)

    def first_clock_offset(self) -> float:
        return self._with_retries(self._measured_offset)

    def clock_offset(self) -> float | None:
        """What to add to the timestamps for local time, if it is known. Never waits."""
        try:
            return self._measured_offset(0.0)
        except (LslTimeoutError, LostError):
            return None

    def was_restarted(self) -> bool:
        """Whether liblsl has moved to a new stream. It is so before that stream's samples come."""
        self.restarted |= self._inlet.was_clock_reset()
        return self.restarted

    def pull(self, timeout: float) -> Samples | None:
        """Samples x channels and their timestamps, as soon as there are any."""
        if self.broken:
            time.sleep(timeout)
            return None
        if self.stream.format == "string":
            return self._pull_text(timeout)
        # pylsl's pull_chunk would allocate room for the largest chunk twice, and then join them.
        pull = self._inlet.do_pull_chunk
        count = pull(*self._first_row, ctypes.c_double(timeout), self._error_at)
        if count:
            count += pull(*self._other_rows, self._error_at)
        self.broken = self._error.value != 0
        if not count:
            return None
        count //= self.stream.n_channels
        return self._values[:count].copy(), self._stamps[:count].copy()

    def waiting(self) -> bool:
        return bool(self._inlet.samples_available())

    def close(self) -> None:
        self.broken = True
        self._inlet = None

    def _measured_offset(self, timeout: float) -> float:
        remote, round_trip, error = ctypes.c_double(), ctypes.c_double(), ctypes.c_int()
        places = map(ctypes.byref, (remote, round_trip))
        wait = ctypes.c_double(timeout)
        offset = _time_correction(self._inlet.obj, *places, wait, ctypes.byref(error))
        handle_error(error)
        return self._offsets.update(offset, round_trip.value, time.monotonic())

    def _pull_text(self, timeout: float) -> Samples | None:
        try:
            values, timestamps = self._inlet.pull_chunk(timeout, _IRREGULAR_CHUNK, as_numpy=True)
        except LostError:
            self.broken = True
            return None
        return (values, timestamps) if len(timestamps) else None

    def _prepare_buffers(self) -> None:
        width = self.stream.n_channels
        self._values = np.empty((self._most, width), self._inlet.np_dtype)
        self._stamps = np.empty(self._most)
        self._error = ctypes.c_int()
        self._error_at = ctypes.byref(self._error)

        def arguments(rows: slice) -> tuple[object, ...]:
            values, timestamps = self._values[rows], self._stamps[rows]
            places = map(ctypes.c_void_p, (values.ctypes.data, timestamps.ctypes.data))
            return self._inlet.obj, *places, *map(ctypes.c_size_t, (values.size, timestamps.size))

        self._first_row = arguments(slice(1))
        self._other_rows = (*arguments(slice(1, None)), ctypes.c_double(0))

    def _with_retries(self, call: Callable[[float], Answer]) -> Answer:
        """Waits in short steps, between which Ctrl-C works."""
        for _ in range(round(_ANSWER_S / 0.2)):
            try:
                return call(0.2)
            except LslTimeoutError:
                continue
            except LostError:
                break
        raise NoAnswerError(
            f"The LSL stream '{self.stream.name}' on {self.stream.host} is announced but does not "
            "answer. Check its program, and let TCP and UDP ports 16571-16604 through the firewall."
        )
