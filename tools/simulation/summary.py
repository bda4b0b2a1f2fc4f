"""Runs in words and tables, for the terminal and the page."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from config.wording import counted
from market.tasks import Kind
from tools.simulation import measures
from tools.simulation.measures import CONFIDENCE, Interval, Measure, by_clearing
from tools.simulation.results import RunResult
from tools.simulation.time_use import Use, account_s
from tools.verdicts import verdict

_LISTED_REASONS = 5
_COUNTS = (measures.MISSED_DEADLINES, measures.EMPTY_BATTERIES)
# The wording of each of a run's further figures, and how several runs make one figure.
_FIGURES: dict[str, tuple[str, Callable[[list[float]], float]]] = {
    "pose_error_p95_m": ("Error of position, 95 % of the time: within {:.2f} m", max),
    "longest_hold_up_s": ("Longest that a robot at work got nowhere: {:.0f} s", max),
    "false_reports": ("Jobs reported as done that were not: {:.0f}", sum),
    "least_coverage": ("Least share of a room's floor that was cleaned: {:.0%}", min),
}


class Grid(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def print_summary(runs: Sequence[RunResult], console: Console | None = None) -> None:
    console = console or Console()
    parts: list[str | Grid] = [description(runs), comparison(runs, measures.MEASURES)]
    if len(runs) == 1:
        parts += [robot_grid(runs[0]), *_reasons(runs[0])]
    parts += [*_further_figures(runs), *_incidents(runs), *findings(runs)]
    for part in parts:
        if isinstance(part, str):
            console.print(Text(part))
        elif part.rows:
            console.print(_table(part))
    for run in runs:
        for line in _bad_day(run, is_alone=len(runs) == 1):
            console.print(Text(line), soft_wrap=True)  # a command must stay on one line


def description(runs: Sequence[RunResult]) -> str:
    first, seeds = runs[0], sorted({run.seed for run in runs})
    length = _duration_text(first.duration_s)
    if len(runs) == 1:
        done = f"{len(first.done)} of {counted(len(first.released), 'task')} done in {length}"
        return f"{done}, with {first.clearing} and seed {first.seed}."
    if len(seeds) == 1:
        return f"One run of {length} for each clearing, on the same tasks (seed {first.seed})."
    return (
        f"{len(seeds)} runs of {length} for each clearing (seeds {seeds[0]} to {seeds[-1]}):"
        f" means with {CONFIDENCE * 100:.0f} % confidence intervals."
    )


def comparison(runs: Sequence[RunResult], chosen: Iterable[Measure]) -> Grid:
    """A row for each measure that applies, and a column for each clearing."""
    groups = by_clearing(runs)
    rows = []
    for measure in chosen:
        intervals = [measure.over(group) for group in groups.values()]
        is_a_count = measure in _COUNTS and len(runs) == len(groups)  # and not a mean of several
        decimals = 0 if is_a_count else measure.decimals
        if not all(math.isnan(interval.mean) for interval in intervals):
            rows.append([measure.heading, *(it.text(decimals) for it in intervals)])
    return Grid(["", *groups], rows)


def findings(runs: Sequence[RunResult]) -> list[str]:
    """Whether each two clearings differ in the work that they complete."""
    groups = by_clearing(runs)
    lines = []
    for earlier, later in combinations(groups, 2):
        gain = measures.COMPLETED.difference(groups[later], groups[earlier])
        if not math.isnan(gain.half_width):
            lines.append(f"{later} against {earlier}: {_verdict(gain)}.")
    return lines


def robot_grid(run: RunResult) -> Grid:
    names = [robot.name for robot in run.robots] or sorted({str(it.robot) for it in run.done})
    shown = list(dict.fromkeys([*Kind, *(task.submission.task.kind for task in run.tasks)]))
    rows = []
    for name in names:
        done = [task for task in run.done if task.robot == name]
        kinds = Counter(task.submission.task.kind for task in done)
        energy_kj = sum(task.energy_j for task in done) / 1000
        rows.append([name, *(str(kinds[kind]) for kind in shown), f"{energy_kj:.1f}"])
    return Grid(["tasks done by", *shown, "their energy (kJ)"], rows)


def accounts_s(
    runs: Sequence[RunResult], ideal: Sequence[RunResult] = ()
) -> dict[str, dict[Use, float]]:
    """Where each robot's time went in the mean run, after where an ideal robot's did."""
    sides = {", ideal": ideal, ", full": runs} if ideal else {"": runs}
    accounts = {}
    for index, robot in enumerate(runs[0].robots):
        for suffix, side in sides.items():
            total_s = account_s(span for run in side for span in run.robots[index].spans)
            accounts[robot.name + suffix] = {use: it / len(side) for use, it in total_s.items()}
    return accounts


def time_grid(accounts: Mapping[str, Mapping[Use, float]]) -> Grid:
    uses = [use for use in Use if any(account[use] for account in accounts.values())]
    rows = [[name, *(f"{it[use] / 60:.1f}" for use in uses)] for name, it in accounts.items()]
    return Grid(["minutes of", *uses], rows)


def _verdict(gain: Interval) -> str:
    difference = f"{gain.text(signed=True)} points completed on the same tasks"
    return difference if gain.excludes_zero else f"{difference}, which chance could explain"


def _reasons(run: RunResult) -> list[str]:
    """Why tasks were not done, the commonest cause first."""
    causes = Counter(
        verdict(task.state, task.reason if task.state.is_final else "the run ended first")
        for task in run.tasks
        if not task.is_done
    )
    lines = [f"{count:>5} {cause}" for cause, count in causes.most_common(_LISTED_REASONS)]
    if rest := sum(count for _, count in causes.most_common()[_LISTED_REASONS:]):
        lines.append(f"{rest:>5} for other reasons, which --json gives")
    return ["Not done:", *lines] if lines else []


def _further_figures(runs: Sequence[RunResult]) -> list[str]:
    lines = []
    if collisions := [run.collisions for run in runs if run.collisions is not None]:
        lines.append(f"Collisions: {sum(collisions)}")
    if errors_m := [run.max_pose_error_m for run in runs if run.max_pose_error_m is not None]:
        lines.append(f"Largest error of position: {max(errors_m):.2f} m")
    for key, (wording, over_runs) in _FIGURES.items():
        if values := [run.figures[key] for run in runs if key in run.figures]:
            lines.append(wording.format(over_runs(values)))
    return lines


def _incidents(runs: Sequence[RunResult]) -> list[str]:
    return [
        f"{incident}." if len(runs) == 1 else f"{run.clearing}, seed {run.seed}: {incident}."
        for run in runs
        for incident in run.incidents or ()
    ]


def _bad_day(run: RunResult, *, is_alone: bool) -> list[str]:
    if (day := run.bad_day) is None:
        return []
    lines = [
        "Mishaps:" if is_alone else f"Mishaps with {run.clearing} and seed {run.seed}:",
        *(f"  {mishap}." for mishap in day.mishaps),
        f"The calm after them took {day.calm_s:.0f} s.",
        *(["Excused:"] if day.excuses else []),
        *(f"{count:>5} {why}" for why, count in day.excuses.items()),
    ]
    if not day.violations:
        return [*lines, "No promise was broken."]
    fewest = "the fewest mishaps that cause it" if day.is_fewest else "mishaps that cause it"
    return [
        *lines,
        f"Seed {run.seed} broke these promises:",
        *(f"  {violation}" for violation in day.violations),
        f"To replay the first, with {fewest}:",
        f"  {day.replay}",
    ]


def _duration_text(duration_s: float) -> str:
    hours, rest_s = divmod(duration_s, 3600)
    return f"{hours:.0f} h" if not rest_s else f"{duration_s:.0f} s"


def _table(grid: Grid) -> Table:
    """Cells are Text, so that a name with brackets in it is not read as markup."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(grid.headings):
        table.add_column(Text(heading), justify="right" if index else "left", overflow="fold")
    for row in grid.rows:
        table.add_row(*map(Text, row))
    return table
