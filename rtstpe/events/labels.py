"""Marker labels, and when two of them mean the same code."""

import re
from collections.abc import Collection

_NUMBERED = re.compile(r"(?:Stimulus/)?(?:S\s*)?([+-]?\d{1,18})(?:\.0*)?", re.ASCII)
_WHOLE_DECIMAL = re.compile(r"(-?\d+)\.0*", re.ASCII)


def number_of(label: str) -> int | None:
    """The number that a label such as ``2.0`` or ``Stimulus/S  2`` stands for, if any."""
    numbered = _NUMBERED.fullmatch(label.strip())
    return int(numbered[1]) if numbered else None


def code_of(label: str) -> str:
    """The event code of a label: "2" for ``2.0`` or ``Stimulus/S  2``, else the trimmed text."""
    number = number_of(label)
    return label.strip() if number is None else str(number)


def spelling_of(label: str) -> str:
    """The label as it is told from others: trimmed, and with ``2.0`` as ``2``."""
    text = label.strip()
    return whole[1] if (whole := _WHOLE_DECIMAL.fullmatch(text)) else text


def condition_named(name: str, named: Collection[str], seen: Collection[str] = ()) -> str:
    """The condition that a user's ``name`` means: that of the same name, or else of its code.

    ``named`` are the conditions of ``--event``, and ``seen`` those that have had a marker.
    """
    if name in named or name in seen:
        return name
    code = code_of(name)
    return next((each for each in named if code_of(each) == code), code)


class Spellings:
    """The spellings in which each number has occurred, such as ``S1`` and ``1``.

    One spelling stands in for another only while that other has not occurred itself.
    """

    def __init__(self) -> None:
        self._of_number: dict[int, list[str]] = {}
        #: The spelling that goes by the plain number, where it is not that number itself.
        self._renamed: dict[int, str] = {}

    def add(self, label: str) -> list[str]:
        """Note a label. If it is a further spelling of its number, returns all of them."""
        if (number := number_of(label)) is None:
            return []
        known, spelling = self._of_number.setdefault(number, []), spelling_of(label)
        if spelling in known:
            return []
        known.append(spelling)
        return known if len(known) > 1 else []

    def name_of(self, label: str) -> str:
        """A name for a label that was added: its code, unless that would merge two spellings."""
        number, spelling = number_of(label), spelling_of(label)
        if number is None:
            return label.strip()
        if spelling != str(number) and self._of_number.get(number) == [spelling]:
            self._renamed[number] = spelling
        if self._renamed.get(number, spelling) == spelling:
            return str(number) if number in self._renamed else spelling
        return f"{spelling} (plain)" if spelling == str(number) else spelling

    def stands_for(self, label: str, typed: str) -> bool:
        """Whether ``label`` is the spelling that the user's ``typed`` number means."""
        number = number_of(label)
        if number is None or number != number_of(typed):
            return False
        known = self._of_number.get(number) or [spelling_of(label)]
        # Of several, the nearest is meant: "S 2" is rather "S  2" than "2".
        alike = (each for each in known if ("S" in each) == ("S" in typed))
        return spelling_of(label) == (typed if typed in known else next(alike, known[0]))
