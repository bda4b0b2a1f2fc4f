"""Check a robot's serial link and laser, and say what to do about anything that is wrong.

It connects, listens and disconnects. It never enables the motors and never moves the robot.
The exit status is 1 if the robot cannot be reached or could not be driven, and 0 with warnings.

With --robot or --fleet, it also compares the robot's fittings with the fleet file. So it does
without them, if the fleet.yaml here has a robot of the name that this one gives.

If the fleet file gives it a laser, or with --laser-port, it starts the laser, which takes up to a
minute, and draws a scan. The exit status is 1 if no scans come.

Examples:
  pioneer-market doctor --port /dev/ttyUSB0
  pioneer-market doctor --port /dev/ttyUSB0 --robot ada
  pioneer-market doctor --port /dev/ttyUSB0 --laser-port /dev/ttyUSB1
"""

import argparse
import math
import sys
import time
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path

from config.errors import InputError
from config.fleet import Fleet
from config.laser import Laser
from config.meter import Meter
from firmware_bridge import p3dx
from firmware_bridge.checkup import Checkup, Finding, Verdict
from firmware_bridge.events import Event
from firmware_bridge.laser.checkup import LaserCheckup, drawing
from firmware_bridge.laser.fitting import open_scanner
from firmware_bridge.link import SerialLink
from firmware_bridge.ports import LinkError
from firmware_bridge.session import Session
from tools import options
from tools.errors import JobError, UsageError
from tools.setup.as_fitted import AsFitted
from tools.setup.meter_checks import check_meter

_POLL_S = 0.01
_LONGEST_SEARCH_S = 20.0
_CAMERA_S = 2.0  # for a few tries, on a prompt link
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
        type=options.positive_number,
        default=3.0,
        metavar="S",
        help="how many seconds to listen for (default: %(default)g)",
    )
    parser.add_argument(
        "--capture", type=Path, metavar="FILE", help="record every byte, for `decode`"
    )
    parser.add_argument("--robot", metavar="NAME", help="compare it with this robot of the fleet")
    laser = parser.add_mutually_exclusive_group()
    laser.add_argument("--laser-port", metavar="PORT", help="check a laser on this port")
    laser.add_argument("--no-laser", action="store_true", help="leave the laser unchecked")
    parser.add_argument(
        "--meter",
        nargs="?",
        const="",
        metavar="PORT",
        help="check a battery monitor, even if the fleet file lists none",
    )
    options.add_fleet_options(parser)
    options.add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    is_asked = args.robot is not None or args.fleet is not None or bool(args.overrides)
    fleet = options.chosen_fleet(args) if is_asked else _fleet_here(args)
    name = options.chosen_robot(fleet, args.robot) if fleet and args.robot is not None else None
    session = Session(baud_rate=args.baud, observe_only=True)
    duration_s, scanned = max(args.duration, _SHORTEST_LISTEN_S), None
    try:
        with SerialLink(args.port, session, args.capture) as link:
            checkup = _listen(link, duration_s)
            findings = checkup.findings()
            if fleet and (name := name or _listed_name(fleet, checkup.identity.name, is_asked)):
                findings += _compare(link, AsFitted(fleet, name))
            listed = fleet.robots[name] if fleet and name else None
            findings += _meter(link, checkup, args.meter, listed.meter if listed else None)
            if laser := _laser_to_check(listed.laser if listed else None, args):
                scanned, about_laser = _scan(link, laser, duration_s)
                findings += about_laser
    except LinkError as error:
        raise JobError(str(error)) from None
    if args.json:
        options.print_json(_summary(session, checkup, findings) | _laser_summary(scanned))
    else:
        print("\n".join(map(_lines, findings)))
        if scanned and scanned.scans:
            print(f"\n{drawing(scanned.scans[-1])}")
    return int(any(finding.verdict is Verdict.FAILED for finding in findings))


def _fleet_here(args: argparse.Namespace) -> Fleet | None:
    """A fleet file that is absent or faulty must not keep anyone from checking a link."""
    with suppress(InputError, UsageError):
        return options.chosen_fleet(args)
    return None


