"""Events from trigger channels."""

from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Float32
from rtstpe.channels.names import find_channel
from rtstpe.channels.trigger_lines import is_port, trigger_lines
from rtstpe.events.analog import AnalogDecoder
from rtstpe.events.digital import DigitalDecoder, whole_codes
from rtstpe.events.findings import Findings
from rtstpe.events.line_kind import is_analog
from rtstpe.model.items import Notice, StreamInfo
from rtstpe.settings.events import TriggerSettings

#: The signal after a channel's first change that shows whether it is analog.
_TRIAL_S, _TRIAL_SAMPLES = 0.1, 24
_HISTORY_S = 12.0


class Trigger(NamedTuple):
    """``known_at`` is as in `Pulse`. ``--event`` may use ``label``, or else one of ``aliases``."""

    known_at: int
    sample: int
    label: str
    aliases: tuple[str, ...] = ()


class TriggerLine:
    """One channel. Its first change tells its kind, unless the settings or the device do."""

    def __init__(self, info: StreamInfo, channel: str, settings: TriggerSettings) -> None:
        self.column = find_channel(channel, info.names)
        self.findings = Findings(channel, info.sfreq)
        mask = settings.trigger_mask or info.trigger_mask
        self._digital = DigitalDecoder(self.findings, mask, settings)
        self._analog = AnalogDecoder(self.findings, settings)
        self._decoder: DigitalDecoder | AnalogDecoder | None = None
        if settings.trigger_threshold is not None or settings.trigger_mode in ("rising", "falling"):
            self._decoder = self._analog
        elif mask or settings.trigger_idle is not None or settings.trigger_mode != "auto":
            self._decoder = self._digital
        self._length = self.findings.samples(_TRIAL_S, _TRIAL_SAMPLES)
        self._first: np.float32 | None = None
        self._quiet_from = self._end = 0
        #: The signal has varied, but by too little to change a code.
        self._wavers = False
        #: The samples from the first change on.
        self._trial: Float32 = np.empty(0, np.float32)

    def push(self, values: Float32, start: int) -> None:
        if self._decoder is None and not len(self._trial):
            quiet = self._pass_quiet(values, start)
            values, start = values[quiet:], start + quiet
        if self._decoder is None and len(values):
            room = self._length - len(self._trial)
            self._trial = np.concatenate([self._trial, values[:room]])
            start, values = start + len(values[:room]), values[room:]
            self._end = start
            if len(self._trial) == self._length:
                self._choose()
        if self._decoder is not None and len(values):
            self._decoder.push(values, start)

    def flush(self, final: bool) -> None:
        if self._decoder is None and len(self._trial):
            self._choose()
        elif self._decoder is None and self._wavers and final:
            self._decoder = self._analog
        if self._decoder is not None:
            self._decoder.flush(final)

    def conclusions(self) -> list[str]:
        return self._decoder.conclusions() if self._decoder else ["it never changes"]

    def _pass_quiet(self, values: Float32, start: int) -> int:
        """Take the samples before the first change of code. Returns their count."""
        if self._first is not None and not self._wavers and (values == self._first).all():
            return len(values)
        finite = np.isfinite(values)
        if self._first is None:
            if not finite.any():
                return len(values)
            self._first, self._quiet_from = values[finite][0], start + int(finite.argmax())
        changed = finite & (whole_codes(values) != whole_codes(np.array([self._first])))
        quiet = int(changed.argmax()) if changed.any() else len(values)
        if not self._wavers and (finite & (values != self._first))[:quiet].any():
            self._wavers = True
            self._pass_constant(start)
        if self._wavers:
            self._analog.push(values[:quiet], start)
            if self._analog.has_learned:
                self._decoder = self._analog
        return quiet

    def _pass_constant(self, stop: int) -> None:
        """Give the analog decoder the constant signal that came before sample ``stop``."""
        count = min(stop - self._quiet_from, self.findings.samples(_HISTORY_S))
        self._analog.push(np.full(max(count, 0), self._first, np.float32), stop - max(count, 0))

    def _choose(self) -> None:
        trial, start = self._trial, self._end - len(self._trial)
        before = np.array([self._first], np.float32)
        if is_analog(np.concatenate([before, trial[np.isfinite(trial)]]), self.findings.channel):
            if not self._wavers:
                self._pass_constant(start)
            self._decoder = self._analog
        else:
            self._decoder = self._digital
            self._digital.push(before, self._quiet_from)
        self._decoder.push(trial, start)
        self.findings.pulses = [
            pulse._replace(known_at=max(pulse.known_at, self._end - 1))
            for pulse in self.findings.pulses
        ]


class TriggerDecoder:
    """Reads the trigger channel, and the lines that belong with it (see `trigger_lines`).

    A port's events are labelled by their codes. Those of several lines are labelled by the line,
    as ``DIN2``, or as ``DIN2:5`` if the code is not 1.
    """

    def __init__(self, info: StreamInfo, settings: TriggerSettings) -> None:
        self._lines = [TriggerLine(info, name, settings) for name in trigger_lines(info)]

    @classmethod
    def of(cls, info: StreamInfo, settings: TriggerSettings) -> "TriggerDecoder | None":
        return None if info.trigger_channel is None else cls(info, settings)

    def push(self, data: Float32, start: int) -> list[Trigger | Notice]:
        """The warnings and events that these samples settle. ``start`` numbers ``data[0]``."""
        for line in self._lines:
            line.push(data[:, line.column], start)
        return self._take()

    def flush(self, *, final: bool = True) -> list[Trigger | Notice]:
        """What is still undecided when the signal breaks off, or ends if ``final``."""
        for line in self._lines:
            line.flush(final)
        return self._take()

    def conclusions(self) -> dict[str, list[str]]:
        """How each channel has been read so far, in words."""
        return {line.findings.channel: line.conclusions() for line in self._lines}

    def _take(self) -> list[Trigger | Notice]:
        notices: list[Notice] = []
        triggers: list[Trigger] = []
        for at, line in enumerate(self._lines):
            findings, name = line.findings, line.findings.channel
            if not (findings.pulses or findings.notices):
                continue
            for sample, code, known_at in findings.pulses:
                by_name = name if code == 1 else f"{name}:{code}"
                if at == 0 and (len(self._lines) == 1 or is_port(name)):
                    triggers.append(Trigger(known_at, sample, str(code), (by_name, name)))
                else:
                    aliases = (name, str(code)) if at == 0 else (name,)
                    triggers.append(Trigger(known_at, sample, by_name, aliases))
            notices += findings.notices
            findings.pulses, findings.notices = [], []
        return [*notices, *sorted(triggers)]
