"""Opening a serial port or a pyserial URL, and saying why when it cannot be done."""

import errno
import grp
import os
import socket
import stat
import termios
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import serial

# pyserial's own errors are OSErrors, but a vanished device can also raise termios.error.
PORT_ERRORS = (OSError, termios.error)

_WRITE_TIMEOUT_S = 0.05
_TERMINALS = ("/dev/tty", "/dev/pts/", "/dev/rfcomm")
_PSEUDO_TERMINAL_MASTERS = frozenset(("/dev/ptmx", "/dev/pts/ptmx"))
_ADAPTER_PATTERNS = ("serial/by-id/*", "ttyUSB*", "ttyACM*")


class LinkError(Exception):
    """The port cannot be used. The message gives the cause and the cure."""


class PortAbsentError(LinkError):
    """There is no such device, or nothing listens at the address."""


def is_socket(port: str) -> bool:
    """Whether the port is raw TCP, where the baud rate is not ours to set."""
    return port.lower().startswith("socket://")


def why_gone(port: str) -> str:
    """One reason for a port that was open, whether it stays away or comes and goes."""
    if "://" in port:
        return (
            f"{port} has gone or keeps hanging up: check the mock or the serial server, "
            "and that no other program is connected to it"
        )
    return f"{port} has gone or keeps dropping out: plug the adapter back in, or try another"


def open_port(port: str, baud_rate: int) -> serial.Serial:
    """Opens a port for this process alone, with reads that never wait."""
    if "://" not in port:
        _refuse_unusable(port)
    # rfc2217:// refuses a write timeout.
    write_timeout_s = None if port.lower().startswith("rfc2217://") else _WRITE_TIMEOUT_S
    try:
        opened = serial.serial_for_url(
            port, baud_rate, timeout=0, write_timeout=write_timeout_s, exclusive=True
        )
    except (*PORT_ERRORS, ValueError, TypeError, KeyError) as error:
        # pyserial lets the last two escape from a URL that it cannot parse.
        raise _refusal(port, error) from error
    if is_socket(port):
        with socket.socket(fileno=os.dup(opened.fileno())) as twin:
            twin.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return opened


def _refuse_unusable(port: str) -> None:
    """Looks before opening, because opening resets the line under whoever is using it."""
    try:
        mode = Path(port).stat().st_mode
    except (OSError, ValueError) as error:
        raise _refusal(port, error) from error
    if not stat.S_ISCHR(mode):
        raise LinkError(_not_serial(port))
    device = os.path.realpath(port)
    if device.startswith(_TERMINALS) and (user := next(_users(device), None)):
        raise LinkError(f"{port} is in use by {user}: stop that program first")


def _users(device: str) -> Iterator[str]:
    """The other processes that have the device open. Most programs take no lock on a port."""
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):  # it has ended, or it is somebody else's
            files = set(_open_files(process))
            # Whoever serves a pseudo-terminal holds both of its ends, and is no rival.
            serves = device.startswith("/dev/pts/") and files & _PSEUDO_TERMINAL_MASTERS
            if device in files and not serves and int(process.name) != os.getpid():
                name = (process / "comm").read_text(errors="replace").strip()
                yield f"{name!r} (process {process.name})"


def _open_files(process: Path) -> Iterator[str]:
    for descriptor in (process / "fd").iterdir():
        with suppress(OSError):
            yield str(descriptor.readlink())


def _refusal(port: str, error: BaseException) -> LinkError:
    cause = error.__context__ or error  # pyserial wraps the error that has the number
    code = cause.args[0] if cause.args else None
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO, errno.ENOTDIR):
        return PortAbsentError(
            f"there is no port {port}: plug the adapter in, or {_other_ports()}. "
            "If it is plugged in, brltty may have taken it: `sudo apt remove brltty`, and replug it"
        )
    if code == errno.ECONNREFUSED:
        return PortAbsentError(
            f"nothing is listening at {port}: start the mock or the serial server first"
        )
    return LinkError(_explain(port, cause, code))


def _explain(port: str, cause: BaseException, code: object) -> str:
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"no permission to open {port}: run `sudo usermod -aG {_group(port)} $USER`, "
            "then log in again"
        )
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"{port} is in use by another program: stop it first (`fuser {port}` names it)"
    if code == errno.ENOTTY:
        return _not_serial(port)
    if "://" in port and not isinstance(cause, OSError):
        return f"{port} is not a port's address: write it like socket://HOST:PORT"
    return f"cannot open {port} ({cause}): check the name, the cable and the adapter"


def _not_serial(port: str) -> str:
    return f"{port} is not a serial port: {_other_ports()}"


def _other_ports() -> str:
    for pattern in _ADAPTER_PATTERNS:
        if found := sorted(map(str, Path("/dev").glob(pattern))):
            return f"try {' or '.join(found)}"
    return "name another, such as /dev/ttyS0 (no USB serial adapter is plugged in)"


def _group(port: str) -> str:
    """The group that grants the port. Joining root's is never the cure."""
    with suppress(OSError, KeyError):
        if group_id := Path(port).stat().st_gid:
            return grp.getgrgid(group_id).gr_name
    return "dialout"
