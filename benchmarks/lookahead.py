"""Lookahead against its targets, the paper's clearings and MURDOCH, on the paper's fleet.

python -m benchmarks.lookahead [--seed N] [--runs N] [--jobs N]
"""

import argparse
from functools import partial

from config.loading import load_fleet
from tools.simulation import measures, study
from tools.simulation.results import RunResult
from tools.simulation.runner import run_ideal

VARIANTS = {
    "iterative": ["market.clearing=iterative"],
    "hungarian": ["market.clearing=hungarian"],
    "hungarian, no limit": ["market.clearing=hungarian", "market.max_announcements=unlimited"],
    "murdoch": ["market.clearing=murdoch"],
    "lookahead, 720 s": ["market.clearing=lookahead", "market.max_wait_s=720"],
    "lookahead, reserve 0": ["market.clearing=lookahead", "battery.reserve=0"],
    "lookahead, reserve 10%": ["market.clearing=lookahead", "battery.reserve=0.1"],
    "lookahead": ["market.clearing=lookahead"],
}
HIGH_PRIORITY = measures.BY_FEATURE["high priority"]
SHOWN = (measures.COMPLETED, HIGH_PRIORITY, *measures.BY_KIND.values(), *measures.COSTS)


def print_targets(runs: dict[str, list[RunResult]]) -> None:
    def mean(measure: measures.Measure, variant: str = "lookahead") -> float:
        return measure.over(runs[variant]).mean

    def share(measure: measures.Measure, baseline: str) -> float:
        return mean(measure) / mean(measure, baseline)

    at_least = [
        ("completed, %", mean(measures.COMPLETED), 90),
        ("high priority, %", mean(HIGH_PRIORITY), 95),
        ("completed within 720 s of waiting, %", mean(measures.COMPLETED, "lookahead, 720 s"), 85),
    ]
    at_most = [
        ("job energy per task, of hungarian's", share(measures.JOB_ENERGY, "hungarian"), 0.95),
        ("all energy per task, of hungarian's", share(measures.ALL_ENERGY, "hungarian"), 0.95),
        ("messages per task, of iterative's", share(measures.MESSAGES_PER_TASK, "iterative"), 1),
        ("batteries run empty", mean(measures.EMPTY_BATTERIES), 0),
    ]
    for label, figure, target in at_least:
        print(f"{label:<40}{figure:7.2f}  at least {target:<5} {verdict(figure >= target)}")
    for label, figure, target in at_most:
        print(f"{label:<40}{figure:7.2f}  at most {target:<6} {verdict(figure <= target)}")


def verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=study.usable_cores())
    args = parser.parse_args()
    seeds = range(args.seed, args.seed + args.runs)
    fleets = [load_fleet(overrides=overrides) for overrides in VARIANTS.values()]
    planned = [partial(run_ideal, fleet, seed) for fleet in fleets for seed in seeds]
    with study.started(planned, args.jobs) as results:
        runs = {variant: [next(results) for _ in seeds] for variant in VARIANTS}
    print(f"{'':<31}", *(f"{variant:>22}" for variant in runs))
    for measure in SHOWN:
        cells = (measure.over(group).text(measure.decimals) for group in runs.values())
        print(f"{measure.heading:<31}", *(f"{cell:>22}" for cell in cells))
    print()
    print_targets(runs)


if __name__ == "__main__":
    main()
