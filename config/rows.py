"""The rows of a CSV file, a block at a time, with none lost to a stray quotation mark."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain, compress
from operator import itemgetter
from typing import NamedTuple

from config.errors import InputError, shortened
from config.text import MAX_LINE_LENGTH, TextFile, folded

_END = "\0"  # no text holds it, so it is a row of its own unless a quotation mark is open
_DIGIT = re.compile(r"\d")
_CELLS_THAT_MAKE_A_ROW = 2
_CURE = "close it, remove it or double it"


class Block(NamedTuple):
    lines: Sequence[int]
    rows: Sequence[Sequence[str]]  # none is empty; they are not trimmed, and may be short

    def column(self, at: int) -> list[str]:
        """The trimmed cells, one for each row."""
        try:
            return list(map(str.strip, map(itemgetter(at), self.rows)))
        except IndexError:
            return [row[at].strip() if at < len(row) else "" for row in self.rows]

    def only(self, wanted: Sequence[object]) -> "Block":
        if all(wanted):
            return self
        return Block(list(compress(self.lines, wanted)), list(compress(self.rows, wanted)))


class SavedRows:
    """What lies below a header."""

    def __init__(
        self, file: TextFile, header_line: int, delimiter: str, width: int, words: Iterable[str]
    ) -> None:
        self._file, self._header_line = file, header_line
        self._delimiter, self._width = delimiter, width
        self._words = set(map(folded, words))

    def blocks(self) -> Iterator[Block]:
        for block in self._from_header():
            if block.lines[0] == self._header_line:
                block = Block(block.lines[1:], block.rows[1:])
            block = block.only(list(map(str.strip, map("".join, block.rows))))
            if block.rows:
                self._check_widths(block)
                yield block

    def _from_header(self) -> Iterator[Block]:
        line, unread, unclosed = 1, list[str](), list[str]()
        for piece in self._file.pieces():
            unread += io.StringIO(piece)
            above = min(len(unread), max(0, self._header_line - line))
            line, unread = line + above, unread[above:]
            *rows, unclosed = self._parsed(unread, line)
            starts = _starts(rows, line, is_plain=len(rows) == len(unread))
            if len(rows) < len(unread):
                for start, row in zip(starts, rows, strict=False):
                    self._refuse_swallowed_rows(row, start)
            if rows:
                yield Block(starts[:-1], rows)
            line, unread = starts[-1], unread[starts[-1] - line :]
            if sum(map(len, unread)) > MAX_LINE_LENGTH:
                raise self._left_open(line)
        if any(map(str.strip, unread[1:])):
            raise self._left_open(line)
        if unread:  # the last row was cut short, and takes no other with it
            yield Block([line], [[cell.removesuffix(_END) for cell in unclosed]])

    def _parsed(self, lines: Sequence[str], first_line: int) -> list[list[str]]:
        """The last row is the one that is still open, if any is."""
        rows: list[list[str]] = []
        try:
            rows.extend(
                csv.reader(chain(lines, _END), delimiter=self._delimiter, skipinitialspace=True)
            )
        except csv.Error:
            cause = (
                f"a cell is longer than {csv.field_size_limit():,} characters; "
                f"is a quotation mark left open? If so, {_CURE}"
            )
            raise InputError(cause, self._file.path, _starts(rows, first_line)[-1]) from None
        return rows

    def _left_open(self, line: int) -> InputError:
        cause = f"a quotation mark is left open, and would hide the rows below it; {_CURE}"
        return InputError(cause, self._file.path, line)

    def _refuse_swallowed_rows(self, row: Sequence[str], line: int) -> None:
        """A note may run over several lines. But two stray marks, such as ditto marks, also make
        one cell of all between them, and then its lines have values where this row has."""
        for at, cell in enumerate(row):
            for below, text in enumerate(cell.split("\n") if "\n" in cell else ()):
                cells = text.split(self._delimiter)
                pairs = zip(row, cells, strict=False)
                if not below:
                    pairs = zip(row[at + 1 :], cells[1:], strict=False)
                alike = sum(self._is_value(own) and self._is_value(other) for own, other in pairs)
                if alike >= _CELLS_THAT_MAKE_A_ROW:
                    cause = (
                        f"a quotation mark is left open, and would hide {shortened(text)!r} "
                        f"of line {line + below}; {_CURE}"
                    )
                    raise InputError(cause, self._file.path, line)

    def _is_value(self, cell: str) -> bool:
        return "\n" not in cell and (bool(_DIGIT.search(cell)) or folded(cell) in self._words)

    def _check_widths(self, block: Block) -> None:
        if max(map(len, block.rows)) <= self._width:
            return
        for line, row in zip(*block, strict=True):
            if "".join(row[self._width :]).strip():
                cause = (
                    f"{len(row)} cells under {self._width} columns; "
                    "put quotes round a cell with a comma"
                )
                raise InputError(cause, self._file.path, line)


def _starts(rows: Sequence[Sequence[str]], line: int, *, is_plain: bool = False) -> Sequence[int]:
    """The line on which each row begins, and then the one after the last."""
    if is_plain:
        return range(line, line + len(rows) + 1)
    return list(accumulate((1 + "".join(row).count("\n") for row in rows), initial=line))
