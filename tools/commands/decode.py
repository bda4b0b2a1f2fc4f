"""Read a capture of what a robot sent, and print one line for each packet.

FILE comes from `run --capture` or `doctor --capture`, or holds raw bytes or hex text.
It may also hold a battery monitor's raw bytes.
Positions are unwrapped. Damaged frames are skipped, and counted on standard error.

Example:
  pioneer-market decode robot.capture --json
"""

import argparse
import json
import sys
from collections.abc import Iterator
from typing import IO

from config.errors import InputError
from config.wording import counted
from firmware_bridge.capture import CaptureError, stream_capture
from firmware_bridge.transcript import Record, Transcript
from tools.inputs import opened
from tools.meter_capture import is_meter_capture, show_meter_capture
from tools.options import add_json_option, print_json

_STATUS_LINE = (
    "x {x_m:.3f} m  y {y_m:.3f} m  heading {heading_deg:.1f} deg  "
    "wheels {left_m_s:.3f} {right_m_s:.3f} m/s  battery {battery_v:.1f} V"
)
_STATUS_SWITCHES = (
    "motors_enabled",
    "stop_pressed",
    "stalled",
    "front_bumpers",
    "rear_bumpers",
    "power_good",
    "cut_short",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the capture, or - for standard input")
    parser.add_argument(
        "--commands", action="store_true", help="also show what was sent to the robot"
    )
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    for source, is_meter in _opened(args.file):
        if is_meter:
            show_meter_capture(source, args.file, as_json=args.json)
        else:
            _show_packets(source, args)
    return 0


def _show_packets(source: IO[bytes], args: argparse.Namespace) -> None:
    transcript = Transcript(commands=args.commands)
    shown = 0
    try:
        for record in transcript.records(stream_capture(source)):
            shown += 1
            if args.json:
                print_json(record)
            else:
                print(_line(record))
    except CaptureError as error:
        raise InputError(str(error), args.file) from None
    frames = transcript.from_robot
    if not shown and not frames.skipped_bytes:
        raise InputError("no ARCOS packet is in it, nor any byte from the robot", args.file)
    if not shown:
        cause = f"no ARCOS packet is among the robot's {counted(frames.skipped_bytes, 'byte')}"
        raise InputError(f"{cause}; was it recorded at the robot's baud rate?", args.file)
    print(
        f"{counted(frames.good_frames, 'packet')} from the robot, {frames.bad_frames} damaged, "
        f"{counted(frames.skipped_bytes, 'byte')} skipped",
        file=sys.stderr,
    )


def _opened(file: str) -> Iterator[tuple[IO[bytes], bool]]:
    """A generator, so that a failure to print is not blamed on the file."""
    with opened(file) as source:
        yield source, is_meter_capture(source)


def _line(record: Record) -> str:
    fields = dict(record)
    kind, time_s = fields.pop("packet"), fields.pop("time_s", None)
    if kind == "status":
        words = [_STATUS_LINE.format_map(fields), *filter(fields.get, _STATUS_SWITCHES)]
    else:
        words = [f"{name} {json.dumps(value)}" for name, value in fields.items()]
    stamp = "" if time_s is None else f"{time_s:9.3f}  "
    return f"{stamp}{kind:<10}{'  '.join(words)}"
