"""Run the whole fleet as real processes, each driving a mock Pioneer through its own pty.

They trade over ZeroMQ on loopback. A job counts as done only if the mock's true state agrees.

Examples:
  pioneer-market bench --speed 10 --duration 1200
  pioneer-market bench --tasks tasks.csv --fault noise --fault MR5:unplug@60+5
"""

import argparse
import logging
import sys
from pathlib import Path

from config.fleet import Fleet
from market.task_list import read_task_list
from tools import options
from tools.bench.bench import Plan, run_bench
from tools.bench.workspace import prepare
from tools.errors import EXIT_FAILED, EXIT_INTERRUPTED, UsageError
from tools.mock_fleet.fleet import parse_faults
from tools.operating import market_errors_explained
from tools.simulation.results import runs_json
from tools.simulation.summary import print_summary
from tools.simulation.workload import completed_list, generate_workload

_TOP_SPEED = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_fleet_options(parser, paper_fallback=True)
    parser.add_argument(
        "--tasks", type=Path, metavar="FILE", help="a task list (default: make tasks up)"
    )
    parser.add_argument(
        "--speed",
        type=options.positive_number,
        default=1.0,
        metavar="N",
        help="run this many times as fast as the clock, if the machine can (default: 1)",
    )
    parser.add_argument(
        "--duration",
        type=options.positive_number,
        metavar="S",
        help="seconds of robot time (default: the workload's, or less if --tasks have all ended)",
    )
    parser.add_argument(
        "--fault",
        action="append",
        default=[],
        dest="faults",
        metavar="FAULT",
        help="[ROBOT:]NAME[=VALUE][@START[+DURATION]]; `mock --help` lists them; may be repeated",
    )
    options.add_varied_option(parser)
    parser.add_argument(
        "--seed", type=int, default=1, metavar="N", help="chooses tasks and noise (default: 1)"
    )
    parser.add_argument(
        "--log-dir",
        type=Path,
        default=Path("logs"),
        metavar="DIR",
        help="each run makes a folder in this one (default: %(default)s)",
    )
    parser.add_argument("--no-browser", action="store_true", help="do not open the live page")
    parser.add_argument("--no-page", action="store_true", help="do not even serve it")
    options.add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    fleet = options.chosen_fleet(args)
    plan = _plan(fleet, args)
    workspace = prepare(fleet, args.log_dir)
    with market_errors_explained():
        ending = run_bench(workspace, plan)
    if args.json:
        extras = {"speed": round(ending.speed, 1), "logs": str(workspace.folder)}
        options.print_json(runs_json([ending.result]) | extras)
    else:
        print_summary([ending.result])
    footer = f"Ran at {ending.speed:.1f} times real time.\nLogs: {workspace.folder}"
    print(footer, file=sys.stderr if args.json else sys.stdout)
    for crash in ending.crashes:
        logging.error("%s", crash)
    return EXIT_FAILED if ending.crashes else EXIT_INTERRUPTED if ending.interrupted else 0


def _plan(fleet: Fleet, args: argparse.Namespace) -> Plan:
    if args.speed > _TOP_SPEED:
        raise UsageError(f"--speed is at most {_TOP_SPEED}; `simulate --full` has no clock to keep")
    try:
        faults = parse_faults(args.faults, fleet)
    except ValueError as error:
        raise UsageError(f"--fault: {error}") from None
    duration_s = args.duration or fleet.workload.duration_s
    if args.tasks:
        submissions = completed_list(read_task_list(args.tasks, fleet), fleet)
    else:
        submissions = generate_workload(fleet, args.seed, duration_s)
    return Plan(
        submissions=submissions,
        duration_s=duration_s,
        until_done=bool(args.tasks and not args.duration),
        speed=args.speed,
        seed=args.seed,
        faults=faults,
        varied=args.varied,
        serve_page=not args.no_page,
        open_page=not args.no_browser,
    )
