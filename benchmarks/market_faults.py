"""Run the market's fault simulation over many seeds, and tally what it went through.

python -m benchmarks.market_faults --seeds 10000 --jobs 2
"""

import argparse
import logging
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tools.simulation.market_faults.scenario import run_seed


def _outcome(seed: int) -> tuple[Counter[str] | None, float]:
    """The tally, or None if the seed failed; and the CPU that it took."""
    logging.disable(logging.WARNING)
    started_s = time.process_time()
    try:
        tally = run_seed(seed)
    except Exception:
        traceback.print_exc(limit=-2)
        tally = None
    return tally, time.process_time() - started_s


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--seeds", type=int, default=1000, metavar="N")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="processes")
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.seeds)
    with ProcessPoolExecutor(max(args.jobs, 1)) as pool:
        outcomes = list(pool.map(_outcome, seeds, chunksize=10))
    failed = [seed for seed, (tally, _) in zip(seeds, outcomes, strict=True) if tally is None]
    total = sum((tally for tally, _ in outcomes if tally), Counter[str]())
    for what, count in sorted(total.items()):
        print(f"{what:<64}{count:>12,}")
    print(f"{len(failed)} of {args.seeds} seeds failed (target: 0)", *failed)
    print(f"{sum(cpu_s for _, cpu_s in outcomes):.0f} s of CPU")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
