"""Dates and times of day, where a table uses them as timestamps."""

import re
from datetime import date

_DATE_TIME = re.compile(
    r"(?:(?:(\d{4})[-/.](\d\d?)[-/.](\d\d?)|\d\d?[-/.]\d\d?[-/.]\d{2,4})[T ]\s*)?"
    r"(\d\d?):(\d\d):(\d\d)(?:[.,:](\d+))?\s*(?:Z|[+-]\d\d:?\d\d)?",
    re.ASCII,
)
_UNIX_EPOCH = date(1970, 1, 1)


def parse_date_time(cell: str) -> float | None:
    """Seconds for ``2024-01-31 12:00:00.250`` or ``12:00:00.250``, ignoring any time zone.

    A date that does not start with its year has no certain order, so only its time of day counts.
    """
    if not (parts := _DATE_TIME.fullmatch(cell.strip())):
        return None
    year, month, day, hours, minutes, seconds, fraction = parts.groups()
    try:
        days = (date(int(year), int(month), int(day)) - _UNIX_EPOCH).days if year else 0
    except ValueError:
        return None
    whole = ((days * 24 + int(hours)) * 60 + int(minutes)) * 60 + int(seconds)
    return whole + float(f"0.{fraction or 0}")
