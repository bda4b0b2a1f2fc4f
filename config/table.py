"""CSV files as spreadsheets save them: any delimiter, a title above the header, empty rows."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from config.errors import InputError
from config.numbers import DecimalMark, parse_number
from config.text import folded_key, read_text

_DELIMITERS = (",", ";", "\t", "|")
_MAX_ROWS_ABOVE_HEADER = 50
_DECIMAL_COMMA = re.compile(r"[+-]?(\d+,(\d{1,2}|\d{4,})|0,\d+)")
_ROWS_SEARCHED_FOR_DECIMAL_COMMAS = 1000


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: Sequence[str]  # trimmed, and exactly one for each column


@dataclass(frozen=True)
class Table:
    path: Path
    header_line: int
    columns: Sequence[str]  # lower case, with underscores for spaces; "" where there is no name
    rows: Sequence[Row]
    decimal_mark: DecimalMark

    def number(self, row: Row, column: int) -> float | None:
        """The number in a cell, or None if it is blank."""
        cell = row.cells[column]
        try:
            return parse_number(cell, self.decimal_mark) if cell else None
        except ValueError as error:
            raise InputError(f"{self.columns[column]}: {error}", self.path, row.line) from None


def read_table(
    path: Path, is_header: Callable[[Sequence[str]], bool], expected: str, max_bytes: int
) -> Table:
    """Read the table whose header is the first row that `is_header` accepts.

    `expected` describes that header to the user, as in "the columns kind and room".
    """
    text = read_text(path, max_bytes)
    header = _find_header(text, is_header)
    if header is None:
        cause = f"no header row with {expected}" if text.strip() else "the file is empty"
        raise InputError(cause, path)
    header_line, delimiter, columns = header
    for column in columns:
        if column and columns.count(column) > 1:
            raise InputError(f"the column {column!r} appears twice", path, header_line)
    body = text.split("\n", header_line - 1)[-1]
    rows = [
        _fitted(row, len(columns), path)
        for row in islice(_rows(body, delimiter, header_line, path), 1, None)
    ]
    uses_commas = any(
        _DECIMAL_COMMA.fullmatch(cell)
        for row in rows[:_ROWS_SEARCHED_FOR_DECIMAL_COMMAS]
        for cell in row.cells
    )
    return Table(path, header_line, columns, rows, "," if uses_commas else ".")


def _find_header(
    text: str, is_header: Callable[[Sequence[str]], bool]
) -> tuple[int, str, list[str]] | None:
    for number, line in enumerate(islice(io.StringIO(text), _MAX_ROWS_ABOVE_HEADER), start=1):
        if len(line) > csv.field_size_limit():
            continue
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            columns = [folded_key(cell) for cell in cells]
            if is_header(columns):
                return number, delimiter, columns
    return None


def _rows(text: str, delimiter: str, first_line: int, path: Path) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            trimmed = [cell.strip() for cell in cells]
            if any(trimmed):
                yield Row(line, trimmed)
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(f"{error}; is a quotation mark left open?", path, line) from None


def _fitted(row: Row, width: int, path: Path) -> Row:
    if len(row.cells) == width:
        return row
    if any(row.cells[width:]):
        cause = (
            f"{len(row.cells)} cells under {width} columns; put quotes round a cell with a comma"
        )
        raise InputError(cause, path, row.line)
    return Row(row.line, [*row.cells, *[""] * width][:width])
