"""Tables as people save them: any separator, decimal commas, and title or blank rows."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from rtstpe.errors import InputError, listing
from rtstpe.text.decoding import read_text

# Commas come late, as they also stand in the numbers of tables with another separator.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLED_ROWS = 200
_SAMPLED_CHARACTERS = 2**19
#: Twice the most channels, to leave room for columns that are not signal.
MAX_COLUMNS = 2048
_MISSING = {"", "n/a", "#n/a", "na", "nan", "null", "none", "-"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


class Row(NamedTuple):
    """Trimmed cells, and the line of the file on which they end (from 1)."""

    line: int
    cells: tuple[str, ...]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def plain_heading(text: str) -> str:
    """A heading as typed (``Trial Type``) in its one spelling (``trial_type``)."""
    return re.sub(r"[\s_-]+", "_", text.strip().lstrip("#%").strip().casefold())


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """The finite number in a cell, or None. ``decimal`` settles what ``1,234`` is."""
    text = cell.strip().replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3}(\D|$))", "", text)
    if _GROUPED[decimal].fullmatch(text):
        text = text.replace("," if decimal == "." else ".", "")
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def split_rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that hold anything."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        trimmed = [cell.strip() for cell in cells]
        while trimmed and not trimmed[-1]:
            trimmed.pop()
        if trimmed:
            yield Row(reader.line_num, tuple(trimmed))


def _is_header(row: Row, headings: Collection[str]) -> bool:
    return bool(headings) and any(plain_heading(cell) in headings for cell in row.cells)


def separator_of(text: str, headings: Collection[str] = ()) -> str:
    """The separator that splits most rows, preferring one that reveals a known heading.

    Every reader starts here, so this is where a table with too many columns is refused.
    """
    text = text[:_SAMPLED_CHARACTERS]

    def score(separator: str) -> tuple[bool, bool]:
        try:
            rows = list(islice(split_rows(text, separator), _SAMPLED_ROWS))
        except csv.Error:  # A long row that this does not split is too long for one cell.
            return False, False
        later = rows[len(rows) // 2 :]
        splits = 2 * sum(len(row.cells) > 1 for row in later) > len(later)
        widths = [len(row.cells) for row in rows if _is_header(row, headings)]
        # Under a lone heading, a comma or a space separates nothing.
        return bool(widths), splits and max(widths, default=2) > 1

    separator = max(_SEPARATORS, key=score)
    widths = [len(row.cells) for row in islice(split_rows(text, separator), _SAMPLED_ROWS)]
    if 2 * sum(width > MAX_COLUMNS for width in widths) >= len(widths) > 0:
        raise InputError(
            f"The table's rows are past the limit of {MAX_COLUMNS:,} columns. If each row is a "
            "channel, transpose it, so that each row is a sample."
        )
    return separator


def decimal_mark(rows: Collection[Row], separator: str) -> str | None:
    """The decimal mark of these rows, or None if it is ambiguous, as in ``1,234``."""
    marked = [
        cell
        for row in rows
        for cell in row.cells
        if ("," in cell or "." in cell) and parse_number(cell, ",") is not None
    ]
    commas = [cell for cell in marked if "," in cell and cell.rfind(",") > cell.rfind(".")]
    if not commas:
        return "."
    if separator == ";" or not all(_MAYBE_THOUSANDS.fullmatch(cell) for cell in commas):
        return "," if 2 * len(commas) >= len(marked) or separator == ";" else "."
    return "." if len(commas) < len(marked) else None


@dataclass(frozen=True)
class Table:
    """A parsed table: its header, which is empty if it has none, and the rows below that."""

    path: Path
    header: tuple[str, ...]
    rows: tuple[Row, ...]
    separator: str

    def column(self, *headings: str) -> int | None:
        """The column under the first of these headings that the table has, however it is typed."""
        own = [plain_heading(heading) for heading in self.header]
        for heading in map(plain_heading, headings):
            if own.count(heading) > 1:
                raise InputError(f"{self.path} has two columns '{heading}'. Rename one.")
            if heading in own:
                return own.index(heading)
        return None

    def required_column(self, *headings: str) -> int:
        column = self.column(*headings)
        if column is None:
            found = f"Its columns are {listing(self.header)}." if self.header else "Add a header."
            raise InputError(f"{self.path} needs a column named {' or '.join(headings)}. {found}")
        return column

    def numbers(self, column: int) -> list[float]:
        """A number for each row, NaN where the cell is empty or ``n/a``."""
        cells = [Row(row.line, (row.cell(column),)) for row in self.rows]
        decimal = decimal_mark(cells, self.separator) or decimal_mark(self.rows, self.separator)
        values = []
        for line, (cell,) in cells:
            value = math.nan if is_missing(cell) else parse_number(cell, decimal or ".")
            if value is None:
                raise InputError(f"{self.path}, line {line}: '{cell}' is not a number. Correct it.")
            if decimal is None and "," in cell:
                raise InputError(
                    f"{self.path}, line {line}: the comma in '{cell}' may mark decimals or "
                    "thousands. Save the table with decimal points and no thousands separator."
                )
            values.append(value)
        return values


def read_table(path: Path | str, headings: Collection[str] = ()) -> Table:
    """Read a small table. Its header is the row with most of ``headings``; titles above it go."""
    path = Path(path)
    text = read_text(path)
    known = {plain_heading(heading) for heading in headings}
    try:
        separator = separator_of(text, known)
        rows = list(split_rows(text, separator))
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}. Look for an unclosed quote.") from None
    if not rows:
        raise InputError(f"{path} is empty. Check that it is the right file.")
    candidates = [row for row in rows[:_SAMPLED_ROWS] if _is_header(row, known)]
    header = max(
        candidates,
        key=lambda row: sum(plain_heading(cell) in known for cell in row.cells),
        default=Row(0, ()),
    )
    body = [
        row
        for row in rows
        if row.line > header.line and row.cells != header.cells and row.cells[0][:2] != "# "
    ]
    for row in body:
        if header.cells and len(row.cells) > len(header.cells):
            raise InputError(
                f"{path}, line {row.line}: {len(row.cells)} values stand under "
                f"{len(header.cells)} headings. Name each column, and put quotes around any value "
                "that holds the separator."
            )
    return Table(path, header.cells, tuple(body), separator)
