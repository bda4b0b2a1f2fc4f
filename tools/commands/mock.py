"""Be one mock Pioneer 3-DX, on a pty or a loopback TCP port, until Ctrl-C.

It is one of the fleet's robots, by default the first, at its start among the site's walls and
chargers. With no fleet file and no --robot, it is a fully fitted robot on an empty floor.

Examples:
  pioneer-market mock --link /tmp/pioneer
  pioneer-market mock --robot MR5 --tcp 8101 --fault noise --fault unplug@30+5
  pioneer-market mock --robot MR5 --link /tmp/pioneer --laser-link /tmp/laser
"""

import argparse
import logging
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from config.laser import Laser
from config.meter import Meter
from controller.stop_signals import StopSignals
from firmware_bridge import p3dx
from firmware_bridge.mock import Fault, Hardware, LaserSpec, MockPioneer
from firmware_bridge.mock.faults import ALL_FAULTS, SYNTAX
from firmware_bridge.mock.ports import LaserPty, MeterPty, Port, PtyPort, TcpPort
from firmware_bridge.mock.server import MockServer
from tools import options
from tools.errors import JobError, UsageError

_Surroundings = Callable[[float], None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--link", type=Path, metavar="PATH", help="make a symlink to the pty here")
    where.add_argument(
        "--tcp",
        type=options.tcp_port,
        metavar="PORT",
        help="listen on 127.0.0.1; 0 takes a free port",
    )
    parser.add_argument(
        "--laser-link", type=Path, metavar="PATH", help="carry an LMS200, on a second pty here"
    )
    parser.add_argument(
        "--meter-link", type=Path, metavar="PATH", help="carry a battery monitor, likewise"
    )
    parser.add_argument("--robot", metavar="NAME", help="be this robot of the fleet")
    parser.add_argument(
        "--subtype",
        type=_subtype,
        default=p3dx.SUBTYPE,
        metavar="NAME",
        help="such as p3dx-sh-lms500, or p3dx for the H8 controller (default: %(default)s)",
    )
    options.add_fleet_options(parser, paper_fallback=True)
    parser.add_argument(
        "--fault",
        type=_fault,
        action="append",
        default=[],
        dest="faults",
        metavar="FAULT",
        help=f"{SYNTAX}, in seconds of robot time; may be repeated",
    )
    parser.add_argument(
        "--speed",
        type=options.positive_number,
        default=1.0,
        metavar="N",
        help="run this many times as fast as the clock (default: 1)",
    )
    parser.add_argument(
        "--seed", type=int, default=1, metavar="N", help="chooses errors and noise (default: 1)"
    )
    options.add_varied_option(parser)
    parser.epilog = "faults:\n" + "\n".join(
        f"  {name:<19}{kind.effect}" + (f" (={kind.value.default:g})" if kind.value else "")
        for name, kind in ALL_FAULTS.items()
    )


def run(args: argparse.Namespace) -> int:
    robot, surroundings = _robot(args)
    robot.set_subtype(args.subtype)
    with ExitStack() as stack:
        port = stack.enter_context(closing(_open_port(robot, args)))
        server = MockServer([port], args.speed)
        for name, kind, link, is_fitted in (
            ("laser", LaserPty, args.laser_link, robot.laser),
            ("meter", MeterPty, args.meter_link, robot.shunt),
        ):
            if link:
                server.ports.append(stack.enter_context(closing(_pty(kind, robot, link))))
            elif is_fitted:
                logging.warning("its %s cannot be reached without --%s-link PATH", name, name)
        signals = stack.enter_context(StopSignals(patience_s=None))
        print(f"{robot.hardware.name} is at {port.url}", flush=True)
        told: set[str] = set()
        while not signals.requested:
            server.step()
            surroundings(server.now_s)
            told = _tell_changes(robot, told)
    return 0


def _robot(args: argparse.Namespace) -> tuple[MockPioneer, _Surroundings]:
    if not (
        args.robot or args.fleet or args.overrides or args.varied or options.DEFAULT_FLEET.exists()
    ):
        logging.warning("this floor is empty; for `run` on a site with walls, give --robot NAME")
        hardware = Hardware(
            laser=LaserSpec() if args.laser_link else None, meter=bool(args.meter_link)
        )
        return MockPioneer(hardware, seed=args.seed, faults=args.faults), lambda _now_s: None
    # Slow to import, and a bare robot needs none of it.
    from tools.mock_fleet.fleet import MockFleet
    from tools.setup.robot_checks import relayed

    fleet = options.chosen_fleet(args)
    if not (args.fleet or options.DEFAULT_FLEET.exists()):
        logging.warning("there is no %s here, so this is the paper's fleet", options.DEFAULT_FLEET)
    name = options.chosen_robot(
        fleet, next(iter(fleet.robots)) if args.robot is None else args.robot
    )
    listed = fleet.robots[name]
    laser = listed.laser or (Laser() if args.laser_link else None)
    meter = listed.meter or (Meter() if args.meter_link else None)
    listed = listed.model_copy(update={"laser": laser, "meter": meter})
    fleet = fleet.model_copy(update={"robots": fleet.robots | {name: listed}})
    mocks = MockFleet(
        fleet,
        args.seed,
        faults={name: args.faults},
        obstacles=args.varied,
        only=name,
        varied=args.varied,
    )
    devices = relayed(listed)
    if unswitched := [each for each in devices if fleet.power.devices[each].output is None]:
        logging.warning(
            "these have no output in the fleet file, so they draw power between jobs too: %s",
            ", ".join(unswitched),
        )

    def surroundings(now_s: float) -> None:
        mocks.referee.parcels.serve_unannounced(name)
        mocks.referee.step(now_s)

    return mocks.robots[name], surroundings


def _open_port(robot: MockPioneer, args: argparse.Namespace) -> Port:
    if args.link is not None:
        return _pty(PtyPort, robot, args.link)
    try:
        return TcpPort(robot, args.tcp)
    except OSError as error:
        raise JobError(f"cannot listen on port {args.tcp}: {_cause(error)}") from None


def _pty(kind: Callable[[MockPioneer, Path], Port], robot: MockPioneer, link: Path) -> Port:
    try:
        return kind(robot, link)
    except OSError as error:
        raise UsageError(f"cannot make a link at {link}: {_cause(error)}") from None


def _cause(error: OSError) -> str:
    return os.strerror(error.errno or 0).lower()


def _tell_changes(robot: MockPioneer, told: set[str]) -> set[str]:
    """Prints what has begun and ended since `told`, and returns what is so now."""
    truth = robot.truth
    states = {
        "connection": truth.connected,
        "charging": truth.docked or truth.plugged_in,
        "power to the laser": robot.laser and robot.laser.is_powered,
        "low-voltage shutdown": truth.shut_down,
        f"contact with {truth.touching}": truth.touching,
    }
    so = {state for state, holds in states.items() if holds}
    so.update(f"fault {name}" for name in robot.active_faults)
    for state in sorted(so ^ told):
        change = "begins" if state in so else "ends"
        print(f"{robot.now_s:8.1f} s  {state} {change}", file=sys.stderr)
    return so


def _fault(text: str) -> Fault:
    try:
        return Fault.parse(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _subtype(text: str) -> str:
    try:
        return Hardware(subtype=text).subtype
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
