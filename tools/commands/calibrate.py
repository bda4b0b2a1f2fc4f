"""Fit each robot's power model to its field logs.

It prints each parameter with its uncertainty, names those that the logs cannot determine, checks a
fit to the first 70 % of the logs on the rest, and gives the lines for the fleet file. Without a
current sensor, give it a whole discharge or more.

Example:
  pioneer-market calibrate state/energy --out calibrated.yaml
"""

import argparse
import logging
from collections.abc import Sequence
from pathlib import Path

from config.loading import dump_fleet
from energy.analysis.calibration import LEAST_ON_BATTERY_S
from energy.log.reading import read_logs
from market.quantities import printable
from tools.errors import JobError, UsageError
from tools.options import add_fleet_options, add_json_option, print_json
from tools.reporting.calibration import Outcome, snippet
from tools.reporting.sources import add_logs_argument, sources_of
from tools.reporting.wording import plain_console, print_grid

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_logs_argument(parser, "a directory of field logs, or any file of one run")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="write a new fleet file that has the calibrations"
    )
    add_fleet_options(parser, paper_fallback=True)
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    if args.out and args.out.exists():
        raise UsageError(f"{args.out} exists, and a copy would lose its comments; name a new file")
    outcomes = _outcomes(args)
    if args.out:
        _write_fleet(args.out, outcomes)
    if args.json:
        print_json({"robots": [outcome.json() for outcome in outcomes]})
        return 0
    console = plain_console()
    for outcome in outcomes:
        print_grid(console, outcome.parameter_grid())
        print_grid(console, outcome.check_grid())
        for finding in outcome.findings():
            console.print(printable(f"{outcome.robot}: {finding}."), soft_wrap=True)
        console.print()
    if args.out:
        console.print(printable(f"The calibrated fleet file is {args.out}"), soft_wrap=True)
    else:
        print(f"# For the fleet file; --out writes a whole one.\n{snippet(outcomes)}")
    return 0


def _outcomes(args: argparse.Namespace) -> list[Outcome]:
    runs, voltage_logs = read_logs(args.logs)
    if voltage_logs:
        name = printable(voltage_logs[0].name)
        raise UsageError(f"{name} has no motion to fit a model to; `report` reads such logs")
    sources = sources_of(runs, args)
    del runs  # the histories hold all that they held
    outcomes = []
    for source in sources:
        if source.history.on_battery_s[-1] >= LEAST_ON_BATTERY_S:
            outcomes.append(Outcome.of(source))
        else:
            _log.warning(
                "%s is left out: it was on battery for under a minute", source.history.robot
            )
    if not outcomes:
        raise JobError("no robot was logged on battery for a minute or more")
    return outcomes


def _write_fleet(path: Path, outcomes: Sequence[Outcome]) -> None:
    fleet = outcomes[0].source.history.fleet
    robots = dict(fleet.robots)
    for outcome in outcomes:
        if outcome.robot not in robots:
            raise UsageError("these robots are of different fleets; calibrate one fleet at a time")
        update = {"calibration": outcome.fitted.calibration}
        robots[outcome.robot] = robots[outcome.robot].model_copy(update=update)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(dump_fleet(fleet.model_copy(update={"robots": robots})))
    except OSError as error:
        raise UsageError(f"{path}: cannot be written: {error.strerror}") from None
