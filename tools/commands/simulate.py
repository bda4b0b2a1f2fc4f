"""Run experiments on the market in virtual time, and compare clearings on the same tasks.

With no arguments this is the paper's study: its three clearings, for three hours, on ten seeds.
A fleet file's own clearing is run beside them. With --tasks, --seed or --full there is one run
for each clearing, unless --runs says otherwise. The same command gives the same bytes.

Examples:
  pioneer-market simulate --html study.html
  pioneer-market simulate --clearing hungarian --clearing lookahead --runs 20
  pioneer-market simulate --tasks tasks.csv --clearing lookahead --json
  pioneer-market simulate --full --chaos --duration 1800 --seed 7
"""

import argparse
import shlex
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.progress import track

from config.fleet import Fleet
from config.text import folded
from config.trading import CLEARINGS, checked_clearing
from market.task_list import read_task_list
from tools import options
from tools.chaos.options import add_replay_options
from tools.errors import UsageError
from tools.outputs import check_outputs, write_output
from tools.simulation import export, study
from tools.simulation.results import RunResult
from tools.simulation.runner import run_ideal, with_clearing
from tools.simulation.summary import print_summary

PAPER_CLEARINGS = ("iterative", "hbtr", "hungarian")
PAPER_RUNS = 10
FIRST_SEED = 1
MOST_TASKS = 2_000_000  # over all runs; their results are kept in memory


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    options.add_fleet_options(parser, paper_fallback=True)
    add(
        "--clearing",
        action="append",
        type=_clearing,
        metavar="NAME",
        help=f"one of {', '.join(CLEARINGS)}, or one that a package adds; may be repeated",
    )
    add("--tasks", type=Path, metavar="FILE", help="a task list, in place of made-up tasks")
    add("--seed", type=_whole, metavar="N", help=f"of the first run (default: {FIRST_SEED})")
    add("--runs", type=_count, metavar="N", help="runs for each clearing, on consecutive seeds")
    add(
        "--duration",
        type=options.positive_number,
        metavar="S",
        help="seconds of robot time (default: the fleet's workload.duration_s)",
    )
    add(
        "--full",
        action="store_true",
        help="drive mock robots byte for byte, with the fleet's own clearing; much slower",
    )
    add(
        "--fault",
        action="append",
        default=[],
        metavar="[ROBOT:]FAULT",
        help="with --full, a fault of `mock --help`, such as MR1:unplug@10+3; may be repeated",
    )
    options.add_varied_option(parser)
    add(
        "--chaos",
        action="store_true",
        help="with --full, a day of mishaps drawn from the seed; fails if a promise is broken",
    )
    add_replay_options(parser)
    add("--jobs", type=_count, metavar="N", help="processes to use (default: one for each core)")
    add("--html", type=Path, metavar="FILE", help="write a self-contained page")
    add("--csv", type=Path, metavar="FILE", help="write a row for each task of each run")
    add("--runs-csv", type=Path, metavar="FILE", help="write a row of figures for each run")
    options.add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    fleet = options.chosen_fleet(args)
    check_outputs([args.html, args.csv, args.runs_csv], [options.fleet_path(args), args.tasks])
    cases, processes = _cases(args, fleet), args.jobs or study.usable_cores()
    runner = _full_runner(args, fleet) if args.full else run_ideal
    compares_with_ideal = args.html and args.full and not args.chaos
    with redirect_stdout(sys.stderr):  # a package's code may print
        results = _carry_out(runner, cases, processes)
        ideal = _carry_out(run_ideal, cases, processes) if compares_with_ideal else []
    if args.json:
        options.print_json(export.study_json(results))
    else:
        print_summary(results)
    if args.csv:
        write_output(args.csv, export.tasks_csv(results))
    if args.runs_csv:
        write_output(args.runs_csv, export.runs_csv(results))
    if args.html:
        from tools.simulation.page import study_page  # matplotlib takes a second to load

        write_output(args.html, study_page(fleet, results, ideal))
    return int(any(result.bad_day and result.bad_day.violations for result in results))


