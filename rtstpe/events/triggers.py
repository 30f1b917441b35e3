"""Events from a trigger channel."""

import math

import numpy as np

from rtstpe.arrays import Float32
from rtstpe.channels.names import find_channel
from rtstpe.errors import InputError
from rtstpe.model.items import StreamInfo
from rtstpe.settings.events import TriggerSettings

_SETTLE_S = 0.001
_LOW_BYTE = 0xFF


class TriggerDecoder:
    """Finds the samples at which bits leave their idle level.

    The idle level is the first one seen. A level with fewer bits set replaces it, if that is 0 or
    has been held for longer, so a stream may begin in the middle of a pulse.
    """

    def __init__(self, info: StreamInfo, channel: str, settings: TriggerSettings) -> None:
        self.column = find_channel(channel, info.names)
        self._channel = channel
        mask, idle = settings.trigger_mask or info.trigger_mask, settings.trigger_idle
        self._mask = -1 if mask is None else mask
        self._learns_idle = idle is None
        self.idle = (idle or 0) & self._mask
        self._idle_samples = 0
        self._settle = max(1, round(_SETTLE_S * info.sfreq))
        self._value = math.nan
        self._level: int | None = None
        self._level_since = 0
        #: A pulse whose bits may still be settling: its first sample, and the code before it.
        self._rising: tuple[int, int] | None = None
        self._code = 0

    @classmethod
    def of(cls, info: StreamInfo, settings: TriggerSettings) -> "TriggerDecoder | None":
        return None if info.trigger_channel is None else cls(info, info.trigger_channel, settings)

    def push(self, data: Float32, start: int) -> list[tuple[int, int]]:
        """The (sample, code) of each event that has settled. ``start`` numbers ``data[0]``."""
        values = data[:, self.column]
        events: list[tuple[int, int]] = []
        if (values != self._value).any():
            before = np.concatenate([[self._value], values[:-1]])
            for at in np.flatnonzero((values != before) & np.isfinite(values)).tolist():
                self._change(start + at, self._masked(float(values[at])), events)
            self._value = float(values[-1])
        if self._rising and start + len(values) > self._rising[0] + self._settle:
            events += self.flush()
        return events

    def flush(self) -> list[tuple[int, int]]:
        """Report the pulse whose bits are still settling, with the code that it has so far."""
        if self._rising is None:
            return []
        (sample, before), self._rising = self._rising, None
        risen = self._code & ~before
        if not risen:
            return []
        # The two bytes are separate ports, such as stimuli and buttons. Leave out one that is held.
        for port in (_LOW_BYTE, ~_LOW_BYTE):
            if before and not risen & ~port:
                return [(sample, self._code & port)]
        return [(sample, self._code)]

    def _masked(self, value: float) -> int:
        if not value.is_integer():
            raise InputError(
                f"The trigger channel {self._channel} holds {value:.7g}, which is no whole number, "
                "so its codes are ruined. In BioSemi's LSL app, turn off 'Resample to 512 Hz'; "
                "elsewhere, send triggers unfiltered, or take events from --markers."
            )
        return int(value) & self._mask

    def _change(self, sample: int, level: int, events: list[tuple[int, int]]) -> None:
        if level == self._level:
            return
        if self._level is None:
            self.idle = level if self._learns_idle else self.idle
            self._level, self._level_since, self._code = level, sample, self._code_of(level)
            return
        if self._rising and sample > self._rising[0] + self._settle:
            events += self.flush()
        self._learn_idle(sample, level)
        code = self._code_of(level)
        shared = code & self._code
        if self._rising and not (shared and shared in (code, self._code)):
            events += self.flush()
        if self._rising is None and code & ~self._code:
            self._rising = (sample, self._code)
        self._level, self._level_since, self._code = level, sample, code

    def _learn_idle(self, sample: int, level: int) -> None:
        assert self._level is not None
        held = sample - self._level_since
        if not self._learns_idle:
            return
        if self._level == self.idle:
            self._idle_samples += held
        elif not self._level & ~self.idle and held > self._idle_samples:
            self.idle, self._idle_samples, self._code = self._level, held, 0
        # Low bits that all fall while high ones stay: the stream began inside a pulse.
        if level == 0 or (level == self.idle & ~_LOW_BYTE and self._idle_samples == held):
            self.idle = level

    def _code_of(self, level: int) -> int:
        """The bits above the idle level; if there are none, those of active-low lines."""
        if self.idle == -1 and level >= 0:
            return level  # -1 is the sender's word for "no event", and no pattern of lines.
        return level & ~self.idle or level ^ self.idle
