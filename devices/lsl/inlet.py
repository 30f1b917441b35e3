"""One connection to one LSL stream, with raw timestamps."""

import ctypes
import re
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

import pylsl
from numpy.typing import NDArray
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError

from rtstpe.arrays import Float64
from rtstpe.channels.stream_xml import decoded
from rtstpe.errors import InputError

from ..silence import BUFFER_S
from .discovery import FoundStream
from .offsets import BestOffset

Answer = TypeVar("Answer")
Samples = tuple[NDArray[Any], Float64]

_ANSWER_S = 5.0
_LARGEST_CHUNK_S = 0.25
_IRREGULAR_CHUNK = 64


class Inlet:
    """Fetches the description. Samples flow only after `subscribe`.

    liblsl's own recovery stays on, because without it the samples still unread are lost with
    their source. It can move to a restarted stream of another rate: see `was_restarted`.
    A stream that does not answer, or cannot be read, raises `InputError`.
    """

    def __init__(self, stream: FoundStream, buffer_s: int = BUFFER_S) -> None:
        self.stream = stream
        #: The stream has gone for good. Only one with no source_id says so.
        self.broken = False
        self.restarted = False
        self._inlet = pylsl.StreamInlet(stream.handle, max_buflen=buffer_s, recover=True)
        self._offsets = BestOffset()
        self.clock_offset()  # Starts the first measurement, which takes 0.6 s.
        self.xml = self._with_retries(self._inlet.info).as_xml()
        # pylsl reads what is not UTF-8 as Latin-1, where some of Windows' letters are controls.
        if re.search("[\x80-\x9f]", self.xml) and max(self.xml) <= "\xff":
            self.xml = decoded(self.xml.encode("latin-1"))
        self._most = max(2, round(stream.rate * _LARGEST_CHUNK_S) or _IRREGULAR_CHUNK)

    def subscribe(self) -> None:
        if self.stream.format == "int64":
            try:
                self.pull(0.0)
            except NotImplementedError:
                raise InputError(
                    f"The LSL stream '{self.stream.name}' sends int64, which pylsl cannot read on "
                    "Windows or on 32-bit systems. Have its program send int32, double64 or string."
                ) from None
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
        """Samples x channels and their timestamps, as soon as there are any. Text is bytes."""
        if self.broken:
            time.sleep(timeout)
            return None
        try:
            samples: Samples = self._inlet.pull_chunk(
                timeout, self._most, min_samples=1, as_numpy=True
            )
        except LostError:
            self.broken = True
            return None
        return samples if len(samples[1]) else None

    def waiting(self) -> bool:
        inlet = self._inlet  # Another thread may close it.
        return inlet is not None and bool(inlet.samples_available())

    def close(self) -> None:
        self.broken = True
        self._inlet = None
        _release_freed_memory()

    def _measured_offset(self, timeout: float) -> float:
        offset = self._inlet.time_correction(timeout)
        return self._offsets.update(*_with_round_trip(self._inlet, offset), time.monotonic())

    def _with_retries(self, call: Callable[[float], Answer]) -> Answer:
        """Waits in short steps, between which Ctrl-C works."""
        for _ in range(round(_ANSWER_S / 0.2)):
            try:
                return call(0.2)
            except LslTimeoutError:
                continue
            except LostError:
                break
        raise InputError(
            f"The LSL stream '{self.stream.name}' on {self.stream.host} is announced but does not "
            "answer. Check its program, and let TCP and UDP ports 16571-16604 through the firewall."
        )


def _release_freed_memory() -> None:
    """glibc keeps a closed inlet's buffers in its threads' arenas, which the next may not use."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _with_round_trip(inlet: Any, offset: float) -> tuple[float, float]:
    """The latest clock offset and its round trip, which pylsl has no call for.

    liblsl's own function is used if pylsl still leads to it. If not, ``offset`` counts as exact.
    """
    remote, round_trip, error = ctypes.c_double(), ctypes.c_double(), ctypes.c_int()
    try:
        measure = pylsl.lib.lib.lsl_time_correction_ex
        measure.restype = ctypes.c_double
        places = map(ctypes.byref, (remote, round_trip))
        latest = measure(inlet.obj, *places, ctypes.c_double(0), ctypes.byref(error))
    except (AttributeError, TypeError, ctypes.ArgumentError):
        return offset, 0.0
    if error.value:
        raise LslTimeoutError("the clock was reset")
    return latest, round_trip.value
