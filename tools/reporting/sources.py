"""The logs named on the command line, each with the parameters by which it is to be judged."""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from config.errors import InputError
from config.fleet import Fleet
from config.loading import PAPER_FLEET, load_fleet
from energy.analysis.history import History
from energy.analysis.plausibility import field_log_doubts
from energy.log.copies import distinct_runs
from energy.log.layout import recorded_version
from energy.log.run_log import RunLog
from tools.options import fleet_path


class _Noted(NamedTuple):
    history: History
    notes: Sequence[str]


class Source(_Noted):
    """Programs unpack it into two, so what came later is not among its items."""

    fleet_path: Path = PAPER_FLEET
    logged_by: Sequence[str] = ()


def add_logs_argument(parser: argparse.ArgumentParser, description: str) -> None:
    parser.add_argument("logs", nargs="+", type=Path, metavar="LOG", help=description)


def sources_of(runs: Sequence[RunLog], args: argparse.Namespace) -> list[Source]:
    """The fleet file if it has the robot, and otherwise what the log recorded. `--set` holds over
    either."""
    by_robot = defaultdict(list)
    for run in sorted(runs, key=lambda run: run.start_utc_s):
        by_robot[run.robot].append(run)
    sources = []
    for robot, own_runs in sorted(by_robot.items()):
        path = _parameters_path(robot, own_runs[-1].fleet_path, fleet_path(args))
        fleet = load_fleet(path, args.overrides)
        recorded = {run.fleet_path for run in own_runs if run.fleet_path} - {path}
        distinct, notes = distinct_runs(own_runs)
        history = History.of(distinct, fleet)
        notes += [note for run in distinct for note in run.notes]
        notes += _differences(robot, fleet, sorted(recorded)) + field_log_doubts(history)
        sources.append(source := Source(history, notes))
        source.fleet_path, source.logged_by = path, _versions(own_runs)
    return sources


def _versions(runs: Sequence[RunLog]) -> list[str]:
    found = (recorded_version(run.fleet_path) for run in runs if run.fleet_path)
    return list(dict.fromkeys(filter(None, found)))


def _parameters_path(robot: str, recorded: Path | None, named: Path) -> Path:
    candidates = [recorded, named] if named == PAPER_FLEET else [named, recorded]
    for path in candidates:
        if path and robot in load_fleet(path).robots:
            return path
    raise InputError(
        f"the log is of the robot {robot!r}, but its -fleet.yaml is not beside it; "
        "name a fleet file that has this robot with --fleet"
    )


def _differences(robot: str, fleet: Fleet, recorded_paths: Sequence[Path]) -> list[str]:
    """What would make a log of other hardware be misread."""
    notes = []
    for path in recorded_paths:
        try:
            recorded = load_fleet(path)
        except InputError:
            notes.append(f"{path.name} cannot be read, so it was not compared with the fleet file")
            continue
        if robot not in recorded.robots:
            continue
        then, now = recorded.robots[robot], fleet.robots[robot]
        for key, old, new in (
            ("capacity_j", recorded.capacity_j(robot), fleet.capacity_j(robot)),
            ("speed_m_s", then.speed_m_s, now.speed_m_s),
            ("devices", sorted(then.devices), sorted(now.devices)),
        ):
            if old != new:
                notes.append(f"a run was logged with {key} {old}, but is judged with {new}")
    return list(dict.fromkeys(notes))
