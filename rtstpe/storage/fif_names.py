"""Conditions and channels under names and numbers that a FIF file can hold."""

import re
from collections.abc import Iterable, Sequence
from itertools import count

from rtstpe.events.labels import code_of
from rtstpe.settings.events import EventSettings


def _escaped(names: Iterable[str], forbidden: str) -> list[str]:
    """Unique names, in which each character that matches ``forbidden`` is written as \\uXXXX."""
    names = list(names)
    taken, result = set(names), []
    for name in names:
        fit = re.sub(forbidden, lambda bad: f"\\u{ord(bad[0]):04x}", name) or "(empty)"
        while fit != name and fit in taken:
            fit += "_"
        taken.add(fit)
        result.append(fit)
    return result


def channel_names(channels: Sequence[str]) -> list[str]:
    """Channel names for a FIF file, in which MNE saves only ASCII."""
    return _escaped(channels, r"[^ -~]")


def condition_names(conditions: Sequence[str]) -> list[str]:
    """Condition names for a FIF file, in which MNE saves Latin-1 joined by semicolons."""
    return _escaped(conditions, r"[^ -~\xa1-\xff]|;")


def event_ids(conditions: Iterable[str], settings: EventSettings) -> dict[str, int]:
    """A condition keeps its first code if that is a positive integer; others get a free number."""
    named = settings.condition_codes
    names = [*named, *sorted(set(conditions) - set(named))]
    ids: dict[str, int] = {}
    for name in names:
        code = code_of(named.get(name, (name,))[0])
        if re.fullmatch(r"[1-9][0-9]{0,8}", code) and int(code) not in ids.values():
            ids[name] = int(code)
    free = (number for number in count(1) if number not in ids.values())
    return {name: ids.get(name) or next(free) for name in names}
