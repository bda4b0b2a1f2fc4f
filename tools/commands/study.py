"""Measure each term of the paper's power equations on one robot, and print them beside the paper's.

THE ROBOT WILL MOVE. In a clear circle it stands, turns, drives at three speeds and switches its
sonar and each device in turn, for 20 to 30 minutes. It needs a meter or a current sensor.
It waits while its sonar hears anything near its lane. A bumper, the STOP button, Ctrl-C or
`pioneer-market stop` ends it. End the robot's `run` first.

Examples:
  pioneer-market study --robot ada --port /dev/ttyUSB0 --out studied.yaml
  pioneer-market study --robot MR5 --mock
"""

import argparse
import os
import sys
from contextlib import ExitStack, closing
from importlib.metadata import version
from pathlib import Path

from config.fleet import Fleet
from config.meter import Meter
from controller.clock import SystemClock
from controller.places import Places
from controller.process import JOURNAL_FILE
from controller.stop_signals import StuckError
from controller.study.protocol import Protocol
from controller.study.study import Study
from controller.study.switches import switches_of
from energy.analysis.history import History
from energy.log.reading import read_logs
from energy.log.rows import BY_METER, BY_SENSOR
from firmware_bridge.ports import LinkError
from firmware_bridge.session import Session
from market.quantities import printable
from market.updates.store import InForce, OwnFiles, Store
from tools import operating, options
from tools.errors import EXIT_INTERRUPTED, JobError, UsageError
from tools.fleet_editing import as_yaml, write_fleet
from tools.mock_fleet.wiring import wired
from tools.outputs import check_outputs, write_output
from tools.reporting.sources import sources_of
from tools.reporting.wording import duration, plain_console, print_grid
from tools.study import telling
from tools.study.custody import Custody
from tools.study.membership import Membership
from tools.study.on_mock import MockStudy
from tools.study.on_robot import INTERRUPTED, Hookup, study_robot
from tools.study.terms import Results

_SPEEDS_M_S = (0.1, 0.8)
_ROUNDS = range(1, 21)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--robot", required=True, metavar="NAME", help="its name in the fleet file")
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--port", help="the robot's serial device, or a pyserial URL")
    where.add_argument("--mock", action="store_true", help="study its mock, in a few seconds")
    parser.add_argument(
        "--meter",
        metavar="PORT",
        help="the meter's port (default: the fleet file's, or else Victron's USB cable)",
    )
    parser.add_argument(
        "--top-speed",
        type=options.positive_number,
        metavar="M_S",
        help="from {} to {} m/s (default: its speed_m_s)".format(*_SPEEDS_M_S),
    )
    parser.add_argument(
        "--rounds", type=int, default=3, metavar="N", help="of every trial (default: %(default)s)"
    )
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="write a new fleet file with the fitted model"
    )
    parser.add_argument(
        "--logs",
        nargs="+",
        type=Path,
        default=[],
        metavar="LOG",
        help="its field logs, with or without a current, from which to fit how long jobs take",
    )
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write a row for each trial")
    parser.add_argument("--yes", action="store_true", help="do not ask before moving")
    parser.add_argument(
        "--state-dir", type=Path, metavar="DIR", help="as for `run` (default: state/NAME)"
    )
    parser.add_argument(
        "--speed",
        type=options.positive_number,
        default=1.0,
        metavar="N",
        help="keep pace with `mock --speed N`; a real robot is refused",
    )
    parser.add_argument(
        "--seed", type=int, default=1, metavar="N", help="for --mock (default: %(default)s)"
    )
    options.add_fleet_options(parser, paper_fallback=True)
    operating.add_key_options(parser, listens=True)
    options.add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    args.paper_fallback = args.mock  # a real robot's relays are not the paper's to name
    fleet = options.chosen_fleet(args)
    name = options.chosen_robot(fleet, args.robot)
    fleet = _with_meter(wired(fleet) if args.mock else fleet, name, args.meter)
    protocol = _protocol(fleet, name, args)
    check_outputs([args.out, args.csv], [options.fleet_path(args)])
    for path in filter(None, [args.out, args.csv]):
        if path.exists():
            raise UsageError(f"{path} exists; name a new file")
    history = _history(name, args)
    print(telling.plan(name, protocol), file=sys.stderr)
    if args.mock:
        study = MockStudy(fleet, name, protocol, args.seed).run()
    else:
        study = _on_the_robot(fleet, name, protocol, args)
    if args.csv and study.outcomes:
        write_output(args.csv, telling.trials_csv(study.outcomes))
    is_whole = len(study.outcomes) == len(protocol.trials)
    if len(study.outcomes) >= len(protocol.trials) / protocol.rounds:
        findings = Results(fleet, name, protocol, study.outcomes)
        calibration = findings.calibration(history).model_dump(mode="json", exclude_unset=True)
        _tell(study, name, findings, calibration, args)
        if args.out and is_whole:
            write_fleet(args, args.out, {("robots", name, "calibration"): calibration})
            print(f"The fleet file with this model is {args.out}", file=sys.stderr)
    if study.failure is None:
        return 0
    stopped = f"the study stopped after {len(study.outcomes)} of {len(protocol.trials)} trials"
    if study.failure != INTERRUPTED:
        raise JobError(f"{stopped}: {study.failure}")
    print(stopped, file=sys.stderr)
    return EXIT_INTERRUPTED