def _listed_name(fleet: Fleet, own_name: str, is_needed: bool) -> str | None:
    names = [name for name in fleet.robots if name.casefold() == own_name.casefold()]
    if names or not is_needed:
        return next(iter(names), None)
    if len(fleet.robots) == 1:
        return next(iter(fleet.robots))
    raise UsageError(
        f"this robot calls itself {own_name!r}, and the fleet file has none of that name: "
        f"say which it is with --robot ({', '.join(fleet.robots)})"
    )


def _compare(link: SerialLink, comparison: AsFitted) -> list[Finding]:
    """Only a camera that the fleet file expects is asked, as AUX1 may hold something else."""
    session = link.session
    until_s = time.monotonic() + _CAMERA_S + 2 * session.handshake.lag_s
    while comparison.expects_camera and not session.camera.has_answered:
        if time.monotonic() > until_s:
            break
        session.probe_camera()
        _turn(link)
    return comparison.findings(session.config, camera_answered=session.camera.has_answered)


def _meter(
    link: SerialLink, checkup: Checkup, typed: str | None, listed: Meter | None
) -> list[Finding]:
    if typed is None and listed is None:
        return []
    port, charging = typed or (listed.port if listed else None), checkup.latest.charging
    if port and _is_same(port, link.port):
        raise UsageError(f"{port} is the robot's port: the meter has one of its own")
    return [check_meter(port, checkup.battery_v, charging=charging, turn=lambda: _turn(link))]


def _laser_to_check(listed: Laser | None, args: argparse.Namespace) -> Laser | None:
    if args.laser_port:
        listed = (listed or Laser()).model_copy(update={"port": args.laser_port})
    if args.no_laser or listed is None:
        return None
    if listed.driver.casefold() != "amrisim" and _is_same(listed.port, args.port):
        raise UsageError(f"{listed.port} is the robot's port: the laser has one of its own")
    return listed


def _is_same(port: str, other: str) -> bool:
    return Path(port).resolve() == Path(other).resolve()


def _scan(link: SerialLink, laser: Laser, duration_s: float) -> tuple[LaserCheckup, list[Finding]]:
    print("Starting the laser, which may take a minute.", file=sys.stderr)
    with closing(open_scanner(laser, link.session, observe_only=True)) as scanner:
        scanner.switch(True)
        checkup = LaserCheckup(scanner.driver, duration_s, time.monotonic())
        while not checkup.is_done:
            events, now_s = _turn(link), time.monotonic()
            checkup.hear(scanner.pump(now_s), events, now_s)
        return checkup, checkup.findings()


def _laser_summary(checkup: LaserCheckup | None) -> dict[str, object]:
    """JSON has neither inf nor nan, so a beam that hit nothing is null."""
    if not (checkup and checkup.scans):
        return {"laser": None}
    scan = checkup.scans[-1]
    return {
        "laser": {
            "scans_per_s": round(checkup.scans_per_s, 2),
            "first_deg": round(math.degrees(scan.first_rad), 3),
            "step_deg": round(math.degrees(scan.step_rad), 3),
            "max_range_m": round(scan.max_range_m, 3),
            "ranges_m": [round(m, 3) if math.isfinite(m) else None for m in scan.ranges_m.tolist()],
        }
    }


def _turn(link: SerialLink) -> list[Event]:
    link.flush(time.monotonic())
    link.wait(_POLL_S)
    return link.pump(time.monotonic())


def _listen(link: SerialLink, duration_s: float) -> Checkup:
    session, started_s = link.session, time.monotonic()
    while session.status is None:
        # A robot that has answered at all gets longer: noise may be spoiling the handshake.
        nobody_there = session.handshake.problem and not session.frames.good_frames
        if nobody_there or time.monotonic() - started_s > _LONGEST_SEARCH_S:
            raise JobError(f"{link.port}: {session.unfit or 'its status packets make no sense'}")
        _turn(link)
    started_s = time.monotonic()
    checkup = Checkup(session, session.status, started_s)
    while time.monotonic() - started_s < duration_s:
        checkup.hear(_turn(link), time.monotonic())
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
