"""Numbers as people type them: `3e5`, `0,15`, `20 %`, `300 000`."""

import math
import re
from collections.abc import Sequence
from typing import Literal

from config.errors import shortened

DecimalMark = Literal[".", ","]

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([ _'\u00a0\u202f\u2019]\d{3})+(?!\d)")
_MARKED_THOUSANDS = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(?=$|\{other})")
    for mark, other in (".,", ",.")
}


def parse_number(text: str, decimal_mark: DecimalMark = ".", *, percent: bool = False) -> float:
    """Read a finite number, or raise a ValueError that says why it is not one.

    Either decimal mark is accepted. `decimal_mark` is the one that the rest of the file uses: the
    other one, followed by exactly three digits, might group thousands, and is refused.
    """
    spelled = text.strip().replace("\u2212", "-")
    is_percentage = percent and spelled.endswith("%")
    if is_percentage:
        spelled = spelled[:-1].rstrip()
    if not _PLAIN.fullmatch(spelled) or decimal_mark == ",":
        spelled = _without_grouping(spelled, decimal_mark).replace(",", ".")
    if not _PLAIN.fullmatch(spelled) or not math.isfinite(number := float(spelled)):
        raise ValueError(f"{shortened(text.strip())!r} is not a number")
    return number / 100 if is_percentage else number


def plain_numbers(texts: Sequence[str], decimal_mark: DecimalMark = ".") -> list[float] | None:
    """The quick way to read a long column. None if any of it needs `parse_number`."""
    joined = "".join(texts)
    if "_" in joined or not joined.isascii() or (decimal_mark == "," and "." in joined):
        return None
    if decimal_mark == ",":
        texts = [text.replace(",", ".") for text in texts]
    try:
        numbers = list(map(float, texts))
    except ValueError:
        return None
    return numbers if math.isfinite(sum(numbers)) else None


def _without_grouping(spelled: str, decimal_mark: DecimalMark) -> str:
    if spaced := _SPACED_THOUSANDS.match(spelled):
        return re.sub(r"[^\d+-]", "", spaced[0]) + spelled[spaced.end() :]
    for mark, pattern in _MARKED_THOUSANDS.items():
        if not (grouped := pattern.match(spelled)):
            continue
        digits = spelled.replace(mark, "")
        if spelled.count(mark) > 1 or grouped.end() < len(spelled):
            return digits
        if mark != decimal_mark:
            fraction = spelled.replace(mark, decimal_mark)
            raise ValueError(f"{spelled!r} is ambiguous: write {digits} or {fraction}")
    return spelled
