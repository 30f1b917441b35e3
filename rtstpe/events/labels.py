"""Marker labels, and when two of them mean the same code."""

import re

_NUMBERED = re.compile(r"(?:Stimulus/)?(?:S\s*)?([+-]?\d{1,18})(?:\.0*)?", re.ASCII)


def code_of(label: str) -> str:
    """One spelling for ``2``, ``2.0``, ``S  2`` and ``Stimulus/S  2``. Other text is trimmed."""
    text = label.strip()
    numbered = _NUMBERED.fullmatch(text)
    return str(int(numbered[1])) if numbered else text
