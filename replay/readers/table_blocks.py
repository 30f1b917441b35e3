"""Reads a table of samples in blocks: finds its header, then lets pandas parse the rows."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rtstpe.arrays import Float64
from rtstpe.errors import InputError
from rtstpe.text.dates import parse_date_time
from rtstpe.text.decoding import decode, encoding_of, read_bytes
from rtstpe.text.tables import (
    Row,
    decimal_mark,
    is_missing,
    parse_number,
    separator_of,
    split_rows,
)

from ..recording import BLOCK_VALUES

_START_BYTES = 2**20
_SAMPLED_ROWS = 200
_SAMPLED_CELLS = 4000
_UNIT = re.compile(r"[(\[].*[)\]]|\w{0,5}v(olts?)?|\w?s|sec(onds)?|n/a|-", re.IGNORECASE)


class Block(NamedTuple):
    """``numbers`` is rows x the columns asked for. ``texts`` has each text column's cells."""

    numbers: Float64
    texts: list[list[str]]


class SampleTable:
    """``header`` and ``units`` have a text for each column, empty where the file gives none."""

    def __init__(self, path: Path) -> None:
        self.path = path
        start = read_bytes(path, _START_BYTES)
        self.encoding = encoding_of(start)
        self._is_ascii_so_far = start.isascii()
        text = decode(start, path, is_whole=False)
        text = text[: text.rfind("\n")] if len(start) == _START_BYTES else text
        try:
            self.separator = separator_of(text)
            rows = list(islice(split_rows(text, self.separator), _SAMPLED_ROWS))
        except csv.Error as error:
            raise InputError(
                f"{path} is not a table: {error}. Check that it is the right file."
            ) from None
        later = rows[len(rows) // 2 :]
        width = max((len(row.cells) for row in later), default=0)
        later = later[: max(3, _SAMPLED_CELLS // max(width, 1))]
        self._numeric = [column for column in range(width) if _mostly_numbers(later, column)]
        self._dates = [column for column in range(width) if _are_precise_dates(later, column)]
        first = self._first_of_samples(rows, width)
        if first is None:
            raise InputError(
                f"{path} holds no rows of numbers. A recording needs a row for each sample and a "
                "column for each channel."
            )
        self._first_line = rows[first].line
        self.decimal = decimal_mark(later, self.separator)
        if self.decimal is None:
            raise InputError(
                f"The commas in the numbers of {path} may mark decimals or thousands. Save it "
                "with decimal points and no thousands separator."
            )
        self.header, self.units = self._heads(rows[:first], later, width)

    def is_numeric(self, column: int) -> bool:
        return column in self._numeric

    def has_dates(self, column: int) -> bool:
        """Whether it holds dates or times of day that can time samples. They read as seconds."""
        return column in self._dates

    def blocks(self, columns: list[int], texts: list[int]) -> Iterator[Block]:
        """The rows in blocks. Blank rows are skipped, and empty cells are NaN.

        Raises UnicodeDecodeError if a file that began as ASCII turns out not to be UTF-8.
        """
        filler = f"{self.separator} \t\r\n\0\x1a"
        errors = "strict" if self.encoding == "utf-8" and self._is_ascii_so_far else "replace"
        with self.path.open(encoding=self.encoding, errors=errors) as stream:
            numbered = islice(enumerate(stream, 1), self._first_line - 1, None)
            while batch := list(islice(numbered, max(2, BLOCK_VALUES // len(self.header)))):
                lines = {n: text.rstrip(filler) for n, text in batch if text.strip(filler + '"')}
                number, last = batch[-1]
                # A writer that was stopped may have left half a row, or half a number.
                cut = not last.endswith("\n") and last.count(self.separator) < max(columns)
                if cut:
                    lines.pop(number, None)
                if lines:
                    yield self._parsed(lines, columns, texts) or self._parsed_by_cell(
                        lines, columns, texts
                    )

    def _first_of_samples(self, rows: list[Row], width: int) -> int | None:
        for index, row in enumerate(rows):
            cells = [row.cell(column) for column in self._numeric]
            numbers = sum(map(_is_number, cells))
            # Channels may have numbers for names. But below a header, a word is a bad cell.
            is_clean = all(_is_number(cell) or is_missing(cell) for cell in cells)
            has_header = index > 0 and len(rows[index - 1].cells) >= width
            is_dated = any(parse_date_time(row.cell(column)) is not None for column in self._dates)
            if (numbers or (is_dated and has_header)) and (
                is_clean or (has_header and 2 * numbers > len(cells))
            ):
                return index
        return None

    def _heads(self, above: list[Row], later: list[Row], width: int) -> tuple[list[str], list[str]]:
        usual = Counter(len(row.cells) for row in later).most_common(1)[0][0]
        header = units = Row(0, ())
        for row in above:
            if len(row.cells) > 1 or width == 1:
                is_unit = [bool(_UNIT.fullmatch(cell)) for cell in row.cells if cell]
                if len(header.cells) >= usual and 2 * sum(is_unit) >= len(is_unit):
                    units = row
                else:
                    header = row
        if header.cells and usual > len(header.cells):
            raise InputError(
                f"{self.path}, line {header.line}: {len(header.cells)} names stand above rows of "
                f"{usual} values. Give each column a name; with decimal commas, separate the "
                "columns with semicolons."
            )
        columns = range(max(width, len(header.cells)))
        return [header.cell(c).lstrip("#% ") for c in columns], [units.cell(c) for c in columns]

    def _parsed(self, lines: dict[int, str], columns: list[int], texts: list[int]) -> Block | None:
        """Parse quickly with pandas, or return None if any row needs parsing cell by cell."""
        width = len(self.header)
        dates = [column for column in columns if column in self._dates]
        floats = set(columns).difference(dates)
        types: dict[int, Any] = {c: float if c in floats else str for c in range(width)}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                frame = pd.read_csv(
                    io.StringIO("\n".join(lines.values())),
                    sep=self.separator,
                    decimal=self.decimal,
                    names=range(width),
                    index_col=False,
                    dtype=types,
                    skipinitialspace=True,
                    keep_default_na=False,
                    na_values={column: ["", "NaN", "nan"] for column in floats},
                )
        except (ValueError, pd.errors.ParserWarning):
            return None
        if len(frame) != len(lines):
            return None
        cells = [frame[column].fillna("").str.strip().tolist() for column in texts]
        for column in dates:
            frame[column] = frame[column].fillna("").map(parse_date_time)
        return Block(frame[columns].to_numpy(float), cells)

    def _parsed_by_cell(self, lines: dict[int, str], columns: list[int], texts: list[int]) -> Block:
        numbers, rows = [], []
        for line, content in lines.items():
            row = next(split_rows(content, self.separator), Row(line, ()))
            if list(row.cells) == self.header or content.lstrip().startswith(("# ", "%")):
                continue
            if len(row.cells) > len(self.header):
                raise InputError(
                    f"{self.path}, line {line}: {len(row.cells)} values, but the table has "
                    f"{len(self.header)} columns. Correct that row."
                )
            numbers.append([self._number(row, column, line) for column in columns])
            rows.append(row)
        cells = [[row.cell(column) for row in rows] for column in texts]
        return Block(np.array(numbers, float).reshape(-1, len(columns)), cells)

    def _number(self, row: Row, column: int, line: int) -> float:
        cell = row.cell(column)
        if column in self._dates and (seconds := parse_date_time(cell)) is not None:
            return seconds
        if is_missing(cell) or cell.lower().lstrip("+-") in ("inf", "infinity"):
            return np.nan
        if (value := parse_number(cell, self.decimal or ".")) is None:
            raise InputError(
                f"{self.path}, line {line}: '{cell[:40]}' is not a number. Correct it."
            )
        return value


def _is_number(cell: str) -> bool:
    return cell.lower() == "nan" or any(parse_number(cell, mark) is not None for mark in ".,")


def _are_precise_dates(rows: list[Row], column: int) -> bool:
    times = [time for row in rows if (time := parse_date_time(row.cell(column))) is not None]
    return 2 * len(times) > len(rows) and any(time % 1 for time in times)


def _mostly_numbers(rows: list[Row], column: int) -> bool:
    numbers = sum(_is_number(row.cell(column)) for row in rows)
    return 2 * numbers > len(rows)
