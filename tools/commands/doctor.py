"""Check a robot's serial link, and say what to do about anything that is wrong.

It connects, listens and disconnects. It never enables the motors and never moves the robot.
The exit status is 1 if the robot cannot be reached or could not be driven, and 0 with warnings.

Example:
  pioneer-market doctor --port /dev/ttyUSB0
"""

import argparse
import time
from dataclasses import asdict
from pathlib import Path

from firmware_bridge import p3dx
from firmware_bridge.checkup import Checkup, Finding, Verdict
from firmware_bridge.link import SerialLink
from firmware_bridge.ports import LinkError
from firmware_bridge.session import Session
from tools.errors import JobError
from tools.options import add_json_option, positive_number, print_json

_POLL_S = 0.01
_LONGEST_SEARCH_S = 20.0
_SHORTEST_LISTEN_S = 0.5  # one sweep of the sonar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", required=True, help="a serial device, or a pyserial URL")
    parser.add_argument(
        "--baud",
        type=int,
        choices=p3dx.BAUD_RATES,
        default=p3dx.BAUD_RATES[0],
        help="the rate to try first; all are tried (default: %(default)s)",
    )
    parser.add_argument(
        "--duration",
        type=positive_number,
        default=3.0,
        metavar="S",
        help="how many seconds to listen for (default: %(default)g)",
    )
    parser.add_argument(
        "--capture", type=Path, metavar="FILE", help="record every byte, for `decode`"
    )
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    session = Session(baud_rate=args.baud, observe_only=True)
    try:
        with SerialLink(args.port, session, args.capture) as link:
            checkup = _listen(link, max(args.duration, _SHORTEST_LISTEN_S))
            findings = checkup.findings()
    except LinkError as error:
        raise JobError(str(error)) from None
    if args.json:
        print_json(_summary(session, checkup, findings))
    else:
        print("\n".join(map(_lines, findings)))
    return int(any(finding.verdict is Verdict.FAILED for finding in findings))


def _listen(link: SerialLink, duration_s: float) -> Checkup:
    session, started_s = link.session, time.monotonic()
    while session.status is None:
        # A robot that has answered at all gets longer: noise may be spoiling the handshake.
        nobody_there = session.handshake.problem and not session.frames.good_frames
        if nobody_there or time.monotonic() - started_s > _LONGEST_SEARCH_S:
            raise JobError(f"{link.port}: {session.unfit or 'its status packets make no sense'}")
        link.flush(time.monotonic())
        link.wait(_POLL_S)
        link.pump(time.monotonic())
    now_s = started_s = time.monotonic()
    checkup = Checkup(session, session.status, now_s)
    while now_s - started_s < duration_s:
        link.flush(now_s)
        link.wait(_POLL_S)
        now_s = time.monotonic()
        checkup.hear(link.pump(now_s), now_s)
    return checkup


def _summary(session: Session, checkup: Checkup, findings: list[Finding]) -> dict[str, object]:
    return {
        "name": checkup.identity.name,
        "subtype": checkup.identity.subtype,
        "battery_v": checkup.battery_v,
        "serial_number": session.config.serial_number or None,
        "firmware": session.config.firmware or None,
        "baud_rate": session.baud_rate,
        "motors_enabled": checkup.latest.motors_enabled,
        "stop_pressed": checkup.latest.stop_pressed,
        "sonar_discs": checkup.discs_heard,
        "has_gripper": session.config.has_gripper,
        "packets_per_s": round(checkup.packets_per_s, 2),
        "errors": checkup.errors,
        "findings": [asdict(finding) for finding in findings],
    }


def _lines(finding: Finding) -> str:
    line = f"{finding.verdict:<9}{finding.topic:<11}{finding.detail}"
    return f"{line}\n{'':<20}{finding.advice}" if finding.advice else line
