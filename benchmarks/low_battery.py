"""Whether a robot whose fleet file is wrong notices, says so and reaches its charger.

python -m benchmarks.low_battery [--seeds N]

Each seed picks one of the paper's robots, a starting charge, a pace and its tasks. The pack is
252 Wh, the idle load 25 W, and the robot leaves for the charger at 10 %.
"""

import argparse
from random import Random

import numpy as np

from tests.energy.rig import RiggedRobot, realistic_fleet

CASES = {
    "the model is right": {},
    "drain 1.5 times the model": {"drain": 1.5},
    "one battery of three": {"pack": 1 / 3},
}
STARTING_CHARGES = {"50 to 100 %": (0.5, 1.0), "25 to 50 %": (0.25, 0.5)}


def says_so(warnings):
    return any("drains faster" in warning for warning in warnings)


def on_the_rig(fleet, seed, charges, truth):
    random = Random(seed)
    name, charge = random.choice(sorted(fleet.robots)), random.uniform(*charges)
    robot = RiggedRobot(fleet, name, seed, charge=charge, **truth)
    return robot.run_until_docked_or_flat(), says_so(robot.warnings), robot.battery.charge


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    args = parser.parse_args()
    fleet = realistic_fleet()
    print("Target: with a wrong fleet file, every seed reaches the charger and says so.")
    for start, charges in STARTING_CHARGES.items():
        for case, truth in CASES.items():
            results = [on_the_rig(fleet, seed, charges, truth) for seed in range(args.seeds)]
            reached, warned, left = np.array(results).T
            print(
                f"from {start}, {case}: reached {reached.sum():.0f} and warned {warned.sum():.0f} "
                f"of {args.seeds}; left: least {left.min():.0%}, median {np.median(left):.0%}"
            )


if __name__ == "__main__":
    main()