def _cases(args: argparse.Namespace, fleet: Fleet) -> list[dict[str, object]]:
    """The arguments of each run."""
    listed = read_task_list(args.tasks, fleet) if args.tasks else None
    duration_s = args.duration or fleet.workload.duration_s
    is_one_case = args.tasks or args.full or args.seed is not None
    run_count = args.runs or (1 if is_one_case else PAPER_RUNS)
    first_seed = FIRST_SEED if args.seed is None else args.seed
    clearings = _clearings(args, fleet)
    rate_per_s = len(fleet.robots) * fleet.workload.tasks_per_producer / fleet.workload.duration_s
    tasks_per_run = rate_per_s * duration_s if listed is None else len(listed)
    if max(tasks_per_run, 1) * run_count * len(clearings) > MOST_TASKS:
        raise UsageError(f"that is over {MOST_TASKS:,} tasks; ask for fewer or shorter runs")
    if args.fault and not args.full:
        raise UsageError("--fault needs --full: an ideal robot has no parts to fail")
    if args.varied and not args.full:
        raise UsageError("--varied needs --full: an ideal robot has no sonar")
    if args.chaos and not args.full:
        raise UsageError("--chaos needs --full: an ideal robot has no bad days")
    if not args.chaos and (args.mishaps is not None or args.shrink is not None):
        raise UsageError("--mishaps and --shrink need --chaos")
    return [
        {"fleet": variant, "seed": seed, "submissions": listed, "duration_s": duration_s}
        for variant in (with_clearing(fleet, clearing) for clearing in clearings)
        for seed in range(first_seed, first_seed + run_count)
    ]


def _clearings(args: argparse.Namespace, fleet: Fleet) -> list[str]:
    own = fleet.market.clearing
    is_overridden = any(folded(it).startswith("market.clearing") for it in args.overrides)
    default = [own] if args.full or is_overridden else [*PAPER_CLEARINGS, own]
    return list(dict.fromkeys(args.clearing or default))


def _full_runner(args: argparse.Namespace, fleet: Fleet) -> Callable[..., RunResult]:
    # The whole stack takes a while to load, and ideal runs do without it.
    from tools.mock_fleet.fleet import parse_faults
    from tools.simulation.full import run_full

    try:
        faults = parse_faults(args.fault, fleet)
    except ValueError as error:
        raise UsageError(f"--fault: {error}") from None
    if not args.chaos:
        return partial(run_full, faults=faults, varied=args.varied)

    from tools.chaos.runner import run_chaos
    from tools.chaos.storm import mishap_count

    count = mishap_count(args.duration or fleet.workload.duration_s, len(fleet.robots))
    if max(args.mishaps or [0]) > count:
        raise UsageError(f"--mishaps: this day's are numbered 1 to {count}")
    return partial(
        run_chaos, faults=faults, command=_command(args), only=args.mishaps, replays=args.shrink
    )


def _command(args: argparse.Namespace) -> str:
    """What all of these runs have in common, as it would be typed."""
    words = ["pioneer-market", "simulate", "--full", "--chaos"]
    given = {
        "--fleet": [args.fleet],
        "--set": args.overrides,
        "--tasks": [args.tasks],
        "--fault": args.fault,
        "--duration": [args.duration and repr(args.duration).removesuffix(".0")],
    }
    for option, values in given.items():
        for value in filter(None, values):
            words += [option, str(value)]
    return shlex.join(words)


def _carry_out(
    runner: Callable[..., RunResult], cases: Sequence[dict[str, object]], processes: int
) -> list[RunResult]:
    runs, console = [partial(runner, **case) for case in cases], Console(stderr=True)
    with study.started(runs, processes) as results:
        shown = track(
            results,
            "simulating",
            total=len(runs),
            console=console,
            transient=True,
            disable=not console.is_terminal,
        )
        return list(shown)


def _clearing(text: str) -> str:
    try:
        return checked_clearing(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _whole(text: str) -> int:
    if not text.strip().isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number, not {text!r}")
    return int(text)


def _count(text: str) -> int:
    if (count := _whole(text)) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return count
