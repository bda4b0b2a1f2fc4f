"""Capture files: every byte of a link with its time, as text that can be read and sent on.

    # pioneer-market capture 1
    0.412 > fafb03000000
    0.431 < fafb03000000
    # 0.950 baud 38400

`<` is from the robot and `>` is to it. `read_capture` also reads plain hex text and raw bytes.
"""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TextIO

VERSION = 1

_TITLE = "# pioneer-market capture "
_FLUSH_EVERY_S = 1.0
_RECORD = re.compile(r"(\d{1,12}\.\d{1,9}) ([<>]) ((?:[0-9a-f]{2})+)")
_HEX_DECORATION = re.compile(r"0[xX]|\\x|[,:;\s]")
_UNPADDED_BYTE = re.compile(r"\b0[xX]([0-9a-fA-F])\b")
# A line of `xxd` or `hexdump -C`: an offset, the bytes, and the bytes again as characters.
_DUMP_LINE = re.compile(
    r"[0-9a-f]{8}(?:: (?P<xxd>(?:[0-9a-fA-F]{2,4} ){1,16}) .*|  (?P<hexdump>[0-9a-f ]+)\|.*\|)"
)
_BYTE_ORDER_MARKS = (b"\xff\xfe", b"\xfe\xff")

_log = logging.getLogger(__name__)


class CaptureError(ValueError):
    """A file is not a capture, or is one that this version cannot read."""


class Chunk(NamedTuple):
    data: bytes
    time_s: float | None = None
    from_robot: bool = True


class CaptureWriter:
    """Appends to a capture file. A full disk ends the capture, never the link."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: TextIO | None = _open_for_appending(path)
        self._started_s: float | None = None
        self._flushed_s = 0.0

    def received(self, data: bytes, now_s: float) -> None:
        self._write("", f"< {data.hex()}", now_s)

    def sent(self, data: bytes, now_s: float) -> None:
        self._write("", f"> {data.hex()}", now_s)

    def note(self, text: str, now_s: float) -> None:
        self._write("# ", " ".join(text.split()), now_s)

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            with suppress(OSError):
                file.close()

    def _write(self, prefix: str, text: str, now_s: float) -> None:
        if self._file is None:
            return
        if self._started_s is None:
            self._started_s = now_s
        elapsed_s = max(now_s - self._started_s, 0.0)
        try:
            self._file.write(f"{prefix}{elapsed_s:.3f} {text}\n")
            if elapsed_s - self._flushed_s >= _FLUSH_EVERY_S:
                self._flushed_s = elapsed_s
                self._file.flush()
        except OSError as error:
            _log.warning("the capture %s ends here: %s", self._path, error.strerror)
            self.close()


def _open_for_appending(path: Path) -> TextIO:
    title = f"{_TITLE}{VERSION}\n"
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as existing:
            if existing.read(len(title)) != title.encode():
                raise CaptureError(f"{path} exists and is not a capture: name another file")
        title = "\n" + title  # a killed writer may have left half a line
    file = path.open("a", encoding="utf-8", errors="replace")
    file.write(title)
    return file


def read_capture(content: bytes) -> Iterator[Chunk]:
    """The chunks of a capture file, of hex text, or of raw bytes."""
    text = _as_text(content)
    if text is None:
        return iter((Chunk(content),))
    if text.lstrip().startswith(_TITLE):
        return _read_records(text)
    return iter((Chunk(_read_hex(text)),))


def _as_text(content: bytes) -> str | None:
    """None for raw bytes: a frame's header is never valid UTF-8."""
    if b"\xfa\xfb" in content:
        return None
    encoding = "utf-16" if content.startswith(_BYTE_ORDER_MARKS) else "utf-8-sig"
    return content.decode(encoding, errors="replace")


def _read_records(text: str) -> Iterator[Chunk]:
    for line in map(str.strip, text.splitlines()):
        if line.startswith(_TITLE) and line != f"{_TITLE}{VERSION}":
            raise CaptureError("this capture is from a newer pioneer-market: upgrade to read it")
        # A line that a crash cut short is only more line noise.
        if record := _RECORD.match(line):
            yield Chunk(bytes.fromhex(record[3]), float(record[1]), record[2] == "<")


def _read_hex(text: str) -> bytes:
    digits = []
    for number, line in enumerate(text.splitlines(), start=1):
        if dump := _DUMP_LINE.fullmatch(line):
            line = dump["xxd"] or dump["hexdump"]
        padded = _UNPADDED_BYTE.sub(r"0\1", line.partition("#")[0])
        bare = _HEX_DECORATION.sub("", padded)
        if not re.fullmatch(r"[0-9a-fA-F]*", bare):
            raise CaptureError(f"line {number} is not hex, and no raw ARCOS frame is in the file")
        digits.append(bare)
    joined = "".join(digits)
    return bytes.fromhex(joined[: len(joined) & ~1])  # the copy may end in the middle of a byte
