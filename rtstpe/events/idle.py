"""Learns a trigger port's idle level from its first changes.

The first level alone proves nothing. It may be the idle level, with some lines stuck high or active
low; or a value left from an earlier experiment; or a pulse in which the stream began. The idle
level is the one at which the port stays after a pulse.
"""

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from operator import and_
from typing import NamedTuple

from rtstpe.events.findings import LOW_BYTE

#: A level that lasts longer than this is no brief pulse.
PULSE_S = 0.5
_MOST_CHANGES = 6
_LONGEST_WAIT_S = 8.0


class Dwell(NamedTuple):
    """A level of the port, and the seconds for which it stayed there."""

    level: int
    seconds: float


def idle_level(dwells: Sequence[Dwell], *, final: bool = False) -> int | None:
    """The idle level, or None if more must be seen. The last of ``dwells`` is still going on."""
    start, *later = dwells
    if not later:
        return start.level if final else None
    (before, pulse), (level, seconds) = dwells[-2:]
    first = start.level

    def is_clear(each: int) -> bool:
        return each == 0 or (not each & LOW_BYTE and each == first & ~LOW_BYTE)

    if len(later) == 1:
        if is_clear(level) and seconds > PULSE_S / 2:
            return level
    elif is_clear(level):
        return level
    elif is_clear(before):
        # Only a brief dip between long stays makes an active-low pulse of all lines at once.
        if level != first or start.seconds < 4 * pulse:
            return before
        if seconds > 4 * pulse:
            return first
    elif _nested(level, before):
        is_full = level & LOW_BYTE == LOW_BYTE
        if level == first and is_full and seconds > pulse / 4:
            return first
        if pulse <= PULSE_S and seconds > 2 * pulse:
            if level == first and all(_nested(first, each.level) for each in later):
                return first
            if seconds > PULSE_S and (is_full or not level & ~before):
                return level
    is_another_code = seconds > PULSE_S and not _nested(level, before)
    waited = sum(each.seconds for each in later) > _LONGEST_WAIT_S
    if final or is_another_code or waited or len(later) >= _MOST_CHANGES:
        return _likeliest(first, later)
    return None


def _likeliest(first: int, later: Sequence[Dwell]) -> int:
    """The best guess when no pulse has shown the idle level outright."""
    levels = [each.level for each in later]
    common = reduce(and_, levels)
    totals: Counter[int] = Counter()
    for level, seconds in later:
        totals[level] += round(1000 * seconds)
    if len(levels) == 1 and _nested(first, common):
        return first & common
    if all(_nested(*pair) for pair in pairwise(levels)):
        if first in levels and _nested(first, levels[0]):
            return common if common in levels and not common & LOW_BYTE else first
        if levels.count(common) > 1 and totals[common] > 0.6 * totals.total():
            return common
    # The port goes from code to code, so only what stays high above the low byte is no code.
    return first & common & ~LOW_BYTE


def _nested(one: int, other: int) -> bool:
    """Whether the step between two levels only sets bits, or only clears them."""
    return one & other in (one, other)
