"""Bytes written out as text: plain hex, or a dump from `xxd`, `hexdump` or `od`."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, pairwise

_DECORATION = re.compile(r"0[xX]|\\x|[,:;\s]")
_UNPADDED_BYTE = re.compile(r"\b0[xX]([0-9a-fA-F])\b")
_DIGITS = re.compile(r"[0-9a-fA-F]*")
_UNFINISHED_BYTE = re.compile(r"(0[xX][0-9a-fA-F]{0,2}|\\x?|0)\Z")
# An offset and the bytes, which may be given again as characters.
_XXD_LINE = re.compile(r"([0-9a-f]{8}): ((?:[0-9a-f]{2,8} ?)+?)(?:  .*)?", re.IGNORECASE)
_OFFSET_LINE = re.compile(r"([0-9a-f]{6,9})(?:\s+([^|>]*)(?:[|>].*)?)?", re.IGNORECASE)
_FIRST_OFFSET_LINE = re.compile(r"0[0-9a-f]{4,6}0\s+\S{1,4}(\s.*)?|0[0-7]{5}0( [0-7]{6})+")
_LONGEST_DUMP_LINE = 1000
_MOST_REPEATED_BYTES = 1 << 12  # far more than a frame holds
_WORDS = {2: (16, 1), 4: (16, 2), 6: (8, 2)}  # by its digits: a word's base, and its bytes


class HexError(ValueError):
    """The text is not bytes in any form that is known here."""


def read_hex(pieces: Iterable[str]) -> Iterator[bytes]:
    """A piece is a line with its end, or a part of a very long line."""
    lines = _numbered(pieces)
    for first in lines:
        if text := first[1].partition("#")[0].strip():
            is_dump = len(text) < _LONGEST_DUMP_LINE and _FIRST_OFFSET_LINE.fullmatch(text)
            yield from (_read_dump if is_dump else _read_plain)(chain([first], lines))


def _numbered(pieces: Iterable[str]) -> Iterator[tuple[int, str]]:
    """No byte is cut in two, and each part of a comment is a comment."""
    number, held = 1, ""
    for piece, following in pairwise(chain(pieces, [""])):
        text, held = held + piece, ""
        if text.endswith("\n") or not following:
            yield number, text
            number += 1
            continue
        if "#" in text:
            held = "#"
        elif unfinished := _UNFINISHED_BYTE.search(text, max(0, len(text) - 4)):
            text, held = text[: unfinished.start()], unfinished[0]
        yield number, text


def _read_plain(lines: Iterable[tuple[int, str]]) -> Iterator[bytes]:
    odd = ""  # the copy may end in the middle of a byte
    for number, line in lines:
        if len(line) < _LONGEST_DUMP_LINE and (dump := _XXD_LINE.fullmatch(line.rstrip())):
            line = dump[2]
        bare = _DECORATION.sub("", _UNPADDED_BYTE.sub(r"0\1", line.partition("#")[0]))
        digits = odd + bare.rstrip("\0\x1a")
        if not _DIGITS.fullmatch(digits):
            raise HexError(f"line {number} is not hex, and no raw ARCOS frame is in the file")
        whole = len(digits) & ~1
        odd = digits[whole:]
        yield bytes.fromhex(digits[:whole])


def _read_dump(lines: Iterable[tuple[int, str]]) -> Iterator[bytes]:
    """`od` counts in octal and `hexdump` in hex. Both write `*` for lines that repeat the last."""
    offset, data, base, is_repeating = "0", b"", 16, False
    for number, line in lines:
        line = line.partition("#")[0].strip().rstrip("\0\x1a")
        if line in ("", "*"):
            is_repeating |= line == "*"
            continue
        try:
            if not (parts := _OFFSET_LINE.fullmatch(line)):
                raise ValueError(line)
            if is_repeating and data:
                skipped = int(parts[1], base) - int(offset, base) - len(data)
                yield data * (min(skipped, _MOST_REPEATED_BYTES) // len(data))
            elif data:
                with suppress(ValueError):
                    base = 8 if int(parts[1], 8) - int(offset, 8) == len(data) > 8 else base
            offset, data, is_repeating = parts[1], _dumped((parts[2] or "").split()), False
        except (ValueError, KeyError, OverflowError):
            raise HexError(
                f"line {number} is not a dump of bytes in hex; "
                "decode the file itself, or dump it with `od -tx1` or `xxd`"
            ) from None
        yield data


def _dumped(words: list[str]) -> bytes:
    """A word of two bytes has the second one first, as a PC stores it."""
    base, size = _WORDS[max(map(len, words), default=2)]
    if size == 1:
        return bytes.fromhex(" ".join(words))
    return b"".join(int(word, base).to_bytes(size, "little") for word in words)
