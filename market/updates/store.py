"""The editions in a robot's state folder, and which files a robot starts on.

Whichever reached the laptop last wins: an edition, or a change by hand to its own fleet file or
keys. Those are the user's, and are never written.
"""

import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from config.document import MAX_BYTES
from config.errors import InputError
from config.fleet import Fleet
from config.loading import parse_fleet
from config.text import read_text, resolve
from market.errors import RefusedError
from market.transport.keys import Keyring, keyring_for, listed_keys
from market.updates.authority import public_keys, with_keys
from market.updates.edition import (
    Basis,
    Edition,
    PublicKeys,
    digest,
    handmade,
    unpack,
    without_heading,
)

FOLDER = "fleet"
CURRENT, PREVIOUS = "current.yaml", "previous.yaml"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class OwnFiles:
    """What `run` was told to read."""

    fleet_file: Path
    keys_folder: Path | None  # None for a fleet without keys
    overrides: Sequence[str] = ()

    def text(self) -> str:
        return read_text(self.fleet_file, MAX_BYTES)

    def keys(self) -> Keyring | None:
        return listed_keys(self.keys_folder) if self.keys_folder else None

    def basis(self) -> Basis:
        text, keys = None, PublicKeys()
        with suppress(InputError):
            text = digest(without_heading(self.text()))
        with suppress(InputError):
            keys = public_keys(self.keys())
        return Basis(text, keys)


@dataclass(frozen=True)
class InForce:
    name: str
    fleet: Fleet
    keys: Keyring | None
    running: Edition  # the same text and keys
    held: Edition  # another, if the laptop's files were changed by hand after it came


class Store:
    def __init__(self, state_dir: Path, own: OwnFiles) -> None:
        self.own = own
        self.folder = state_dir / FOLDER

    def in_force(self, robot: str) -> InForce:
        """What to start on. `robot` is as it was typed. Raises InputError."""
        faults = []
        for path in (self.folder / CURRENT, self.folder / PREVIOUS):
            try:
                held, basis = read_edition(path)
                if held.terms.number:
                    chosen = self._with_edits(robot, held, basis, path)
                    break
            except FileNotFoundError:
                continue
            except (InputError, OSError) as error:
                faults.append(error)
        else:
            chosen = self._loaded(robot, self.own.text(), self.own.fleet_file, self.own.keys)
        for fault in faults:
            log.warning("an edition cannot be used, so an earlier one is: %s", fault)
        return chosen

    def keep(self, edition: Edition, running: Edition) -> None:
        """Raises OSError. Whenever the power fails, the robot starts on one of the two."""
        self.folder.mkdir(parents=True, exist_ok=True)
        basis = self.own.basis()
        drafts = {PREVIOUS: self.folder / "previous.draft", CURRENT: self.folder / "current.draft"}
        try:
            _write(drafts[PREVIOUS], running.packed(basis))
            _write(drafts[CURRENT], edition.packed(basis))
            for name, draft in drafts.items():
                draft.replace(self.folder / name)
        finally:
            for draft in drafts.values():
                draft.unlink(missing_ok=True)
        for folder in (self.folder, self.folder.parent):
            with suppress(OSError):  # some file systems cannot
                _sync(folder)

    def _with_edits(self, robot: str, held: Edition, basis: Basis, path: Path) -> InForce:
        own = self.own

        def keys() -> Keyring | None:
            listed = own.keys()
            return listed and with_keys(listed, merged_keys(held, basis, public_keys(listed)))

        try:
            text = own.text()
            if digest(without_heading(text)) not in (basis.text, held.terms.text):
                return self._loaded(robot, text, own.fleet_file, keys, held)
        except InputError as error:
            log.warning("edition %d stays in force: %s", held.terms.number, error)
        return self._loaded(robot, held.text, path, keys, held)

    def _loaded(
        self,
        robot: str,
        text: str,
        source: Path,
        listed: Callable[[], Keyring | None],
        held: Edition | None = None,
    ) -> InForce:
        fleet = parse_fleet(text, str(source), self.own.overrides)
        try:
            name = resolve("robot", robot, fleet.robots)
        except ValueError as error:
            raise InputError(str(error)) from None
        keys = (every := listed()) and keyring_for(fleet, every)
        running = handmade(without_heading(text), public_keys(keys))
        if held and (held.terms.text, held.terms.keys) == (running.terms.text, running.terms.keys):
            running = held
        return InForce(name, fleet, keys, running, held or running)


def read_edition(path: Path) -> tuple[Edition, Basis]:
    """Raises OSError or InputError."""
    try:
        return unpack(path.read_bytes())
    except RefusedError as error:
        raise InputError(str(error), path) from None


def merged_keys(held: Edition, basis: Basis, now: PublicKeys) -> PublicKeys:
    """An edition's keys, with each change since made by hand. A revoked key stays out."""
    issued, revoked = held.terms.keys, held.terms.revoked
    return PublicKeys(
        _merged(issued.robots, basis.keys.robots, now.robots, revoked),
        _merged(issued.operators, basis.keys.operators, now.operators, revoked),
    )


def _merged(
    issued: Mapping[str, str],
    before: Mapping[str, str],
    now: Mapping[str, str],
    revoked: Iterable[str],
) -> dict[str, str]:
    deleted = set(before.values()) - set(now.values())
    kept = {name: key for name, key in issued.items() if key not in deleted}
    added = {name: key for name, key in now.items() if key != before.get(name)}
    return kept | {name: key for name, key in added.items() if key not in revoked}


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
