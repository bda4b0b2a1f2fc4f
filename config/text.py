"""Text files as editors and spreadsheets save them, and names as people type them."""

import codecs
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

from config.errors import InputError, unknown

MEGABYTE = 1_000_000
MAX_LINE_LENGTH = 10 * MEGABYTE  # of a file that is read in pieces

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Western text has its accents among plain letters. A longer run of high bytes is another script,
# and the bytes of a UTF-8 accent mean that encodings are mixed: either would be misread.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3][\xa1-\xbf]")
_DOS_END_OF_FILE = "\x1a"
_NO_BREAK_SPACE = "\u00a0"
_PIECE_BYTES = 1 << 16


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file, with `\\n` line ends and composed accents, however it was saved."""
    return TextFile(path, max_bytes).whole()


class TextFile:
    """A file's bytes, kept as they are: as text they can take four times the memory."""

    def __init__(self, path: Path, max_bytes: int) -> None:
        self.path = path
        self._raw = _read_bytes(path, max_bytes)
        if self._raw.startswith(_WORKBOOK_SIGNATURES):
            raise InputError("this is a workbook or an archive; save it as CSV or plain text", path)
        self._encoding = _declared_encoding(self._raw) or "utf-8"
        bad_at = self._first_bad_byte()
        may_be_western = bad_at is not None and not _declared_encoding(self._raw)
        if may_be_western and not _NOT_WESTERN.search(self._raw):
            self._encoding = "cp1252"
            bad_at = self._first_bad_byte()
        if bad_at is not None:
            line = self._raw.count(b"\n", 0, bad_at) + 1
            raise InputError("the text encoding is not recognised; save as UTF-8", path, line)

    def whole(self) -> str:
        return self._tidied(_unpadded(self._raw.decode(self._encoding)))

    def saved_alike(self, text: str) -> bytes:
        """Other text with this file's line ends and, if that can spell it, in its encoding."""
        line_end = re.search("\r\n|\r(?!\r)|\n", self._raw.decode(self._encoding))
        text = text.replace("\n", line_end[0] if line_end else "\n")
        try:
            spelled = text.encode(self._encoding)
        except UnicodeEncodeError:
            return text.encode()
        if self._encoding == "cp1252" and _NOT_WESTERN.search(spelled):
            return text.encode()
        return codecs.BOM_UTF8 + spelled if self._raw.startswith(codecs.BOM_UTF8) else spelled

    def pieces(self) -> Iterator[str]:
        """The same text, some whole lines at a time."""
        decoder = codecs.getincrementaldecoder(self._encoding)()
        held, line = "", 1
        for start in range(0, len(self._raw), _PIECE_BYTES):
            text = held + decoder.decode(self._raw[start : start + _PIECE_BYTES])
            if text.endswith("\0"):
                text = text.rstrip("\0") + "\0"
            ended = text.rstrip("\r")  # a line feed may follow
            cut = max(ended.rfind("\n"), ended.rfind("\r")) + 1
            piece, held = self._tidied(text[:cut], line), text[cut:]
            line += piece.count("\n")
            if len(held) > MAX_LINE_LENGTH:
                cause = f"longer than the limit of {MAX_LINE_LENGTH:,} characters"
                raise InputError(cause, self.path, line)
            if piece:
                yield piece
        if last := self._tidied(_unpadded(held), line):
            yield last

    def _tidied(self, text: str, first_line: int = 1) -> str:
        if (zero_at := text.find("\0")) >= 0:
            cause = "this is not a text file, or a damaged one: it has a zero byte"
            raise InputError(cause, self.path, first_line + text.count("\n", 0, zero_at))
        for line_end in ("\r\r\n", "\r\n", "\r"):
            text = text.replace(line_end, "\n")
        # Files that were joined end to end have a byte-order mark each.
        text = text.lstrip("\ufeff").replace("\n\ufeff", "\n")
        return unicodedata.normalize("NFC", text.replace(_NO_BREAK_SPACE, " "))

    def _first_bad_byte(self) -> int | None:
        decoder = codecs.getincrementaldecoder(self._encoding)()
        for start in range(0, len(self._raw), _PIECE_BYTES):
            end = min(start + _PIECE_BYTES, len(self._raw))
            try:
                decoder.decode(self._raw[start:end], final=end == len(self._raw))
            except UnicodeDecodeError as error:
                return end - len(error.object) + error.start
        return None


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            fits = os.fstat(file.fileno()).st_size <= max_bytes  # a pipe tells no size
            raw = file.read(max_bytes + 1) if fits else b""
    except FileNotFoundError:
        raise InputError("no such file", path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    if not fits or len(raw) > max_bytes:
        raise InputError(f"larger than the limit of {max_bytes / MEGABYTE:g} MB", path)
    return raw


def _unpadded(text: str) -> str:
    """A power cut can leave a file padded with zeros."""
    return text.rstrip("\0" + _DOS_END_OF_FILE)


def _declared_encoding(raw: bytes) -> str | None:
    """By a byte-order mark, or by the zeros between the letters."""
    for mark, encoding in _MARKED_ENCODINGS:
        if raw.startswith(mark):
            return encoding
    head = raw[:200]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 > others.count(0):
            return encoding
    return None


def folded(name: str) -> str:
    """The form in which two spellings of one name are equal."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def folded_key(key: str) -> str:
    """`To Room` and `to-room` both mean `to_room`."""
    return folded(key).replace(" ", "_").replace("-", "_")


def resolve(what: str, typed: str, choices: Iterable[str]) -> str:
    """The choice that `typed` means, whatever its case and spacing. Raises ValueError if none."""
    candidates = list(choices)
    if typed in candidates:
        return typed
    wanted = folded(typed)
    for choice in candidates:
        if folded(choice) == wanted:
            return choice
    raise ValueError(unknown(what, typed.strip(), candidates))
