"""Position error of the paper's six robots at work: both sonar arrays, the front alone, and none.

python -m benchmarks.localisation [--duration S] [--seed N] [--only both|front|odometry]
"""

import argparse
import time
from collections.abc import Callable

from config.loading import PAPER_FLEET, load_fleet
from controller.localisation.localiser import CHECKING, Localiser
from firmware_bridge.status import Status
from tools.simulation.full import FullSimulation
from tools.simulation.workload import completed_list, generate_workload

TARGET_P95_M, TARGET_MOST_M, TARGET_US = 0.15, 0.5, 70
VARIANTS = {
    "both": [],
    "front": [f"robots.{name}.rear_sonar=false" for name in load_fleet(PAPER_FLEET).robots],
    "odometry": ["driving.localise=false"],
}


class Stopwatch:
    def __init__(self) -> None:
        self.calls, self.spent_s = 0, 0.0

    def timed(self, update: Callable[[Status, float], None]) -> Callable[[Status, float], None]:
        def timed_update(status: Status, now_s: float) -> None:
            started_s = time.process_time()
            update(status, now_s)
            self.spent_s += time.process_time() - started_s
            self.calls += 1

        return timed_update


def measure(variant: str, duration_s: float, seed: int) -> None:
    fleet = load_fleet(PAPER_FLEET, VARIANTS[variant])
    tasks = completed_list(generate_workload(fleet, seed, duration_s), fleet)
    simulation, stopwatch = FullSimulation(fleet, tasks, seed), Stopwatch()
    localisers: list[Localiser] = [robot.machine.localiser for robot in simulation.robots.values()]
    for localiser in localisers:
        vars(localiser)["update"] = stopwatch.timed(localiser.update)
    started_s = time.process_time()
    simulation.run_until(duration_s)
    share = stopwatch.spent_s / (time.process_time() - started_s)
    result = simulation.result()
    lost = [localiser.lost for localiser in localisers if localiser.lost not in (None, CHECKING)]
    print(
        f"{variant}: {result.figures['pose_error_p95_m']:.3f} m at the 95th percentile, "
        f"{result.max_pose_error_m:.3f} m at most; lost: {lost or 'none'}; "
        f"{result.collisions} collisions; {len(result.done)} tasks done; "
        f"{stopwatch.spent_s / stopwatch.calls * 1e6:.0f} us a cycle, {share:.0%} of the run"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=10800)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=VARIANTS)
    args = parser.parse_args()
    print(f"targets: {TARGET_P95_M} m, {TARGET_MOST_M} m and {TARGET_US} us")
    for variant in [args.only] if args.only else VARIANTS:
        measure(variant, args.duration, args.seed)


if __name__ == "__main__":
    main()
