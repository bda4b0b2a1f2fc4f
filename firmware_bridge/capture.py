"""Capture files: every byte of a link with its time, as text that can be read and sent on.

    # pioneer-market capture 1
    0.412 > fafb03000000
    0.431 < fafb03000000
    # 0.950 baud 38400

`<` is from the robot and `>` is to it. `read_capture` also reads hex text and raw bytes.
"""

import io
import logging
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import IO, NamedTuple, TextIO

from firmware_bridge.frames import HEADER
from firmware_bridge.hex_text import HexError, read_hex

VERSION = 1

_TITLE = "# pioneer-market capture "
_FLUSH_EVERY_S = 1.0
_NOTE = re.compile(r"# \d+\.\d+ (.*)")
_RECORD = re.compile(r"(\d{1,12}\.\d{1,9})\s+([<>])\s+((?:[0-9a-fA-F]{2})+)")
_BYTE_ORDER_MARKS = (b"\xff\xfe", b"\xfe\xff")
_PIECE = 1 << 18  # bytes, or characters of a longer line
_LINES_THAT_TELL_THE_FORM = 20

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
    chunks = stream_capture(io.BytesIO(content))
    first = next(chunks, Chunk(b""))
    if first.time_s is None:
        return iter((Chunk(b"".join(chunk.data for chunk in chain([first], chunks))),))
    return chain([first], chunks)


def stream_capture(
    file: IO[bytes], on_note: Callable[[str], None] | None = None
) -> Iterator[Chunk]:
    """The same from a file that can seek, in little memory whatever its size.

    `on_note` is given each of the writer's notes, in its turn among the chunks.
    """
    encoding = _text_encoding(file)
    file.seek(0)
    if encoding is None:
        yield from map(Chunk, iter(partial(file.read, _PIECE), b""))
        return
    text = io.TextIOWrapper(file, encoding, errors="replace")
    try:
        lines = iter(partial(text.readline, _PIECE), "")
        head = list(islice(lines, _LINES_THAT_TELL_THE_FORM))
        # An excerpt has no title.
        if any(line.startswith(_TITLE) or _RECORD.match(line) for line in map(str.strip, head)):
            yield from _read_records(chain(head, lines), on_note)
        else:
            yield from map(Chunk, read_hex(chain(head, lines)))
    except HexError as error:
        raise CaptureError(str(error)) from None
    finally:
        if not file.closed:
            text.detach()  # the file is the caller's to close


def _text_encoding(file: IO[bytes]) -> str | None:
    """None for raw bytes: a frame's header is never valid UTF-8."""
    head = piece = file.read(_PIECE)
    while HEADER not in piece:
        if not (more := file.read(_PIECE)):
            break
        piece = piece[-1:] + more
    else:
        return None
    if head.startswith(_BYTE_ORDER_MARKS):
        return "utf-16"
    for pattern, encoding in ((rb"([^\0]\0){4}", "utf-16-le"), (rb"(\0[^\0]){4}", "utf-16-be")):
        if re.match(pattern, head):
            return encoding
    return "utf-8-sig"


def _read_records(lines: Iterable[str], on_note: Callable[[str], None] | None) -> Iterator[Chunk]:
    for line in map(str.strip, lines):
        if line.startswith(_TITLE) and line != f"{_TITLE}{VERSION}":
            raise CaptureError("this capture is from a newer pioneer-market: upgrade to read it")
        # A line that a crash cut short is only more line noise.
        if record := _RECORD.match(line):
            yield Chunk(bytes.fromhex(record[3]), float(record[1]), record[2] == "<")
        elif on_note and (note := _NOTE.match(line)):
            on_note(note[1])
