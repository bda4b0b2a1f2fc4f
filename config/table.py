"""CSV files as spreadsheets save them: any delimiter, a title above the header, empty rows."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from config.errors import InputError, shortened
from config.numbers import DecimalMark, parse_number
from config.rows import Block, SavedRows
from config.text import TextFile, folded_key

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
    rows: Sequence[Row]  # empty after `open_table`, which leaves them to `blocks`
    decimal_mark: DecimalMark
    saved: SavedRows | None = None

    def blocks(self) -> Iterator[Block]:
        """The rows, some at a time. Raises InputError on reaching one that is malformed."""
        if self.saved:
            yield from self.saved.blocks()
        elif self.rows:
            yield Block([row.line for row in self.rows], [row.cells for row in self.rows])

    def index(self, name: str) -> int:
        """Where a column is that must be there once."""
        if (count := self.columns.count(name)) != 1:
            cause = f"the column {shortened(name)!r} {'appears twice' if count else 'is missing'}"
            raise InputError(cause, self.path, self.header_line)
        return self.columns.index(name)

    def number(self, row: Row, column: int) -> float | None:
        """The number in a cell, or None if it is blank."""
        cell = row.cells[column]
        try:
            return parse_number(cell, self.decimal_mark) if cell else None
        except ValueError as error:
            raise self.complaint(column, row.line, error) from None

    def complaint(self, column: int, line: int, cause: object) -> InputError:
        return InputError(f"{shortened(self.columns[column])}: {cause}", self.path, line)


def open_table(
    path: Path,
    is_header: Callable[[Sequence[str]], bool],
    expected: str,
    max_bytes: int,
    words: Iterable[str] = (),
) -> Table:
    """The table whose header is the first row that `is_header` accepts, to be read in blocks.

    `expected` describes that header to the user, as in "the columns kind and room". `words` are
    those that its rows are made of, beside numbers: they give away a row inside quotation marks.
    """
    file = TextFile(path, max_bytes)
    header = _find_header(file, is_header)
    if header is None:
        is_empty = all(piece.isspace() for piece in file.pieces())
        raise InputError(
            "the file is empty" if is_empty else f"no header row with {expected}", path
        )
    header_line, delimiter, columns = header
    saved = SavedRows(file, header_line, delimiter, len(columns), words)
    rows = (row for block in saved.blocks() for row in block.rows)
    uses_commas = any(
        _DECIMAL_COMMA.fullmatch(cell.strip())
        for row in islice(rows, _ROWS_SEARCHED_FOR_DECIMAL_COMMAS)
        for cell in row
        if "," in cell
    )
    return Table(path, header_line, columns, (), "," if uses_commas else ".", saved)


def read_table(
    path: Path, is_header: Callable[[Sequence[str]], bool], expected: str, max_bytes: int
) -> Table:
    """A small table, with all its rows at hand and no column twice. See `open_table`."""
    table = open_table(path, is_header, expected, max_bytes)
    for name, count in Counter(filter(None, table.columns)).items():
        if count > 1:
            table.index(name)
    blanks = [""] * len(table.columns)
    rows = [
        Row(line, [*map(str.strip, cells), *blanks][: len(blanks)])
        for block in table.blocks()
        for line, cells in zip(*block, strict=True)
    ]
    return replace(table, rows=rows, saved=None)


def _find_header(
    file: TextFile, is_header: Callable[[Sequence[str]], bool]
) -> tuple[int, str, list[str]] | None:
    lines = (line for piece in file.pieces() for line in piece.removesuffix("\n").split("\n"))
    for number, line in enumerate(islice(lines, _MAX_ROWS_ABOVE_HEADER), start=1):
        if len(line) > csv.field_size_limit():
            continue
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            columns = [folded_key(cell) for cell in cells]
            if is_header(columns):
                return number, delimiter, columns
    return None
