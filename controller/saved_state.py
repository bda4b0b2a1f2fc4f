"""What a robot remembers over a restart, besides its journal, and the file that holds it."""

import logging
import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Self

import msgspec

from config.errors import InputError
from controller.body import ChargerFault
from firmware_bridge.motors import MotorState

FORMAT_VERSION = 1

_CLOSING_S = 5.0
_STALE_SUFFIX = ".stale"  # an empty file, which even a full disk has room for

_log = logging.getLogger(__name__)


class SavedState(msgspec.Struct, frozen=True, kw_only=True):
    version: int = FORMAT_VERSION
    robot: str
    x_m: float
    y_m: float
    heading_rad: float
    moving: bool  # if so, the robot went on for a moment after this was written
    lost: Annotated[str, msgspec.Meta(min_length=1)] | None
    motors: MotorState
    plugged_in_v: float | None = None  # if a person has plugged a charger in
    charger_faults: dict[str, ChargerFault] = {}
    energy: msgspec.Raw  # what the energy meter has learnt


class _Versioned(msgspec.Struct):
    version: int


def read_state(path: Path, robot: str) -> SavedState | None:
    """None on a first start. A file that cannot be trusted is an error, and is left alone."""
    if (marker := path.with_suffix(_STALE_SUFFIX)).exists():
        raise InputError(
            "the last run could not save where the robot was, or whether a person had stopped it; "
            "free the disk, see that the robot may move, delete this file, and use "
            "`pioneer-market locate` if it has driven since",
            marker,
        )
    try:
        text = path.read_bytes()
        if (version := msgspec.json.decode(text, type=_Versioned).version) > FORMAT_VERSION:
            raise InputError(f"format version {version} needs a newer pioneer-market", path)
        state = msgspec.json.decode(text, type=SavedState)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        cure = "put the robot at its start node, then delete this file"
        raise InputError(f"damaged ({error}); {cure}", path) from None
    if state.robot != robot:
        raise InputError(f"it belongs to {state.robot!r}; give each robot its own folder", path)
    return state


class StateWriter:
    """Replaces the file atomically, from a thread, so that a slow disk cannot hold up the loop."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._latest: SavedState | None = None
        self._closing = False
        self._news = threading.Event()
        self._thread = threading.Thread(target=self._keep_writing, name="state", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._news.set()
        self._thread.join(_CLOSING_S)

    def save(self, state: SavedState) -> None:
        self._latest = state
        self._news.set()

    def _keep_writing(self) -> None:
        written, is_failing, is_last = None, False, False
        marker = self._path.with_suffix(_STALE_SUFFIX)
        while not is_last:
            self._news.wait()
            self._news.clear()
            is_last, state = self._closing, self._latest
            if state is None or (state == written and not is_failing):
                continue
            try:
                self._write(state)
                marker.unlink(missing_ok=True)
            except OSError as error:
                with suppress(OSError):
                    marker.touch()
                if not is_failing:
                    _log.warning("the pose cannot be saved to %s: %s", self._path, error.strerror)
                is_failing = True
            else:
                written, is_failing = state, False

    def _write(self, state: SavedState) -> None:
        draft = self._path.with_suffix(".draft")
        with draft.open("wb") as file:
            file.write(msgspec.json.encode(state, enc_hook=float) + b"\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._path)
