"""The values of a column whose type is not declared."""

import re
from collections.abc import Sequence

from rtstpe.text.tables import is_missing

Value = str | bool | int | float | None

# Only what a number is printed as: 007, 1E5 and a long row of digits are identifiers.
_INTEGER = r"-?(0|[1-9]\d{0,14})"
_DECIMAL = re.compile(rf"{_INTEGER}(\.\d+)?([eE][+-]\d\d?)?", re.ASCII)


def column_values(cells: Sequence[str], decimal: str = ".") -> list[Value]:
    """Numbers if every cell is one or is missing, and else texts. None is a missing value."""
    numbers = [None if is_missing(cell) else cell.replace(decimal, ".") for cell in cells]
    given = [each for each in numbers if each is not None]
    if not given or not all(map(_DECIMAL.fullmatch, given)):
        return [None if cell in ("", "n/a") else cell for cell in cells]
    kind = int if all(re.fullmatch(_INTEGER, each) for each in given) else float
    return [None if each is None else kind(each) for each in numbers]
