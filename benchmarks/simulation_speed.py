"""The CPU time of a three-hour simulation as the fleet grows, and of clearing a large matrix.

python -m benchmarks.simulation_speed [--largest ROBOTS] [--clearing NAME]
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import yaml
from scipy.optimize import linear_sum_assignment

from benchmarks.baseline import PROJECT, last_release, simulate
from config.loading import load_fleet
from market.clearing import hbtr, hungarian
from market.strategy import Matrix
from tools.simulation.fleets import multiplied

SIDE = 500
REPEATS = 15
CLEARINGS = ("lookahead", "hungarian", "hbtr", "iterative")  # those that the last release has
MOST_OF_RELEASE = 0.4


def matrices() -> Iterator[tuple[str, Matrix]]:
    chance = np.random.default_rng(1)
    uniform = chance.uniform(1, 1000, (SIDE, SIDE))
    yield "uniform", uniform
    yield "half without bids", uniform * (chance.random(uniform.shape) < 0.5)
    yield "95 % without bids", uniform * (chance.random(uniform.shape) < 0.05)
    yield "price less cost", chance.uniform(2000, 9000, (SIDE, 1)) - uniform


def spent_s(solve: Callable[[Matrix], object], profit: Matrix) -> float:
    start_s = time.process_time()
    solve(profit)
    return time.process_time() - start_s


def time_clearings() -> None:
    """The solvers take turns, so that a busy moment of the machine falls on all alike."""
    print(f"{SIDE} × {SIDE}, beside SciPy's bare solver. Targets: hungarian 2 times, hbtr 5 times.")
    solvers = (partial(linear_sum_assignment, maximize=True), hungarian, hbtr)
    for name, profit in matrices():
        rounds_s = [[spent_s(solve, profit) for solve in solvers] for _ in range(REPEATS)]
        bare_s, hungarian_s, hbtr_s = np.median(rounds_s, axis=0)
        ratios = f"hungarian {hungarian_s / bare_s:.2f}  hbtr {hbtr_s / bare_s:.2f}"
        print(f"  {name:<20}SciPy {bare_s * 1000:5.1f} ms  {ratios}")


def time_runs(most_times: int, clearings: Sequence[str]) -> bool:
    """Returns whether the largest fleet met its target with every clearing."""
    print(f"Three hours. Target: the largest in {MOST_OF_RELEASE:.0%} of the last release's time.")
    is_met = True
    with last_release() as release, TemporaryDirectory() as folder:
        file = Path(folder, "fleet.yaml")
        for clearing, times in product(clearings, sorted({1, most_times})):
            fleet = multiplied(load_fleet(), times)
            file.write_text(yaml.safe_dump(fleet.model_dump(mode="json", exclude_unset=True)))
            arguments = [f"--fleet={file}", f"--clearing={clearing}", "--seed=1"]
            with ThreadPoolExecutor() as pool:  # at once, so that both meet the same noise
                now, before = pool.map(simulate, (PROJECT, release), (arguments, arguments))
            share = now.cpu_s / before.cpu_s
            is_met &= times < most_times or share <= MOST_OF_RELEASE
            print(
                f"  {clearing:<10}{len(fleet.robots):>3} robots {now.cpu_s:6.1f} s,"
                f" {share:4.0%} of the release's {before.cpu_s:.1f} s",
                flush=True,
            )
    return is_met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", type=int, default=60, metavar="ROBOTS")
    parser.add_argument("--clearing", action="append", choices=CLEARINGS, help="default: all")
    args = parser.parse_args()
    time_clearings()
    most_times = max(args.largest // len(load_fleet().robots), 1)
    return 0 if time_runs(most_times, args.clearing or CLEARINGS) else 1


if __name__ == "__main__":
    sys.exit(main())
