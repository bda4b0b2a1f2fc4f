"""The paper's fleet in its building, whole stack against the mocks, beside the ideal simulation.

python -m benchmarks.building [--seeds N] [--duration S] [--jobs N] [--set driving.localise=false]
"""

import argparse
import math
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import NamedTuple

from config.fleet import Fleet
from config.loading import PAPER_FLEET, load_fleet
from controller.body import Activity
from tools.simulation.full import FullSimulation
from tools.simulation.runner import run_ideal
from tools.simulation.workload import completed_list, generate_workload

MOST_P95_ERROR_M = 0.15
MOST_ERROR_M = 0.5
LEAST_COVERAGE = 0.9
LEAST_SHARE_OF_IDEAL = 0.8
LEAST_SPEED = 50
# A robot that wants to drive, and stays this long in one place, counts as deadlocked. A bystander
# stays for up to 120 s, and may stand in a door.
DEADLOCK_S = 180.0
SAME_PLACE_M = 0.5

DRIVING = (Activity.TRAVELLING, Activity.CLEANING, Activity.CARRYING, Activity.DOCKING)


class Figures(NamedTuple):
    seed: int
    done: int
    ideal: int
    collisions: int
    longest_hold_up_s: float
    empty_batteries: int
    p95_error_m: float
    most_error_m: float
    least_coverage: float
    false_reports: int
    speed: float  # times real time, by CPU time

    def __str__(self) -> str:
        return (
            f"seed {self.seed}: {self.done} tasks against {self.ideal} ideal, "
            f"{self.collisions} collisions, longest hold-up {self.longest_hold_up_s:.0f} s, "
            f"{self.empty_batteries} empty batteries, position error {self.p95_error_m:.3f} m "
            f"(p95) and {self.most_error_m:.3f} m (most), least coverage "
            f"{self.least_coverage:.1%}, {self.false_reports} false reports, {self.speed:.0f}x"
        )


def longest_hold_up_s(simulation: FullSimulation, duration_s: float) -> float:
    """Runs the simulation, and looks once a second for robots that get nowhere."""
    anchors = dict.fromkeys(simulation.robots, ((math.inf, math.inf), 0.0))
    longest_s = 0.0
    for second in range(math.ceil(duration_s) + 1):
        simulation.run_until(min(second, duration_s))
        for name, robot in simulation.robots.items():
            here = simulation.mocks.robots[name].truth.pose[:2]
            place, since_s = anchors[name]
            if robot.machine.activity in DRIVING and math.dist(here, place) < SAME_PLACE_M:
                longest_s = max(longest_s, second - since_s)
            else:
                anchors[name] = here, second
    return longest_s


def run_seed(fleet: Fleet, seed: int, duration_s: float) -> Figures:
    tasks = completed_list(generate_workload(fleet, seed, duration_s), fleet)
    started_s = time.process_time()
    simulation = FullSimulation(fleet, tasks, seed)
    hold_up_s = longest_hold_up_s(simulation, duration_s)
    speed = duration_s / (time.process_time() - started_s)
    result = simulation.result()
    return Figures(
        seed,
        len(result.done),
        len(run_ideal(fleet, seed, tasks, duration_s).done),
        result.collisions or 0,
        hold_up_s,
        sum(robot.ran_empty for robot in result.robots),
        result.figures["pose_error_p95_m"],
        result.max_pose_error_m or 0.0,
        result.figures.get("least_coverage", math.nan),
        int(result.figures["false_reports"]),
        speed,
    )


def judge(runs: Sequence[Figures]) -> bool:
    """Prints the worst of all runs beside each target, and returns whether all were met."""
    done, ideal = sum(run.done for run in runs), sum(run.ideal for run in runs)
    coverages = [run.least_coverage for run in runs if not math.isnan(run.least_coverage)]
    at_most = {
        "collisions": (sum(run.collisions for run in runs), 0),
        "longest hold-up, s": (max(run.longest_hold_up_s for run in runs), DEADLOCK_S),
        "empty batteries": (sum(run.empty_batteries for run in runs), 0),
        "position error, p95, m": (max(run.p95_error_m for run in runs), MOST_P95_ERROR_M),
        "position error, most, m": (max(run.most_error_m for run in runs), MOST_ERROR_M),
        "false reports": (sum(run.false_reports for run in runs), 0),
    }
    at_least = {
        "least coverage": (min(coverages, default=math.nan), LEAST_COVERAGE),
        f"share of ideal ({done} of {ideal})": (done / (ideal or math.nan), LEAST_SHARE_OF_IDEAL),
        "times real time": (min(run.speed for run in runs), LEAST_SPEED),
    }
    rows = [(name, it, "most", limit, it <= limit) for name, (it, limit) in at_most.items()]
    rows += [(name, it, "least", limit, it >= limit) for name, (it, limit) in at_least.items()]
    for name, figure, bound, limit, is_met in rows:
        print(f"{name:34} {figure:8.3g}   at {bound} {limit:g}{'' if is_met else '   MISSED'}")
    return all(is_met for *_, is_met in rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--duration", type=float, help="seconds; by default the paper's")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--fleet", default=PAPER_FLEET)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()

    fleet = load_fleet(args.fleet, args.set)
    duration_s = args.duration or fleet.workload.duration_s
    seeds, runs = range(args.first_seed, args.first_seed + args.seeds), []
    with ProcessPoolExecutor(args.jobs) as pool:
        for future in as_completed([pool.submit(run_seed, fleet, s, duration_s) for s in seeds]):
            runs.append(future.result())
            print(runs[-1], flush=True)
    return 0 if judge(runs) else 1


if __name__ == "__main__":
    sys.exit(main())
