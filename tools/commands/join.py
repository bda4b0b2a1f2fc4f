"""Set this machine up from the file that `add` wrote, and delete that file.

It unpacks the fleet file and the keys. On a robot's laptop it then installs a service, with sudo,
that runs the robot now and at every boot. THE ROBOT MAY MOVE AT ONCE, so stand it on its start.

Examples:
  pioneer-market join ada.join
  pioneer-market join ada.join --no-service
"""

import argparse
import os
import shlex
import shutil
import subprocess
from itertools import count
from pathlib import Path

from serial.tools.list_ports import comports

from market.transport.keys import ROBOTS, default_folder, secret_path
from tools.errors import JobError, UsageError
from tools.options import DEFAULT_FLEET
from tools.setup.service import RULE_NAME, Service, service_for
from tools.updating.join_file import JoinFile, read_join_file, write_private


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the NAME.join that `add` wrote")
    parser.add_argument(
        "--into", type=Path, default=Path(), metavar="FOLDER", help="default: this one"
    )
    parser.add_argument("--port", help="the robot's serial port (default: the only USB adapter)")
    parser.add_argument("--no-service", action="store_true", help="only unpack it")


def run(args: argparse.Namespace) -> int:
    content, _ = read_join_file(args.file)
    fleet_file, service = args.into / DEFAULT_FLEET, None
    if content.role == ROBOTS and not args.no_service:
        service = service_for(fleet_file, content.name, args.port, comports())
    _unpack(content, fleet_file)
    if service:
        _install(service, args.file)
    try:
        args.file.unlink()
    except OSError as error:
        print(f"{args.file} holds a secret key, and cannot be deleted: {error.strerror}")
    if service:
        if not any(path.name == RULE_NAME for path in service.files):
            print(f"{args.port} is not a USB adapter, so it needs no udev rule.")
        print(
            f"{content.name}'s service has been started. `journalctl -u pioneer-market -f` shows "
            "whether it runs, and so does the operator's `pioneer-market status`."
        )
    elif content.role == ROBOTS:
        words = ["pioneer-market", "run", "--robot", content.name, "--port", args.port or "PORT"]
        print(f"To start it, in {args.into.absolute()}: {shlex.join(words)}")
    else:
        print(f"{content.name} can now operate the fleet, from {args.into.absolute()}.")
    return 0


def _unpack(content: JoinFile, fleet_file: Path) -> None:
    """What was here is set aside, never lost."""
    folder = default_folder(fleet_file)
    files = content.key_files(folder) | {fleet_file: content.fleet_text}
    own_secret = secret_path(folder, content.role, content.name)
    if others := [path for path in folder.glob("*/*.key_secret") if path != own_secret]:
        raise UsageError(
            f"this folder is already {others[0].stem}'s, whose secret key it holds: "
            "name another with --into"
        )
    fleet_file.parent.mkdir(parents=True, exist_ok=True)
    for each in (folder, *{path.parent for path in files} - {fleet_file.parent}):
        each.mkdir(mode=0o700, exist_ok=True)
    for path in {*files, *folder.glob("*/*.key")}:
        if path.exists() and path.read_bytes() != files.get(path, "").encode():
            _set_aside(path)
    for path, text in files.items():
        write_private(path, text)
    write_private(folder / ".gitignore", "*.key_secret*\n")
    print(f"unpacked {fleet_file} and {folder}")


def _set_aside(path: Path) -> None:
    names = (path.with_name(f"{path.name}.old{number or ''}") for number in count())
    print(f"kept {path} as {path.rename(next(name for name in names if not name.exists()))}")


def _install(service: Service, file: Path) -> None:
    for path, text in service.files.items():
        write_private(path, text)
    as_root = ["sudo"] if os.geteuid() else []
    if not all(map(shutil.which, ["systemctl", *as_root])):
        raise JobError(f"a service needs systemd and sudo; `join {file} --no-service` does without")
    for step in service.steps:
        command = [*as_root, *step]
        print(shlex.join(command), flush=True)
        if subprocess.run(command, check=False).returncode:
            raise JobError(f"`{shlex.join(command)}` failed; put that right, and join again")
