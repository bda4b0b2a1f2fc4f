"""Import a map, and send its robot to every goal: the whole onboard stack, on the mock.

python -m benchmarks.map_tour [MAP] [--goals FILE] [--seeds N] [--front-only]
"""

import argparse
import math
import sys
import time
from pathlib import Path

from config.fleet import Fleet
from market.records import State
from market.tasks import Kind, Submission, Task
from tools.maps.goals import read_goals
from tools.maps.importing import ROBOT_NAME, import_survey, read_map
from tools.simulation.full import FullSimulation

ROOM_SIZE_M = 1.5  # so small that being in the room means being at the goal
WATCH_S = 2.0
LIMIT_S = 1800.0

SAMPLES = Path("../shared/data/maps")
SAMPLE_MAPS = [
    (SAMPLES / "columbia.map", None),
    (SAMPLES / "gdc_3ne/3ne.yaml", SAMPLES / "gdc_3ne/objects.yaml"),
]


def tour(fleet: Fleet, seed: int) -> bool:
    """One goal at a time, in the map's order. Returns whether every target was met."""
    simulation = FullSimulation(fleet, [], seed)
    simulation.run_until(0)
    trader, truth = simulation.robots[ROBOT_NAME].trader, simulation.mocks.robots[ROBOT_NAME].truth
    misses_m = []
    for number, goal in enumerate(fleet.site.rooms):
        task = Task(f"visit-{number}", Kind.MONITOR, goal, duration_s=WATCH_S)
        trader.submit(Submission(task), simulation.clock_s)
        give_up_s = simulation.now_s + LIMIT_S
        while (record := trader.record(task.id)) and not record.state.is_final:
            if simulation.now_s > give_up_s:
                break
            simulation.step()
        if record and record.state is State.DONE:
            misses_m.append(math.dist(truth.pose[:2], fleet.site.nodes[goal]))
        else:
            print(f"  {goal}: not reached: {record and record.reason}")
    result = simulation.result()
    print(
        f"seed {seed}: {len(misses_m)} of {len(fleet.site.rooms)} goals in "
        f"{result.duration_s:.0f} s, each to within {max(misses_m, default=0):.2f} m; "
        f"{result.collisions} collisions (target 0); position error "
        f"{result.figures['pose_error_p95_m']:.3f} m at the 95th percentile, "
        f"{result.max_pose_error_m:.3f} m at most"
    )
    return len(misses_m) == len(fleet.site.rooms) and not result.collisions


def tour_map(path: Path, goals: Path | None, seeds: int, front_only: bool) -> bool:
    started_s = time.process_time()
    survey = read_map(path)
    survey.goals += read_goals(goals) if goals else []
    imported = import_survey(survey, room_size_m=ROOM_SIZE_M)
    site = imported.fleet.site
    print(
        f"{path.name} imported in {time.process_time() - started_s:.1f} s: "
        f"{len(site.nodes)} nodes, "
        f"{sum(len(wall) - 1 for wall in site.walls)} wall segments, "
        f"{len(imported.unreachable)} goals out of reach"
    )
    robot = imported.fleet.robots[ROBOT_NAME].model_copy(update={"rear_sonar": not front_only})
    fleet = imported.fleet.model_copy(update={"robots": {ROBOT_NAME: robot}})
    outcomes = [tour(fleet, seed) for seed in range(seeds)]
    return all(outcomes)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("map", type=Path, nargs="?", help="by default, the two reference maps")
    parser.add_argument("--goals", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--front-only", action="store_true", help="no rear sonar array")
    args = parser.parse_args()

    if not args.map and not SAMPLES.is_dir():
        print(f"skipped: name a map, for there are none in {SAMPLES}")
        return 0
    maps = [(args.map, args.goals)] if args.map else SAMPLE_MAPS
    outcomes = [tour_map(path, goals, args.seeds, args.front_only) for path, goals in maps]
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
