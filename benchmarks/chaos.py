"""Run the whole stack through the bad days of many seeds, on small made-up fleets.

python -m benchmarks.chaos --seeds 300
python -m benchmarks.chaos --first 17 --seeds 1 --story
"""

import argparse
import math
import sys
import time
from collections import Counter
from dataclasses import replace
from functools import partial

from tools.chaos.fleets import small_fleet, small_workload
from tools.chaos.mishaps import KINDS
from tools.chaos.moments import Moment
from tools.chaos.options import add_replay_options
from tools.chaos.runner import Case, with_replay
from tools.simulation import study
from tools.simulation.results import RunResult

DURATION_S = 1800.0


def run_seed(seed: int, args: argparse.Namespace) -> RunResult:
    fleet, started_s = small_fleet(seed), time.process_time()
    case = Case(fleet, seed, DURATION_S, small_workload(fleet, seed))
    day = case.day(args.mishaps)
    day.run(DURATION_S)
    cpu_s = time.process_time() - started_s
    if args.story:
        mishaps = [(it.time_s, f"MISHAP {it}") for it in day.storm.fallen]
        violations = [(it.time_s, f"BROKEN {it}") for it in day.violations]
        for time_s, line in sorted([*mishaps, *day.story, *violations], key=lambda it: it[0]):
            print(f"{time_s:7.1f} {line}")
    command = f"python -m benchmarks.chaos --first {seed} --seeds 1"
    return replace(with_replay(day, case, command, args.shrink), figures={"cpu_s": cpu_s})


def print_coverage(pairs: Counter[tuple[str, str]]) -> None:
    print("\nHow often each mishap fell in each activity:")
    print(f"{'':<18}", *Moment, sep="  ")
    for kind in KINDS:
        print(f"{kind:<18}", *(f"{pairs[kind, it]:>{len(it)}}" for it in Moment), sep="  ")
    zeros = sum(not pairs[kind, moment] for kind in KINDS for moment in Moment)
    print(f"{zeros} of {len(KINDS) * len(Moment)} pairs are at zero (target: 0, in 300 seeds)")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--first", type=int, default=1, metavar="SEED")
    add("--seeds", type=int, default=300, metavar="N")
    add("--time-limit", type=float, default=math.inf, metavar="S", help="then skip the rest")
    add("--jobs", type=int, default=study.usable_cores(), metavar="N", help="processes")
    add("--story", action="store_true", help="print the robots' logs, and all that is done to them")
    add_replay_options(parser)
    args = parser.parse_args()
    runs = [partial(run_seed, seed, args) for seed in range(args.first, args.first + args.seeds)]
    pairs: Counter[tuple[str, str]] = Counter()
    excuses: Counter[str] = Counter()
    states: Counter[str] = Counter()
    count, failed, cpu_s, calm_s, end_s = 0, 0, 0.0, 0.0, time.monotonic() + args.time_limit
    with study.started(runs, args.jobs) as results:
        for result in results:
            day = result.bad_day
            assert day
            count, failed = count + 1, failed + bool(day.violations)
            cpu_s, calm_s = cpu_s + result.figures["cpu_s"], calm_s + day.calm_s
            pairs.update((mishap.kind, mishap.activity) for mishap in day.mishaps)
            states.update(task.state for task in result.tasks)
            excuses.update(day.excuses)
            if day.violations:
                print(
                    f"seed {result.seed}: {day.replay}", *day.violations, sep="\n    ", flush=True
                )
            if time.monotonic() > end_s:
                break
    if count > 1:
        print_coverage(pairs)
    print("\nExcused:", *(f"{n:>6} {why}" for why, n in sorted(excuses.items())), sep="\n")
    print("Tasks:", ", ".join(f"{n} {state}" for state, n in states.most_common()))
    print(f"{pairs.total()} mishaps; {failed} of {count} seeds broke a promise (target: 0)")
    if count:
        print(f"A seed took {cpu_s / count:.1f} s of CPU, with a calm of {calm_s / count:.0f} s")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
