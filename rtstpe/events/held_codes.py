"""Decides whether bits that only fall make an event.

On a port that is cleared after each code they do not: a button was released, or one of two
overlapping pulses ended. On a port that is never cleared they do, as when code 1 follows code 3.
So such a change waits until the port has shown which kind it is.
"""

from typing import NamedTuple

from rtstpe.events.findings import Findings

#: Lines that rise and fall by themselves within this time are a button.
_PRESS_S = 0.75
_SHORTEST_HOLD_S = 1.0
#: Codes in a row that show a port to be held: with a step that both sets and clears bits, and not.
_CODES_WITH_SWAP, _CODES_WITHOUT = 3, 6
#: After this many plain pulses, a port counts as cleared again, and needs more evidence.
_PULSES = 3
_RELEASES_KEPT = 8


class _Fall(NamedTuple):
    sample: int
    before: int
    code: int
    #: It only undoes an earlier rise.
    undoes: bool


class HeldCodes:
    """Follows one port's settled codes. ``held`` is None if it is to be learned."""

    def __init__(self, findings: Findings, held: bool | None) -> None:
        self.is_held = bool(held)
        self.was_cleared = False
        self._findings, self._learns = findings, held is None
        #: The lines that have taken part in a step from one code to another, as no button does.
        self._code_lines = 0
        self._buttons: set[int] = set()
        self._pulses = 0
        # The rest describes the codes since the port last left its idle level.
        self._since, self._codes, self._swapped = 0, 0, False
        #: When each group of lines rose on top of a code.
        self._added: dict[int, int] = {}
        self._waiting: list[_Fall] = []
        self._releases: list[_Fall] = []

    def step(self, sample: int, before: int, code: int) -> list[tuple[int, int]]:
        """The (sample, code) of each fall that this change to a code shows to be an event."""
        risen, fallen = code & ~before, before & ~code
        if not self._learns:
            return [(sample, code)] if self.is_held and not risen else []
        if not before:
            self._begin(sample)
        self._codes += 1
        if risen and fallen:
            self._swap(risen | fallen)
        elif risen and before:
            self._added[risen] = sample
        elif fallen and not self._fall(sample, before, code):
            return []
        needed = (_CODES_WITH_SWAP if self._swapped else _CODES_WITHOUT) + self._pulses // _PULSES
        lasted = sample - self._since >= self._findings.samples(_SHORTEST_HOLD_S)
        if self._codes >= needed and lasted and (fallen or self._waiting):
            self.is_held, self._pulses = True, 0
            self._findings.warn(
                "held",
                "goes from code to code without being cleared, so each change of code is an event. "
                "A code that is sent twice in a row cannot be seen: clear the port after each. If "
                "an event must turn some line on, add --trigger-mode pulsed.",
            )
        if not self.is_held:
            return []
        waiting, self._waiting = sorted(self._waiting), []
        return [(fall.sample, fall.code) for fall in waiting]

    def cleared(self) -> None:
        """The port has returned to its idle level."""
        self.was_cleared = True
        if self._learns and self._codes <= 2:
            self._pulses = min(self._pulses + 1, 3 * _PULSES)
            self.is_held &= self._pulses < _PULSES
        self._give_up([fall for fall in self._waiting if not fall.undoes])

    def end(self) -> None:
        self._give_up([fall for fall in self._waiting if not (fall.undoes and self.was_cleared)])

    def _begin(self, sample: int) -> None:
        self._since, self._codes, self._swapped = sample, 0, False
        self._added, self._waiting, self._releases = {}, [], []

    def _swap(self, lines: int) -> None:
        self._swapped = True
        self._code_lines |= lines
        # What looked like a button was a short code.
        mistaken = [fall for fall in self._releases if (fall.before ^ fall.code) & lines]
        self._releases = [fall for fall in self._releases if fall not in mistaken]
        self._waiting += mistaken
        self._codes += 2 * len(mistaken)

    def _fall(self, sample: int, before: int, code: int) -> bool:
        """Whether it may be an event, as opposed to a button's release."""
        lines = before & ~code
        pressed = self._added.pop(lines, None)
        fall = _Fall(sample, before, code, pressed is not None)
        brief = pressed is not None and sample - pressed <= self._findings.samples(_PRESS_S)
        if lines & self._code_lines or not (brief or lines in self._buttons):
            self._waiting.append(fall)
            return True
        self._buttons.add(lines)
        self._codes -= 1 + fall.undoes
        self._releases = [*self._releases, fall][-_RELEASES_KEPT:]
        if len(self._releases) == _RELEASES_KEPT or (self.is_held and len(self._releases) > 2):
            self._warn(fall)
        return False

    def _give_up(self, doubtful: list[_Fall]) -> None:
        if doubtful:
            self._warn(doubtful[0])
        self._begin(self._since)

    def _warn(self, fall: _Fall) -> None:
        self._findings.warn(
            "fall",
            f"fell from {fall.before} to {fall.code} without returning to its idle level. That "
            "was taken for the release of a button, and made no event. If it was a new code, add "
            "--trigger-mode held; if not, --trigger-mode pulsed ends this warning.",
        )
