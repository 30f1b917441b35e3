"""Users' text in a CSV cell: never a formula in a spreadsheet, and always recoverable."""

import re

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# Spreadsheets skip leading blanks, and some take the full-width signs too.
_FORMULA = re.compile(r"[\t\r]|[\s\x00-\x1f]*[=+\-@\uff1d\uff0b\uff0d\uff20]")
# A UTF-8 text file cannot hold NUL or a lone surrogate, so they are spelt as \uXXXX.
_CODE = r"u(0000|005c|d[89a-f][0-9a-f]{2})"
_NEEDS_SPELLING = re.compile(rf"[\x00\ud800-\udfff]|\\(?={_CODE})")
_SPELT = re.compile(rf"\\{_CODE}")


def _looks_like_formula(text: str) -> bool:
    # Looking past apostrophes keeps "=1" and "'=1" apart.
    bare = text.lstrip("'")
    return bool(_FORMULA.match(bare)) and not _NUMBER.fullmatch(bare)


def text_cell(text: str) -> str:
    """The value to give a CSV writer: ``=1+1`` gains an apostrophe, and ``-1`` stays as it is."""
    text = _NEEDS_SPELLING.sub(lambda match: f"\\u{ord(match[0]):04x}", text)
    return f"'{text}" if _looks_like_formula(text) else text


def original_text(cell: str) -> str:
    """The inverse of `text_cell`."""
    if cell.startswith("'") and _looks_like_formula(cell):
        cell = cell[1:]
    return _SPELT.sub(lambda match: chr(int(match[1], 16)), cell)


def csv_field(text: str) -> str:
    """`text_cell`, quoted where CSV needs it."""
    cell = text_cell(text)
    return '"' + cell.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', cell) else cell
