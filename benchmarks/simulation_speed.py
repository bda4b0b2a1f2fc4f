"""The CPU time of a three-hour simulation as the fleet grows, and of clearing a large matrix.

python -m benchmarks.simulation_speed [--largest ROBOTS]
"""

import argparse
import resource
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from config.loading import load_fleet
from config.trading import CLEARINGS
from market.clearing import hbtr, hungarian
from market.strategy import Matrix
from tools.simulation.fleets import multiplied
from tools.simulation.runner import Simulation, with_clearing
from tools.simulation.workload import generate_workload

SIDE = 500
REPEATS = 15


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


def time_run(clearing: str, times: int) -> None:
    fleet = with_clearing(multiplied(load_fleet(), times), clearing)
    start_s = time.process_time()
    simulation = Simulation(fleet, generate_workload(fleet, seed=1))
    run = simulation.finish(1, fleet.workload.duration_s)
    run_s, delivered = time.process_time() - start_s, simulation.network.delivered
    print(
        f"  {clearing:<10}{len(fleet.robots):>3} robots {len(run.done):>5} of {len(run.tasks):>4}"
        f" tasks {run_s:6.2f} s {delivered:>8} delivered {run_s / delivered * 1e6:4.0f} µs",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", type=int, default=60, metavar="ROBOTS")
    most_times = parser.parse_args().largest // len(load_fleet().robots)
    time_clearings()
    print("Targets: 1 s for 6 robots; 60 s and 1 GB for 60; no more µs a message as it grows.")
    for clearing in CLEARINGS:
        for times in sorted({1, max(most_times // 3, 1), max(most_times, 1)}):
            time_run(clearing, times)
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
