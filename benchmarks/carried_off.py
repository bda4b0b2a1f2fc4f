"""How soon a robot that is carried off knows it, and whether an operator's hint brings it back.

python -m benchmarks.carried_off [--trials N] [--front-only]
"""

import argparse
import math
from collections import Counter
from random import Random

from config.fleet import Fleet
from config.loading import PAPER_FLEET, load_fleet
from controller.localisation.pose import Pose
from firmware_bridge.mock.world import World
from market.tasks import Kind, Submission, Task
from tools.simulation.full import FullSimulation

ROBOT = "MR3"
SET_DOWN_WITHIN_M = 1.5  # of a node
SET_DOWN_ROOM_M = 0.5
LEAST_CARRIED_M = 1.0
STANDING_S, DRIVING_S, SEARCH_S = 6.0, 120.0, 3.0
HINT_ERROR_M, HINT_ERROR_RAD = 0.2, 0.15
FOUND_WITHIN_M = 0.3


def somewhere_else(fleet: Fleet, world: World, chance: Random) -> Pose:
    start = fleet.site.nodes[fleet.robots[ROBOT].start]
    while True:
        node = chance.choice(list(fleet.site.nodes.values()))
        x_m, y_m = (axis + chance.uniform(-1, 1) * SET_DOWN_WITHIN_M for axis in node)
        is_indoors = x_m > 0
        is_elsewhere = math.dist(start, (x_m, y_m)) > LEAST_CARRIED_M
        if is_indoors and is_elsewhere and world.is_clear(x_m, y_m, SET_DOWN_ROOM_M):
            return Pose(x_m, y_m, chance.uniform(-math.pi, math.pi))


def trial(fleet: Fleet, seed: int) -> list[str]:
    """What happened, in words."""
    simulation, chance = FullSimulation(fleet, [], seed, obstacles=False), Random(seed)
    robot, mock = simulation.robots[ROBOT], simulation.mocks.robots[ROBOT]
    localiser = robot.machine.localiser
    simulation.run_until(0)
    mock.place(somewhere_else(fleet, simulation.mocks.world, chance))
    simulation.run_until(STANDING_S)
    events = ["knew while standing"]
    if not localiser.lost:
        task = Task("errand", Kind.MONITOR, "R7", duration_s=1)
        robot.trader.submit(Submission(task), simulation.clock_s)
        driven_m = 0.0
        while not localiser.lost and simulation.now_s < DRIVING_S:
            before = mock.truth.pose[:2]
            simulation.step()
            driven_m += math.dist(before, mock.truth.pose[:2])
        events = [f"knew within {math.ceil(driven_m)} m" if localiser.lost else "did not know"]
        simulation.run_until(simulation.now_s + SEARCH_S)

    x_m, y_m, heading_rad = mock.truth.pose
    hint = chance.gauss(x_m, HINT_ERROR_M), chance.gauss(y_m, HINT_ERROR_M)
    robot.machine.locate(*hint, chance.gauss(heading_rad, HINT_ERROR_RAD), simulation.clock_s)
    simulation.run_until(simulation.now_s + SEARCH_S)
    is_near = math.dist(localiser.pose[:2], mock.truth.pose[:2]) < FOUND_WITHIN_M
    events.append(localiser.lost or f"hint: {'within' if is_near else 'over'} {FOUND_WITHIN_M} m")
    return events + ["collided"] * bool(simulation.mocks.world.collisions)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--front-only", action="store_true", help="no rear sonar array")
    args = parser.parse_args()
    fleet = load_fleet(PAPER_FLEET, [f"robots.{ROBOT}.rear_sonar={not args.front_only}"])
    fleet = fleet.model_copy(update={"robots": {ROBOT: fleet.robots[ROBOT]}})
    counts = Counter(event for seed in range(args.trials) for event in trial(fleet, seed))
    for event, count in sorted(counts.items()):
        print(f"{event}: {count} of {args.trials}")


if __name__ == "__main__":
    main()
