"""Marker labels, and when two of them mean the same code."""

import re

_NUMBERED = re.compile(r"(?:Stimulus/)?(?:S\s*)?([+-]?\d{1,18})(?:\.0*)?", re.ASCII)


def code_of(label: str) -> str:
    """The event code of a label: "2" for ``2.0`` or ``Stimulus/S  2``, else the trimmed text."""
    text = label.strip()
    numbered = _NUMBERED.fullmatch(text)
    return str(int(numbered[1])) if numbered else text
