"""The recordings that a command is asked to read."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from config.errors import InputError


@contextmanager
def opened(file: str) -> Iterator[IO[bytes]]:
    """A file that can seek, even for a pipe. `-` is standard input."""
    try:
        with ExitStack() as stack:
            source: IO[bytes] = (
                sys.stdin.buffer if file == "-" else stack.enter_context(Path(file).open("rb"))
            )
            if file == "-" or not source.seekable():
                copy = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(source, copy)
                copy.seek(0)
                source = copy
            yield source
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file) from None
