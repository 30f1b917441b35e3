"""Events from the levels of a digital trigger port."""

from itertools import pairwise

import numpy as np

from rtstpe.arrays import Float32, Float64
from rtstpe.events.findings import LOW_BYTE, Findings, Pulse
from rtstpe.events.held_codes import HeldCodes
from rtstpe.events.idle import PULSE_S, Dwell, idle_level
from rtstpe.model.causes import NoticeCause
from rtstpe.settings.events import TriggerSettings

#: Files store codes through a gain and an offset, which leaves them up to this far off.
CODE_TOLERANCE = 0.1

#: The lines of a port do not all switch at once. They get this long to rise, and to fall.
_SETTLE_S, _FALL_S = 0.001, 0.005
_REVIEW_S = 0.01
_RESTLESS_CHANGES = 24


def whole_codes(values: Float32) -> Float64:
    """The values as whole numbers, and NaN for those that are none."""
    with np.errstate(invalid="ignore"):
        whole = np.round(values).astype(np.float64)
        return np.where(abs(values - whole) < CODE_TOLERANCE, whole, np.nan)


class DigitalDecoder:
    """Finds the samples at which a port takes a new code. docs/triggers.md gives the rules.

    Each change of level passes three steps: the idle level is taken out, which may wait until that
    is learned; the lines get time to settle; and `HeldCodes` judges the bits that only fall.
    """

    def __init__(self, findings: Findings, mask: int | None, settings: TriggerSettings) -> None:
        self._findings = findings
        self._mask = -1 if mask is None else mask
        self._learns_idle = settings.trigger_idle is None
        self._idle = (settings.trigger_idle or 0) & self._mask
        self._samples_at_idle = 0
        self._settle, self._fall = findings.samples(_SETTLE_S), findings.samples(_FALL_S)
        self._review = findings.samples(_REVIEW_S)
        held = {"held": True, "pulsed": False}.get(settings.trigger_mode)
        #: A port that is never cleared rests at no code, though unused upper lines may be high.
        self._may_idle = ~LOW_BYTE if held else -1
        self._low, self._high = HeldCodes(findings, held), HeldCodes(findings, held)
        self._value = np.float32(np.nan)
        #: The present level, and its first sample.
        self._level: tuple[int, int] | None = None
        self._is_first_level = True
        self._restless = 0
        #: The levels since the idle level came into doubt, each with its first sample.
        self._undecided: list[tuple[int, int]] = []
        self._now = self._decided_at = 0
        self._stale: int | None = None
        self._code = 0
        #: A change that may still be settling: its first sample, and the code before it.
        self._settling: tuple[int, int] | None = None
        #: The two bytes last changed together, so they hold one code.
        self._is_one_port = False

    def push(self, values: Float32, start: int) -> None:
        if (values != self._value).any():
            changed = np.flatnonzero(values != np.concatenate([[self._value], values[:-1]]))
            changed = changed[np.isfinite(values[changed])]
            for at, code in zip(changed.tolist(), whole_codes(values[changed]), strict=True):
                self._pass_time(start + at - 1)
                if np.isnan(code):
                    self._warn_of_fraction(float(values[at]))
                else:
                    self._change(start + at, int(code) & self._mask)
            self._value = values[-1]
        self._pass_time(start + len(values) - 1)

    def flush(self, final: bool) -> None:
        """The signal breaks off: report the change that is settling, with its code so far."""
        if final and self._undecided:
            self._decide(self._now, final=True)
        if self._settling and not self._code & ~self._settling[1]:
            self._settling = None
        self._report()
        if final:
            self._low.end()
            self._high.end()

    def conclusions(self) -> list[str]:
        found = [f"the port idles at {self._idle}"]
        if self._stale is not None:
            found.append(f"it held the old value {self._stale} until the first code")
        if held := [port for port in (self._low, self._high) if port.is_held]:
            sometimes = held[0].was_cleared
            found.append(f"the port is {'not always' if sometimes else 'never'} cleared")
        elif self._low.was_cleared or self._high.was_cleared:
            found.append("it is cleared after each code")
        return found

    def _warn_of_fraction(self, value: float) -> None:
        self._findings.warn(
            "fraction",
            f"holds {value:.8g}, which is no whole number. Such samples are ignored, so an event "
            "on them is late or lost. If there are many, the codes are ruined: in BioSemi's LSL "
            "app, turn off 'Resample to 512 Hz'; for an analog signal, give --trigger-threshold; "
            "or else send triggers unfiltered, or take events from --markers.",
        )

    def _pass_time(self, sample: int) -> None:
        """No change has come up to this sample. Reviews fall on fixed samples, not on chunks."""
        review = self._now - self._now % self._review + self._review
        while self._undecided and review <= sample:
            self._decide(review)
            review += self._review
        self._now = max(self._now, sample)
        if self._settling and not self._undecided and sample >= self._settled_at():
            self._report()

    def _change(self, sample: int, level: int) -> None:
        if self._level is None:
            self._idle = level & self._may_idle if self._learns_idle else self._idle
            self._level, self._code = (level, sample), self._code_of(level)
            return
        before, since = self._level
        if level == before:
            return
        self._level = level, sample
        self._watch_for_noise(sample - since)
        if self._learns_idle and not self._undecided:
            self._check_idle(before, since, level, sample)
        self._is_first_level = False
        if self._undecided:
            self._undecided.append(self._level)
        else:
            self._take(sample, self._code_of(level))

    def _watch_for_noise(self, dwell: int) -> None:
        self._restless = self._restless + 1 if dwell <= 2 else 0
        if self._restless == _RESTLESS_CHANGES:
            self._findings.warn(
                "restless",
                "changes on nearly every sample, so its codes may be noise. Leave out loose lines "
                "with --trigger-mask, or for an analog signal give --trigger-threshold.",
            )

    def _check_idle(self, before: int, since: int, level: int, sample: int) -> None:
        """Start to learn the idle level again if this change does not fit it."""
        idle, dwell = self._idle, sample - since
        if before == idle:
            self._samples_at_idle += dwell
        elif not before & ~idle and dwell > self._samples_at_idle and idle != -1:
            self._idle, self._samples_at_idle, self._code = before, dwell, 0
            return
        if idle == -1:
            self._idle = 0 if level == 0 else idle
            return
        unproven = self._is_first_level and idle & LOW_BYTE
        swapped = before & idle & ~level & LOW_BYTE and level & ~before & ~idle & LOW_BYTE
        is_long = dwell > self._findings.samples(2 * PULSE_S)
        pulled_up = before & LOW_BYTE == LOW_BYTE != idle & LOW_BYTE and is_long
        if pulled_up and not self._low.is_held:
            self._undecided = [(before, since)]
        elif unproven or swapped or (idle and level == 0):
            self._undecided = [(idle, since)]
        if self._undecided:
            self._report()

    def _decide(self, now: int, *, final: bool = False) -> None:
        sfreq, levels = self._findings.sfreq, self._undecided
        spans = pairwise([*(since for _, since in levels), now + 1])
        dwells = [
            Dwell(each[0], (b - a) / sfreq) for each, (a, b) in zip(levels, spans, strict=True)
        ]
        settled = [each for each in dwells[1:] if each.seconds > _SETTLE_S or final]
        if (
            settled[-1:] != dwells[-1:]
            or (idle := idle_level([dwells[0], *settled], final=final)) is None
        ):
            return
        self._undecided, self._decided_at, idle = [], now, idle & self._may_idle
        if idle != self._idle:
            self._samples_at_idle = now - levels[1][1]
        self._idle = idle
        # An old value is no code, so whatever follows it is new. A pulse at the start is one.
        is_stale = dwells[0].level != idle and dwells[0].seconds > PULSE_S / 2
        self._stale = dwells[0].level if is_stale else self._stale
        self._code = 0 if is_stale else self._code_of(dwells[0].level)
        for at, (level, sample) in enumerate(levels[1:], 1):
            fading = is_stale and at == 1 and dwells[1].seconds <= _SETTLE_S / 2
            if not fading:
                self._take(sample, self._code_of(level))

    def _code_of(self, level: int) -> int:
        """The bits above the idle level; if there are none, those of active-low lines."""
        if self._idle == -1 and level >= 0:
            return level  # -1 is the sender's word for "no event", and no pattern of lines.
        return level & ~self._idle or level ^ self._idle

    def _settled_at(self) -> int:
        assert self._settling is not None
        sample, before = self._settling
        return sample + (self._settle if self._code & ~before else self._fall)

    def _take(self, sample: int, code: int) -> None:
        if self._settling:
            shared = code & self._code
            if sample > self._settled_at():
                self._report()
            elif not self._code & ~self._settling[1]:
                self._settling = None
            elif not (shared and shared in (code, self._code)):
                self._report()
        before, self._code = self._code, code
        self._settling = self._settling or (sample, before)
        for port, bits in ((self._low, LOW_BYTE), (self._high, ~LOW_BYTE)):
            if before & bits and not code & (-1 if self._is_one_port and code & LOW_BYTE else bits):
                port.cleared()
        self._is_one_port &= bool(code & LOW_BYTE)

    def _report(self) -> None:
        """Turn the change that was settling into events."""
        if self._settling is None:
            return
        known_at = max(self._settled_at(), self._decided_at)
        (sample, before), self._settling, code = self._settling, None, self._code
        risen, changed = code & ~before, code ^ before
        # The two bytes are separate ports, such as stimuli and buttons. Leave out one that is held.
        together = risen & LOW_BYTE and risen & ~LOW_BYTE
        self._is_one_port = bool(self._is_one_port or together)
        on_low = self._is_one_port or (risen or changed) & LOW_BYTE
        bits = -1 if self._is_one_port else LOW_BYTE if on_low else ~LOW_BYTE
        self._is_one_port &= bool(code & ~LOW_BYTE)
        if not (changed and code & bits):
            return
        events = (self._low if on_low else self._high).step(sample, before & bits, code & bits)
        events += [(sample, code & bits)] if risen else []
        self._findings.pulses += [Pulse(*event, known_at) for event in events]
        if events and self._idle and self._learns_idle:
            may_be_a_code = self._idle & LOW_BYTE and self._idle > 0
            self._findings.warn(
                "idle",
                f"idles at {self._idle}, so codes are counted from that level. For the raw "
                "values, add --trigger-idle 0."
                + " If the port is never cleared, add --trigger-mode held."
                * bool(may_be_a_code),
                NoticeCause.TRIGGER_IDLE,
            )
