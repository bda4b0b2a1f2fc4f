"""The paper's claims, each as a difference between clearings on the same workloads.

python -m benchmarks.paper_claims [--runs N] [--jobs N]
"""

import argparse
from functools import partial

from config.loading import load_fleet
from market.tasks import Delicacy, Kind, Priority, Submission
from tools.simulation import measures, study
from tools.simulation.measures import COMPLETED, MESSAGES, by_clearing, completion, of_kind
from tools.simulation.runner import run_ideal, with_clearing

PAPER_MESSAGES = {"iterative": 619, "hbtr": 410, "hungarian": 413}


def has_high_feature(submission: Submission) -> bool:
    task = submission.task
    is_due = submission.deadline_s is not None
    return task.delicacy is Delicacy.HIGH or task.priority is Priority.HIGH or is_due


FEATURED = completion("featured", "with a high feature", has_high_feature)
DIFFERENCES = [
    (MESSAGES, "iterative", "hbtr"),
    (MESSAGES, "hungarian", "hbtr"),
    (COMPLETED, "iterative", "hbtr"),
    (COMPLETED, "hungarian", "hbtr"),
    (COMPLETED, "hungarian", "iterative"),
    (FEATURED, "hbtr", "hungarian"),
    (FEATURED, "hbtr", "iterative"),
    *(
        (
            completion(kind, f"{kind} with a high feature", of_kind(kind), has_high_feature),
            "hbtr",
            "hungarian",
        )
        for kind in Kind
    ),
    (measures.BY_SKILL["monitor2"], "hungarian", "hbtr"),
]
LEVELS = (COMPLETED, *measures.BY_KIND.values(), *measures.BY_SKILL.values(), MESSAGES)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=study.usable_cores())
    args = parser.parse_args()
    fleets = [with_clearing(load_fleet(), clearing) for clearing in PAPER_MESSAGES]
    planned = [partial(run_ideal, it, seed + 1) for it in fleets for seed in range(args.runs)]
    with study.started(planned, args.jobs) as results:
        groups = by_clearing(results)
    print(f"{'':<24}", *(f"{clearing:>12}" for clearing in groups))
    for measure in LEVELS:
        cells = (measure.over(runs).text(measure.decimals) for runs in groups.values())
        print(f"{measure.heading:<24}", *(f"{cell:>12}" for cell in cells))
    print(f"{'messages in the paper':<24}", *(f"{it:>12}" for it in PAPER_MESSAGES.values()))
    print()
    for measure, one, other in DIFFERENCES:
        gap = measure.difference(groups[one], groups[other])
        verdict = "differs" if gap.excludes_zero else "no clear difference"
        pair = f"{one} − {other}"
        print(f"{measure.heading:<34}{pair:<24}{gap.text(2, signed=True):>16}  {verdict}")


if __name__ == "__main__":
    main()
