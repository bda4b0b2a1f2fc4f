"""A folder of CurveZMQ keys, in ZeroMQ's certificate format.

`robots/NAME.key` and `operators/NAME.key` list who is let in, and every machine has them all.
`NAME.key_secret` belongs on that robot's or operator's machine alone. On a robot, the public keys
of an edition that was applied later take the place of these.
"""

import os
import re
import struct
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.auth.certs import load_certificate
from zmq.utils import z85

from config.errors import InputError, unknown
from config.fleet import Fleet
from config.schema import checked_name

DEFAULT_OPERATOR = "operator"
ROBOTS, OPERATORS = "robots", "operators"

_PUBLIC, _SECRET = ".key", ".key_secret"
_KEY_BYTES = 32
_OPERATOR_NAME = re.compile(r"\w[\w.@-]{0,63}", re.ASCII)
_OPEN_TO_OTHERS = 0o077
_WRITABLE_BY_OTHERS = 0o022
# Keys that are made on a second machine would not match the fleet's.
_WHERE_FROM = (
    "on the operator's machine, `pioneer-market add` writes a file with the keys that a laptop "
    "needs, and `pioneer-market join` unpacks it there"
)


@dataclass(frozen=True)
class KeyPair:
    name: str
    public: bytes
    secret: bytes = field(repr=False)


@dataclass(frozen=True)
class Keyring:
    """Everyone's public key, by name. Its methods raise InputError."""

    folder: Path
    robots: dict[str, bytes]
    operators: dict[str, bytes]

    def robot_pair(self, name: str) -> KeyPair:
        return _pair(self.folder / ROBOTS, name, self.robots[name])

    def operator_pair(self, name: str | None = None) -> KeyPair:
        """By default, that of the first operator whose secret is on this machine."""
        folder = self.folder / OPERATORS
        if name is None:
            here = (each for each in self.operators if (folder / f"{each}{_SECRET}").exists())
            name = next(here, None)
        if name is None:
            cure = "an operator lets another in with `pioneer-market add --operator NAME`"
            raise InputError(f"holds no operator's secret key; {cure}", folder)
        if name not in self.operators:
            raise InputError(unknown("operator", name, self.operators), folder)
        return _pair(folder, name, self.operators[name])


def default_folder(fleet_file: Path) -> Path:
    return fleet_file.parent / "keys"


def make_keys(folder: Path, fleet: Fleet, operators: Iterable[str] = ()) -> list[Path]:
    """Make the keys that are missing, and return the new secrets' paths. Nothing is overwritten.

    If no operator is named and the folder has none, one is made.
    """
    names = list(operators)
    for name in names:
        check_operator_name(name)
    if not names and not any((folder / OPERATORS).glob(f"*{_PUBLIC}")):
        names = [DEFAULT_OPERATOR]
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    made = []
    for role, owners in ((ROBOTS, list(fleet.robots)), (OPERATORS, names)):
        (folder / role).mkdir(mode=0o700, exist_ok=True)
        made += [path for name in owners if (path := _make_pair(folder, role, name))]
    _write_new(folder / ".gitignore", f"*{_SECRET}\n")
    return made


def load_keys(folder: Path, fleet: Fleet) -> Keyring:
    """Raises InputError if a robot has no key, two share one, or others could change the list."""
    return keyring_for(fleet, listed_keys(folder))


def listed_keys(folder: Path) -> Keyring:
    """Whatever the folder holds, for any fleet file. A robot's key that is unsound is left out."""
    if not folder.is_dir():
        raise InputError(f"no such folder of keys; {_WHERE_FROM}", folder)
    for each in (folder, folder / ROBOTS, folder / OPERATORS):
        _refuse_if_writable(each)
    robots = {}
    for path in sorted((folder / ROBOTS).glob(f"*{_PUBLIC}")):
        with suppress(ValueError):
            robots[checked_name(path.stem)] = _public_key(path)
    listed = sorted((folder / OPERATORS).glob(f"*{_PUBLIC}"))
    operators = {each.stem: _public_key(each) for each in listed if _is_operators(each)}
    return Keyring(folder, robots, operators)


