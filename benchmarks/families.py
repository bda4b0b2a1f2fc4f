"""Lookahead against the best of the other clearings, on families of made-up fleets.

python -m benchmarks.families [--seed N] [--fleets N] [--jobs N] [FAMILY ...]
"""

import argparse
from functools import partial

from config.trading import CLEARINGS
from tools.simulation import study
from tools.simulation.fleets import FAMILIES, generate_fleet
from tools.simulation.measures import ALL_ENERGY, COMPLETED, EMPTY_BATTERIES, by_clearing
from tools.simulation.results import RunResult
from tools.simulation.runner import run_ideal, with_clearing

HEADINGS = ("best other", "%", "lookahead %", "paired gain", "least gain", "energy", "empty")
SEEDS_PER_FAMILY = 10_000  # so that no two families share a building


def run_one(family: str, seed: int, clearing: str) -> RunResult:
    seed += SEEDS_PER_FAMILY * (list(FAMILIES).index(family) + 1)
    return run_ideal(with_clearing(generate_fleet(FAMILIES[family], seed), clearing), seed)


def compared(runs: list[RunResult]) -> list[str]:
    """The least gain is over single fleets, each against whichever clearing did best on it."""
    groups = by_clearing(runs)
    ours = groups.pop("lookahead")
    best = max(groups, key=lambda clearing: COMPLETED.over(groups[clearing]).mean)
    gains = [
        COMPLETED.of(own) - max(map(COMPLETED.of, others))
        for own, *others in zip(ours, *groups.values(), strict=True)
    ]
    return [
        best,
        f"{COMPLETED.over(groups[best]).mean:.1f}",
        f"{COMPLETED.over(ours).mean:.1f}",
        COMPLETED.difference(ours, groups[best]).text(signed=True),
        f"{min(gains):+.1f}",
        f"{ALL_ENERGY.over(ours).mean / ALL_ENERGY.over(groups[best]).mean:.2f}",
        f"{sum(map(EMPTY_BATTERIES.of, ours))}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", metavar="FAMILY", default=list(FAMILIES))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--fleets", type=int, default=5, help="in each family")
    parser.add_argument("--jobs", type=int, default=study.usable_cores())
    args = parser.parse_args()
    if unknown := set(args.families) - set(FAMILIES):
        parser.error(f"unknown family {min(unknown)!r}; choose from {', '.join(FAMILIES)}")
    print("Target: no paired gain below zero.")
    print(f"{'':<20}", *(f"{heading:>13}" for heading in HEADINGS))
    seeds = range(args.seed, args.seed + args.fleets)
    for family in args.families:
        planned = [partial(run_one, family, seed, it) for it in CLEARINGS for seed in seeds]
        with study.started(planned, args.jobs) as results:
            cells = compared(list(results))
        print(f"{family:<20}", *(f"{cell:>13}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
