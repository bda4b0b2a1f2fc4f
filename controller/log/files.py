"""Where the onboard process's own log goes: to standard error, and to files of a bounded size."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from logging.handlers import QueueHandler, QueueListener, RotatingFileHandler
from pathlib import Path
from queue import SimpleQueue

from config.text import MEGABYTE

LOG_FILE = "robot.log"
FILE_BYTES, FILES = 2 * MEGABYTE, 5


class _Files(RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:  # noqa: N802
        """A full disk loses the line here. Standard error still has it, and the robot says why."""


@contextmanager
def logging_to(state_dir: Path) -> Iterator[None]:
    """A thread does the writing, so neither a slow disk nor a full pipe holds up the loop."""
    files = _Files(state_dir / LOG_FILE, "a", FILE_BYTES, FILES - 1, "utf-8", True, "replace")
    lines: SimpleQueue[logging.LogRecord] = SimpleQueue()
    listener = QueueListener(lines, logging.StreamHandler(sys.stderr), files)
    handler, root = QueueHandler(lines), logging.getLogger()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    usual = root.handlers, root.level
    root.handlers = [handler]
    root.setLevel(logging.INFO)
    listener.start()
    try:
        yield
    finally:
        root.handlers = usual[0]
        root.setLevel(usual[1])
        listener.stop()
        with suppress(OSError):
            files.close()
