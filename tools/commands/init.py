"""Write a short fleet file and keys to start from. Nothing is ever overwritten.

On a robot's laptop that `join` did not set up, --service writes its systemd unit and a udev rule
that gives its serial adapter a stable name. It installs neither, and prints the commands that do.

Examples:
  pioneer-market init lab
  pioneer-market init lab --service ada --port /dev/ttyUSB0
"""

import argparse
import shlex
from pathlib import Path

from serial.tools.list_ports import comports

from config.loading import EXAMPLES, load_fleet
from market.transport.keys import default_folder, make_keys
from tools.errors import UsageError
from tools.options import DEFAULT_FLEET, chosen_robot
from tools.setup.service import service_for

_NEXT_STEPS = """
Next{where}:
  pioneer-market bench     watch this fleet work, on mock robots
  (edit {fleet})        your building and robots; `import-map` reads a map that you have
  pioneer-market check     what would go wrong, and a picture of the site
  pioneer-market add ROBOT...
                           a file for each robot's laptop, which `join` unpacks there
Do not copy this folder to the robots: it holds the operator's secret key."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(), metavar="FOLDER", help="default: this one"
    )
    parser.add_argument(
        "--service", metavar="ROBOT", help="write the unit and the rule for this robot instead"
    )
    parser.add_argument(
        "--port", help="with --service, the robot's serial port (default: the only USB adapter)"
    )


def run(args: argparse.Namespace) -> int:
    if args.folder.exists() and not args.folder.is_dir():
        raise UsageError(f"{args.folder} is not a folder")
    if args.service is not None:
        _write_service(args.folder / DEFAULT_FLEET, args.service, args.port)
    elif args.port is not None:
        raise UsageError("--port goes with --service")
    else:
        _write_starter(args.folder / DEFAULT_FLEET)
    return 0


def _write_starter(fleet_file: Path) -> None:
    folder, keys = fleet_file.parent, default_folder(fleet_file)
    folder.mkdir(parents=True, exist_ok=True)
    _write_new(fleet_file, (EXAMPLES / "starter.yaml").read_text(encoding="utf-8"))
    for secret in make_keys(keys, load_fleet(fleet_file)):
        print(f"made {secret}")
    print(
        _NEXT_STEPS.format(where="" if folder == Path() else f", in {folder}", fleet=DEFAULT_FLEET)
    )


def _write_service(fleet_file: Path, typed_robot: str, port: str | None) -> None:
    robot = chosen_robot(load_fleet(fleet_file), typed_robot)
    files, steps = service_for(fleet_file, robot, port, comports())
    for path, text in files.items():
        # One that came with the folder from another laptop would start the wrong robot.
        if path.exists() and path.read_bytes() != text.encode():
            raise UsageError(f"{path} exists and differs; remove it to have a new one written")
    for path, text in files.items():
        _write_new(path, text)
    print(f"\nTo start {robot} now and at every boot (it may drive off at once):")
    print("\n".join(f"  sudo {shlex.join(step)}" for step in steps))


def _write_new(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        print(f"kept {path}")
    else:
        print(f"made {path}")
