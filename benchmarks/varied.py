"""The whole stack on the varied mock: who gets lost, what is hit, and the error of position.

python -m benchmarks.varied [--seeds N] [--first-seed N] [--duration S] [--jobs N] [--fleet FILE]
"""

import argparse
import math
import sys
from functools import partial
from random import Random

from config.loading import PAPER_FLEET, load_fleet
from firmware_bridge.mock import Acoustics
from tools.simulation import study
from tools.simulation.full import run_full

MOST_P95_ERROR_M = 0.15


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--duration", type=float, default=3600)
    parser.add_argument("--jobs", type=int, default=study.usable_cores(), help="processes")
    parser.add_argument("--fleet", default=PAPER_FLEET)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()

    fleet = load_fleet(args.fleet, ["market.clearing=lookahead", *args.set])
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    runs = [partial(run_full, fleet, None, seed, args.duration, varied=True) for seed in seeds]
    incidents, worst_m = 0, 0.0
    with study.started(runs, args.jobs) as results:
        for run in results:
            beam_rad = 2 * (Acoustics.drawn(Random(f"{run.seed} acoustics")).half_beam_rad or 0)
            error_m = run.figures["pose_error_p95_m"]
            print(
                f"seed {run.seed}, a beam of {math.degrees(beam_rad):.0f} degrees: "
                f"{len(run.done)} of {len(run.released)} tasks done, "
                f"{run.figures['false_reports']:.0f} falsely; position error {error_m:.3f} m (p95) "
                f"and {run.max_pose_error_m:.3f} m (most)",
                *run.incidents or (),
                sep="\n  ",
                flush=True,
            )
            incidents, worst_m = incidents + len(run.incidents or ()), max(worst_m, error_m)
    print(f"collisions and lost robots: {incidents} (target 0)")
    print(f"worst p95: {worst_m:.3f} m (target {MOST_P95_ERROR_M})")
    return int(incidents > 0 or worst_m > MOST_P95_ERROR_M)


if __name__ == "__main__":
    sys.exit(main())
