"""Drive one robot by hand, with the arrow keys or W, A, S and D. Q lets go of it.

It moves only while a key is held, and also when it is lost. Its guard and `stop` still rule. It
gives its job back, unless it holds a carry's object, and works again once you have let go.

Example:
  pioneer-market drive MR3
"""

import argparse
import signal
import sys
import time
from contextlib import suppress

from controller.telemetry import TELEMETRY_TOPIC, decode_telemetry
from market.operating.client import Client
from market.operating.driving import Drive
from tools.driving.keyboard import Keyboard
from tools.driving.terminal import Terminal
from tools.errors import EXIT_INTERRUPTED, UsageError
from tools.operating import add_operator_options, connected
from tools.options import chosen_fleet, chosen_robot, print_json

_SILENT_S = 1.0
_MUTE_TERMINAL = "this terminal does not answer, so no key counts"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("robot", metavar="ROBOT", help="its name in the fleet file")
    add_operator_options(parser)


def run(args: argparse.Namespace) -> int:
    fleet = chosen_fleet(args)
    robot = chosen_robot(fleet, args.robot)
    if not sys.stdin.isatty():
        raise UsageError("driving needs a terminal's keyboard; a program can use `Client.drive`")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(EXIT_INTERRUPTED))
    with (
        suppress(EOFError),
        connected(args, fleet) as client,
        Terminal() as terminal,
        client.drive(robot) as drive,
        suppress(KeyboardInterrupt),
    ):
        print(f"You have {robot}. Hold an arrow key, or W, A, S or D. Q lets go.", file=sys.stderr)
        _follow_keys(terminal, drive, client, robot)
    if args.json:
        print_json({"robot": robot})
    return 0


def _follow_keys(terminal: Terminal, drive: Drive, client: Client, robot: str) -> None:
    keyboard, token, heard_s = Keyboard(), drive.reins.token, time.monotonic()
    while not keyboard.wants_to_quit:
        if drive.reins.token != token:
            token, heard_s = drive.reins.token, time.monotonic()
        keyboard.read(terminal.read(), now_s := time.monotonic())
        terminal.write(keyboard.question(token, now_s))
        drive.echo(*keyboard.wish(now_s))
        is_silent = now_s > heard_s + _SILENT_S
        words = "no answer, so it stands still" if is_silent else drive.hindrance
        words = _MUTE_TERMINAL if keyboard.is_silent else words
        terminal.show(" | ".join(filter(None, (robot, _battery(client, robot), words))))


def _battery(client: Client, robot: str) -> str:
    payload = client.operator.bulletin(robot, TELEMETRY_TOPIC)
    telemetry = decode_telemetry(payload) if payload else None
    return f"battery {telemetry.charge_words}" if telemetry and telemetry.charge_words else ""
