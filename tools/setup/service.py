"""The systemd unit, the udev rule and the lid setting of one robot's laptop."""

import getpass
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from string import Template
from typing import NamedTuple

from serial.tools.list_ports_common import ListPortInfo

from tools.errors import UsageError
from tools.setup.findings import listed

UNIT_NAME = "pioneer-market.service"
RULE_NAME = "99-pioneer.rules"
LID_NAME = "pioneer-market-lid.conf"
STABLE_PORT = "/dev/pioneer"

_STATE_DIRECTORY = "/var/lib/pioneer-market"
_LID_TEXT = """\
# A robot's laptop rides with its lid shut. Written by pioneer-market.
[Login]
HandleLidSwitch=ignore
"""
_PLAIN_WORD = re.compile(r"[\w./:=@+-]+", re.ASCII)


class Service(NamedTuple):
    files: dict[Path, str]  # to be written beside the fleet file
    steps: list[list[str]]  # to be run as root, which installs them and starts the robot


def service_for(
    fleet_file: Path, robot: str, port: str | None, present: Sequence[ListPortInfo]
) -> Service:
    adapter = usb_adapter(port, present)
    if adapter or port is None:
        port = STABLE_PORT
    elif "://" not in port:
        port = str(Path(port).absolute())
    service = Service({}, [])

    def install(name: str, text: str, folder: str) -> None:
        path = fleet_file.absolute().with_name(name)
        service.files[path] = text
        service.steps.append(["install", "-D", "-m", "644", str(path), f"{folder}/{name}"])

    if adapter:
        install(RULE_NAME, rule_text(adapter), "/etc/udev/rules.d")
        service.steps.append(["udevadm", "control", "--reload"])
        service.steps.append(["udevadm", "trigger", "--subsystem-match=tty"])
    install(UNIT_NAME, unit_text(fleet_file, robot, port, getpass.getuser()), "/etc/systemd/system")
    service.steps.append(["systemctl", "daemon-reload"])
    service.steps.append(["systemctl", "try-restart", UNIT_NAME])  # it may have a new key
    service.steps.append(["systemctl", "enable", "--now", UNIT_NAME])
    install(LID_NAME, _LID_TEXT, "/etc/systemd/logind.conf.d")
    service.steps.append(["systemctl", "kill", "--signal=HUP", "systemd-logind.service"])
    return service


def unit_text(fleet_file: Path, robot: str, port: str, user: str) -> str:
    """Runs this very installation, so it is written on the laptop that will use it."""
    arguments = [
        *("-P", "-m", "tools", "run"),
        f"--fleet={fleet_file.absolute()}",
        f"--robot={robot}",
        f"--port={port}",
        f"--state-dir={_STATE_DIRECTORY}",
    ]
    # systemd expands variables in the arguments, and not in the name of the program.
    words = [sys.executable, *(argument.replace("$", "$$") for argument in arguments)]
    return _filled(UNIT_NAME, user=user, command=" ".join(map(_quoted, words)))


def rule_text(adapter: ListPortInfo) -> str:
    """Matches the adapter's serial number, or else the USB socket that it is in."""
    socket, _, interface = (adapter.location or "").partition(":")
    match = [f'ATTRS{{idVendor}}=="{adapter.vid:04x}"', f'ATTRS{{idProduct}}=="{adapter.pid:04x}"']
    if _PLAIN_WORD.fullmatch(adapter.serial_number or ""):
        match.append(f'ATTRS{{serial}}=="{adapter.serial_number}"')
    elif socket:
        match.append(f'KERNELS=="{socket}"')
    if interface:  # one of the ports of an adapter that has several
        match.append(f'ENV{{ID_USB_INTERFACE_NUM}}=="{int(interface.partition(".")[2]):02x}"')
    return _filled(RULE_NAME, match=", ".join(match))


def usb_adapter(port: str | None, present: Sequence[ListPortInfo]) -> ListPortInfo | None:
    """The adapter behind `port`, or the only one. None for a port that needs no rule."""
    adapters = {info.device: info for info in present if info.vid is not None}
    if port is None:
        if len(adapters) == 1:
            return next(iter(adapters.values()))
        found = f"there are adapters at {listed(adapters)}" if adapters else "none is plugged in"
        raise UsageError(f"name the robot's serial adapter with --port: {found}")
    if "://" not in port and not Path(port).exists():
        raise UsageError(f"there is no {port}; plug the adapter in first")
    return adapters.get(str(Path(port).resolve()))


def _quoted(word: str) -> str:
    """One word of a unit's command line."""
    if _PLAIN_WORD.fullmatch(word):
        return word
    for special, escaped in (("\\", "\\\\"), ('"', '\\"'), ("%", "%%"), ("\n", "\\n")):
        word = word.replace(special, escaped)
    return f'"{word}"'


def _filled(name: str, **values: str) -> str:
    return Template((Path(__file__).parent / name).read_text(encoding="utf-8")).substitute(values)
