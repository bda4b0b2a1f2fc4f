"""Be one robot's onboard process: trade with the fleet, and drive the Pioneer on PORT.

THE ROBOT WILL MOVE. Ctrl-C or SIGTERM stops it, gives its job back and ends with status 0.

It runs on the last edition that `apply` sent it, unless the fleet file here was changed after that.
--set holds over every edition.

Example:
  pioneer-market run --robot ada --port /dev/ttyUSB0 --state-dir state/ada
"""

import argparse
import secrets
import time
from contextlib import ExitStack, closing
from pathlib import Path

from config.text import MEGABYTE, resolve
from controller.clock import BenchClock, Clock, ClockFile, SystemClock
from controller.estimates import Estimator
from controller.evidence.program import WatchProgram
from controller.log.files import logging_to
from controller.process import Options, run_robot
from controller.recording.recorder import Recorder
from controller.stop_signals import StuckError
from controller.updating.keeper import Keeper
from firmware_bridge.p3dx import BAUD_RATES
from firmware_bridge.ports import LinkError
from market.updates.store import CURRENT, FOLDER, OwnFiles, Store
from tools import operating, options
from tools.errors import JobError, UsageError
from tools.simulation.workload import produced_by

_STATES = Path("state")
_LEAST_RECORD_MB = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--robot", required=True, metavar="NAME", help="its name in the fleet file")
    parser.add_argument(
        "--port",
        required=True,
        help="a serial device, or a pyserial URL such as socket://HOST:8101",
    )
    parser.add_argument(
        "--state-dir",
        type=Path,
        metavar="DIR",
        help="for its journal, pose, logs and editions (default: state/NAME)",
    )
    options.add_fleet_options(parser)
    operating.add_key_options(parser, listens=True)
    parser.add_argument(
        "--baud",
        type=int,
        choices=BAUD_RATES,
        default=BAUD_RATES[0],
        help="the rate to try first (default: %(default)s)",
    )
    parser.add_argument(
        "--capture", type=Path, metavar="FILE", help="record the serial bytes, for `decode`"
    )
    parser.add_argument(
        "--record",
        type=Path,
        metavar="FILE.mcap",
        help="record scans, sonar, odometry, pose and battery as ROS 2 messages",
    )
    parser.add_argument(
        "--record-mb",
        type=options.positive_number,
        default=1000,
        metavar="MB",
        help="beyond this the oldest files of the recording are deleted (default: %(default)g)",
    )
    parser.add_argument(
        "--watch-program",
        metavar="COMMAND",
        help="run this, with no shell, while the camera sweeps; its arguments may hold "
        "{task}, {room}, {robot}, {seconds} and {time}",
    )
    parser.add_argument(
        "--make-up-tasks",
        action="store_true",
        help="produce random tasks, as the fleet file's workload describes",
    )
    parser.add_argument(
        "--speed",
        type=options.positive_number,
        default=1.0,
        metavar="N",
        help="keep pace with `mock --speed N`; a real robot is refused",
    )
    parser.add_argument("--bench-clock", type=Path, help=argparse.SUPPRESS)


def run(args: argparse.Namespace) -> int:
    folder = operating.keys_folder(args)
    has_keys = args.keys or folder.exists()
    own = OwnFiles(options.fleet_path(args), folder if has_keys else None, args.overrides)
    state_dir = args.state_dir or _default_state_dir(args)
    if state_dir.exists() and not state_dir.is_dir():
        raise UsageError(f"{state_dir} is a file; name a folder with --state-dir")
    with logging_to(state_dir), ExitStack() as stack:
        store = Store(state_dir, own)
        start = store.in_force(args.robot)
        name, fleet = start.name, start.fleet
        made_up = produced_by(name, fleet, Estimator(fleet), secrets.randbits(32))
        clock = _clock(args, list(fleet.robots).index(name))
        chosen = Options(
            port=args.port,
            state_dir=state_dir,
            keys=start.keys,
            insecure=args.insecure,
            baud_rate=args.baud,
            capture=args.capture,
            clock=clock,
            made_up_tasks=made_up if args.make_up_tasks else None,
            watch_program=WatchProgram(args.watch_program, name) if args.watch_program else None,
            keeper=Keeper(store, start, insecure=args.insecure),
            recorder=stack.enter_context(closing(_recorder(args, clock))) if args.record else None,
        )
        try:
            with operating.market_errors_explained():
                run_robot(name, fleet, chosen)
        except (LinkError, StuckError) as error:
            raise JobError(str(error)) from None
    return 0


def _default_state_dir(args: argparse.Namespace) -> Path:
    """A robot that holds an edition starts on that, whatever has become of its own fleet file."""
    holders = [path.parents[1].name for path in _STATES.glob(f"*/{FOLDER}/{CURRENT}")]
    try:
        return _STATES / resolve("robot", args.robot, holders)
    except ValueError:
        return _STATES / options.chosen_robot(options.chosen_fleet(args), args.robot)


def _recorder(args: argparse.Namespace, clock: Clock) -> Recorder:
    from controller.recording.recording import Recording  # it loads 13 MB of libraries

    if args.record_mb < _LEAST_RECORD_MB:
        raise UsageError(f"--record-mb must be at least {_LEAST_RECORD_MB}")
    return Recorder(Recording(args.record, args.record_mb * MEGABYTE, time.time() - clock.now_s()))


def _clock(args: argparse.Namespace, robot: int) -> Clock:
    if args.bench_clock:
        return BenchClock(ClockFile(args.bench_clock), robot, args.speed)
    return SystemClock(args.speed)
