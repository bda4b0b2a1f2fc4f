"""The file that is carried to a new machine: the fleet file, the public keys, and one secret."""

import os
from pathlib import Path
from typing import Literal

import msgspec
import zmq

from config.document import MAX_BYTES
from config.errors import InputError
from config.fleet import Fleet
from config.loading import parse_fleet
from config.text import read_text
from market.transport.keys import (
    OPERATORS,
    ROBOTS,
    certificate,
    is_key,
    public_path,
    secret_path,
)
from market.updates.edition import PublicKey, PublicKeys

FORMAT_VERSION = 1
SUFFIX = ".join"

_NOT_ONE = "not a whole file from `pioneer-market add`; copy it again"


class _Versioned(msgspec.Struct):
    version: int


class JoinFile(msgspec.Struct, frozen=True, kw_only=True):
    version: int = FORMAT_VERSION
    role: Literal["robots", "operators"]
    name: str
    secret: PublicKey
    keys: PublicKeys
    fleet_text: str

    def key_files(self, folder: Path) -> dict[Path, str]:
        files = {
            public_path(folder, role, name): certificate(key.encode())
            for role, keys in ((ROBOTS, self.keys.robots), (OPERATORS, self.keys.operators))
            for name, key in keys.items()
        }
        secret = self.secret.encode()
        own = certificate(zmq.curve_public(secret), secret)
        return files | {secret_path(folder, self.role, self.name): own}


def write_join_file(path: Path, content: JoinFile) -> None:
    write_private(path, msgspec.json.format(msgspec.json.encode(content)).decode() + "\n")


def read_join_file(path: Path) -> tuple[JoinFile, Fleet]:
    """Raises InputError. Every name in the result is fit to name a file."""
    text = read_text(path, 3 * MAX_BYTES)
    try:
        if (version := msgspec.json.decode(text, type=_Versioned).version) > FORMAT_VERSION:
            raise InputError(f"format version {version} needs a newer pioneer-market", path)
        content = msgspec.json.decode(text, type=JoinFile)
    except (msgspec.DecodeError, RecursionError):
        raise InputError(_NOT_ONE, path) from None
    fleet, keys = parse_fleet(content.fleet_text, f"the fleet file in {path}"), content.keys
    every_key = (content.secret, *keys.robots.values(), *keys.operators.values())
    if set(keys.robots) != set(fleet.robots) or not all(is_key(it.encode()) for it in every_key):
        raise InputError(_NOT_ONE, path)
    own = (keys.robots if content.role == ROBOTS else keys.operators).get(content.name)
    if own != zmq.curve_public(content.secret.encode()).decode():
        raise InputError(_NOT_ONE, path)
    return content, fleet


def write_private(path: Path, content: str | bytes) -> None:
    """Whole or not at all, and never for a moment open to other users."""
    draft = path.with_name(f".{path.name}.part")
    draft.unlink(missing_ok=True)
    try:
        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with os.fdopen(descriptor, "wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(descriptor)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
