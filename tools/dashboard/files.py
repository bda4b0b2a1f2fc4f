"""The fleet file and the keys under a running page, read again whenever they change."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Event, Thread

from config.errors import InputError
from config.fleet import Fleet
from market.errors import MarketError
from market.transport.keys import Keyring

_PERIOD_S = 1.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Files:
    paths: Sequence[Path]  # files and folders
    read: Callable[[], tuple[Fleet, Keyring | None]]


@contextmanager
def following(
    files: Files,
    take_up: Callable[[Fleet, Keyring | None], None],
    note_fault: Callable[[str], None],
) -> Iterator[None]:
    """On a thread, since a large site is slow to read. A fault is noted, and so is its end."""
    has_ended = Event()

    def follow() -> None:
        stamps = None  # the files may have changed since the caller read them
        while not has_ended.wait(_PERIOD_S):
            if stamps == (stamps := _stamps(files.paths)):
                continue
            try:
                take_up(*files.read())
                note_fault("")
            except (InputError, MarketError, OSError) as error:
                log.warning("the page goes on with the files as they were: %s", error)
                note_fault(str(error))

    thread = Thread(target=follow, name="files", daemon=True)
    thread.start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()


def _stamps(paths: Sequence[Path]) -> dict[Path, tuple[int, ...]]:
    stamps: dict[Path, tuple[int, ...]] = {}
    for path in paths:
        with suppress(OSError):
            for each in (path, *path.glob("*"), *path.glob("*/*")):
                status = each.stat()
                stamps[each] = (status.st_ino, status.st_size, status.st_ctime_ns)
    return stamps
