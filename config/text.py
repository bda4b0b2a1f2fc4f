"""Text files as editors and spreadsheets save them, and names as people type them."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from config.errors import InputError, unknown

MEGABYTE = 1_000_000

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


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file, with `\\n` line ends and composed accents, however it was saved."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError("no such file", path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    if len(raw) > max_bytes:
        raise InputError(f"larger than the limit of {max_bytes / MEGABYTE:g} MB", path)
    if raw.startswith(_WORKBOOK_SIGNATURES):
        raise InputError("this is a workbook or an archive; save it as CSV or plain text", path)
    try:
        text = _decode(raw)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError("the text encoding is not recognised; save as UTF-8", path, line) from None
    # A power cut can leave a file padded with zeros.
    text = text.lstrip("\ufeff").rstrip("\0" + _DOS_END_OF_FILE)
    if "\0" in text:
        raise InputError("this is not a text file", path)
    text = re.sub(r"\r{0,2}\n|\r", "\n", text).replace(_NO_BREAK_SPACE, " ")
    return unicodedata.normalize("NFC", text)


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKED_ENCODINGS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    head = raw[:200]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 > others.count(0):
            return raw.decode(encoding)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        if _NOT_WESTERN.search(raw):
            raise
        return raw.decode("cp1252")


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