def keyring_for(fleet: Fleet, listed: Keyring) -> Keyring:
    """The keys of this fleet's robots, and the operators'. Raises InputError."""
    for name in fleet.robots:
        if name not in listed.robots:
            _public_key(path := public_path(listed.folder, ROBOTS, name))
            raise InputError("this key is not in the edition that was last applied", path)
    robots = {name: listed.robots[name] for name in fleet.robots}
    owners: dict[bytes, str] = {}
    for name, key in (*robots.items(), *listed.operators.items()):
        if key in owners:
            raise InputError(f"{owners[key]} and {name} have the same key", listed.folder)
        owners[key] = name
    return Keyring(listed.folder, robots, listed.operators)


def public_path(folder: Path, role: str, name: str) -> Path:
    return folder / role / f"{name}{_PUBLIC}"


def secret_path(folder: Path, role: str, name: str) -> Path:
    return folder / role / f"{name}{_SECRET}"


def certificate(public: bytes, secret: bytes | None = None) -> str:
    text = f'curve\n    public-key = "{public.decode()}"\n'
    return f'{text}    secret-key = "{secret.decode()}"\n' if secret else text


def is_key(key: bytes) -> bool:
    try:
        return len(z85.decode(key)) == _KEY_BYTES
    except (ValueError, LookupError, struct.error):
        return False


def check_operator_name(name: str) -> None:
    if not _OPERATOR_NAME.fullmatch(name):
        raise InputError(f"{name!r} cannot name an operator: use letters, digits and . - _ @")


def _is_operators(path: Path) -> bool:
    return _OPERATOR_NAME.fullmatch(path.stem) is not None  # not, for instance, macOS's ._ files


def _make_pair(folder: Path, role: str, name: str) -> Path | None:
    if public_path(folder, role, name).exists():
        return None  # its secret may rightly be on another machine
    path = secret_path(folder, role, name)
    public, secret = _read(path) if path.exists() else zmq.curve_keypair()
    is_new = secret and _write_new(path, certificate(public, secret))
    _write_new(public_path(folder, role, name), certificate(public))
    return path if is_new else None


def _write_new(path: Path, text: str) -> bool:
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        return False
    with os.fdopen(descriptor, "w") as file:
        file.write(text)
    return True


def _pair(folder: Path, name: str, public: bytes) -> KeyPair:
    path = folder / f"{name}{_SECRET}"
    if not path.exists():
        raise InputError(f"missing; {_WHERE_FROM}", path)
    if path.stat().st_mode & _OPEN_TO_OTHERS:
        raise InputError("other users can read this secret key; run chmod 600 on it", path)
    _, secret = _read(path)
    if secret is None or zmq.curve_public(secret) != public:
        raise InputError(f"this is not the secret half of {name}{_PUBLIC}", path)
    return KeyPair(name, public, secret)


def _public_key(path: Path) -> bytes:
    if not path.exists():
        raise InputError(f"missing; {_WHERE_FROM}", path)
    _refuse_if_writable(path)
    return _read(path)[0]


def _refuse_if_writable(path: Path) -> None:
    if path.exists() and path.stat().st_mode & _WRITABLE_BY_OTHERS:
        raise InputError("other users can change who is let in; run chmod go-w on it", path)


def _read(path: Path) -> tuple[bytes, bytes | None]:
    try:
        public, secret = load_certificate(path)
        is_sound = is_key(public) and is_key(secret or public)
    except (ValueError, LookupError):
        is_sound = False
    except OSError as error:
        raise InputError(error.strerror or "cannot be read", path) from None
    if not is_sound:
        raise InputError("not a ZeroMQ certificate", path)
    return public, secret