def _with_meter(fleet: Fleet, name: str, port: str | None) -> Fleet:
    """A meter that is borrowed for the study need not be in the fleet file."""
    robot = fleet.robots[name]
    if port is None and (robot.meter or robot.current_sensor):
        return fleet
    meter = (robot.meter or Meter()).model_copy(update={"port": port})
    robots = {**fleet.robots, name: robot.model_copy(update={"meter": meter})}
    return fleet.model_copy(update={"robots": robots})


def _protocol(fleet: Fleet, name: str, args: argparse.Namespace) -> Protocol:
    slowest_m_s, fastest_m_s = _SPEEDS_M_S
    top_m_s = args.top_speed or min(fleet.robots[name].speed_m_s, fastest_m_s)
    if not slowest_m_s <= top_m_s <= fastest_m_s:
        raise UsageError(
            f"give a --top-speed from {slowest_m_s} to {fastest_m_s} m/s, not {top_m_s:g}"
        )
    if args.rounds not in _ROUNDS:
        raise UsageError(f"--rounds is from {_ROUNDS[0]} to {_ROUNDS[-1]}, not {args.rounds}")
    return Protocol(top_m_s, switches_of(fleet, name), args.rounds)


def _history(name: str, args: argparse.Namespace) -> History | None:
    if not args.logs:
        return None
    runs, _ = read_logs(args.logs)
    sources = sources_of([run for run in runs if run.robot == name], args)
    if not (sources and any(task.is_done for task in sources[0].history.tasks)):
        raise UsageError(f"--logs holds no task that {name} finished")
    return sources[0].history


def _on_the_robot(fleet: Fleet, name: str, protocol: Protocol, args: argparse.Namespace) -> Study:
    robot, clock = fleet.robots[name], SystemClock(args.speed)
    state_dir = args.state_dir or Path("state", name)
    if robot.address is None:
        print("It has no address, so `pioneer-market stop` cannot reach it.", file=sys.stderr)
    if not os.path.exists(state_dir / JOURNAL_FILE):  # noqa: PTH110 - this one never raises
        print(
            f"It has not run in {state_dir}. If its `run` uses another folder, give that as "
            "--state-dir, or neither will know when the other was stopped.",
            file=sys.stderr,
        )
    if not (args.yes or (sys.stdin and sys.stdin.isatty())):
        raise UsageError("nobody is here to ask; give --yes if the circle is clear")
    if not (args.yes or options.is_agreed("You then have a minute to leave the circle. Go on?")):
        raise JobError("the study was not started")
    try:
        with operating.market_errors_explained(), ExitStack() as stack:
            start = Places(fleet).start(name)
            custody = stack.enter_context(closing(Custody(state_dir, name, start)))
            session = Session(motors=custody.motors, analog_inputs=robot.current_sensor is not None)
            membership = None
            if robot.address:
                in_force = _in_force(name, state_dir, args)
                membership = Membership(
                    in_force, custody.journal, session, clock, insecure=args.insecure
                )
                stack.callback(membership.close)
            hookup = Hookup(
                port=args.port, session=session, custody=custody, clock=clock, membership=membership
            )
            study = study_robot(fleet, name, protocol, hookup)
    except (LinkError, StuckError) as error:
        raise JobError(str(error)) from None
    if custody.has_lost_the_pose:
        print("When it next runs, say where it is with `pioneer-market locate`.", file=sys.stderr)
    return study


def _in_force(name: str, state_dir: Path, args: argparse.Namespace) -> InForce:
    folder = operating.keys_folder(args)
    keys = folder if args.keys or folder.exists() else None
    return Store(state_dir, OwnFiles(options.fleet_path(args), keys, args.overrides)).in_force(name)


def _tell(
    study: Study, name: str, findings: Results, calibration: object, args: argparse.Namespace
) -> None:
    measured_by, remarks = BY_METER if findings.is_metered else BY_SENSOR, telling.remarks(findings)
    duration_s = study.outcomes[-1].span.end.time_s - study.outcomes[0].span.start.time_s
    if args.json:
        options.print_json(
            {
                "robot": name,
                "mock": args.mock,
                "version": version("pioneer-market"),
                "measured_by": measured_by,
                "trials": len(study.outcomes),
                "duration_s": round(duration_s, 1),
                "failure": study.failure,
                "terms": list(map(telling.term_json, findings.terms())),
                "calibration": calibration,
                "findings": remarks,
            }
        )
        return
    title = (
        f"{f'The mock of {name}' if args.mock else name}: {len(study.outcomes)} trials in "
        f"{duration(duration_s)}, by the {measured_by}"
    )
    print_grid(console := plain_console(), telling.term_grid(title, findings.terms()))
    for remark in remarks:
        console.print(printable(remark), soft_wrap=True)
    print("\n" + as_yaml({("robots", name, "calibration"): calibration}, {}), end="")
