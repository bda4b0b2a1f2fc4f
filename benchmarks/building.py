"""The paper's workload with the whole stack, beside ideal robots and the last release.

python -m benchmarks.building [--seeds N] [--clearing NAME] [--varied] [--no-baseline]
"""

import argparse
import math
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from statistics import fmean
from typing import Any

from benchmarks.baseline import PROJECT, Simulated, last_release, simulate
from tools.simulation.study import usable_cores

FULL, IDEAL, RELEASE = "whole stack", "ideal", "last release"
LEAST_DONE, LEAST_HIGH_DONE, LEAST_COVERAGE = 86, 95, 90
MOST_OF_RELEASES_MISSES, MOST_OF_RELEASES_CPU = 1 / 2, 2 / 3
MOST_P95_ERROR_M, MOST_ERROR_M = 0.15, 0.5
LONGEST_HOLD_UP_S = 180.0  # a bystander stays for up to 120 s, and may stand in a door

Json = dict[str, Any]


def percent_done(tasks: Iterable[Json]) -> float:
    states = [task["state"] for task in tasks if task["state"] != "scheduled"]
    return 100 * states.count("done") / len(states) if states else math.nan


def missed_deadlines(run: Json) -> int:
    return sum(
        task["deadline_s"] <= run["duration_s"]
        and (task["state"] != "done" or task["finished_s"] > task["deadline_s"])
        for task in run["tasks"]
        if task["deadline_s"] is not None
    )


def key(name: str, scale: float = 1) -> Callable[[Json], float]:
    return lambda run: scale * run.get(name, math.nan)


# Each figure of one run, and how the runs make one.
FIGURES: dict[str, tuple[Callable[[Json], float], Callable[[list[float]], float]]] = {
    "done, %": (lambda run: percent_done(run["tasks"]), fmean),
    "high priority done, %": (
        lambda run: percent_done(it for it in run["tasks"] if it["priority"] == "high"),
        fmean,
    ),
    "deadlines missed in a run": (missed_deadlines, fmean),
    "collisions": (key("collisions"), sum),
    "flat batteries": (lambda run: sum(it["ran_empty"] for it in run["robots"]), sum),
    "false reports": (key("false_reports"), sum),
    "least coverage, %": (key("least_coverage", 100), min),
    "longest hold-up, s": (key("longest_hold_up_s"), max),
    "position error, p95, m": (key("pose_error_p95_m"), max),
    "position error, most, m": (key("max_pose_error_m"), max),
    "CPU time of a run, s": (key("cpu_s"), fmean),
}


def figures(results: Sequence[Simulated]) -> dict[str, float]:
    """NaN where no run has the figure."""
    found = {}
    for name, (of_run, over_runs) in FIGURES.items():
        values = [of_run(it.run | {"cpu_s": it.cpu_s}) for it in results]
        known = [value for value in values if not math.isnan(value)]
        found[name] = over_runs(known) if known else math.nan
    return found


def targets(release: dict[str, float] | None, *, is_headline: bool) -> dict[str, tuple[str, float]]:
    """Those for the amount of work hold for `lookahead` on the default mock alone."""
    limits = {
        "collisions": ("most", 0.0),
        "flat batteries": ("most", 0.0),
        "false reports": ("most", 0.0),
        "least coverage, %": ("least", LEAST_COVERAGE),
        "position error, p95, m": ("most", MOST_P95_ERROR_M),
        "position error, most, m": ("most", MOST_ERROR_M),
    }
    if is_headline:
        limits["done, %"] = "least", LEAST_DONE
        limits["high priority done, %"] = "least", LEAST_HIGH_DONE
        limits["longest hold-up, s"] = "most", LONGEST_HOLD_UP_S
    if is_headline and release:
        for name, share in (
            ("deadlines missed in a run", MOST_OF_RELEASES_MISSES),
            ("CPU time of a run, s", MOST_OF_RELEASES_CPU),
        ):
            limits[name] = "most", share * release[name]
    return limits


def judge(columns: dict[str, dict[str, float]], *, is_headline: bool) -> bool:
    """Prints each figure beside its target, and returns whether all were met."""
    limits, is_met = targets(columns.get(RELEASE), is_headline=is_headline), True
    print(f"\n{'':27}", *(f"{side:>12}" for side in columns))
    for name, figure in columns[FULL].items():
        cells = [f"{column[name]:12.3g}".replace("nan", "  –") for column in columns.values()]
        if name in limits:
            bound, limit = limits[name]
            holds = figure <= limit if bound == "most" else figure >= limit
            cells.append(f"  at {bound} {limit:.3g}{'' if holds else '   MISSED'}")
            is_met &= holds
        print(f"{name:27}", *cells)
    return is_met


def print_run(side: str, result: Simulated) -> None:
    run = result.run
    print(
        f"seed {run['seed']}, {side}: {percent_done(run['tasks']):.1f} % done,"
        f" deadlines missed: {missed_deadlines(run)}, {result.cpu_s:.0f} s of CPU",
        *(
            f"{it['robot']} at {it['time_s']:.0f} s, {it['kind']}: {it['detail']}"
            for it in run.get("incidents", ())
        ),
        sep="\n  ",
        flush=True,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--seeds", type=int, default=10)
    add("--first-seed", type=int, default=1)
    add("--clearing", default="lookahead")
    add("--varied", action="store_true", help="on the varied mock, which the last release lacks")
    add("--no-baseline", action="store_true", help="leave out the last release")
    add("--duration", help="seconds; by default the paper's")
    add("--jobs", type=int, default=usable_cores(), help="processes")
    add("--fleet")
    add("--set", action="append", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()

    common = ["--clearing", args.clearing, *(f"--set={it}" for it in args.set)]
    common += [f"--{name}={it}" for name in ("duration", "fleet") if (it := getattr(args, name))]
    with ExitStack() as stack:
        sides = {FULL: (PROJECT, ["--full", *(["--varied"] if args.varied else [])])}
        if not (args.varied or args.no_baseline):
            sides[RELEASE] = stack.enter_context(last_release()), ["--full"]
        sides[IDEAL] = PROJECT, []
        pool = ThreadPoolExecutor(args.jobs)
        stack.callback(pool.shutdown, cancel_futures=True)
        # The sides take turns, so that a busy spell of the machine falls on all alike.
        runs = [
            (side, pool.submit(simulate, source, [*common, *options, f"--seed={seed}"]))
            for seed in range(args.first_seed, args.first_seed + args.seeds)
            for side, (source, options) in sides.items()
        ]
        results: dict[str, list[Simulated]] = {side: [] for side in sides}
        for side, run in runs:
            results[side].append(run.result())
            print_run(side, run.result())
    is_headline = args.clearing == "lookahead" and not args.varied
    columns = {side: figures(it) for side, it in results.items()}
    return 0 if judge(columns, is_headline=is_headline) else 1


if __name__ == "__main__":
    sys.exit(main())
