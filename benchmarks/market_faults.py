"""Run the market's fault simulation over many seeds, and tally what it went through.

python -m benchmarks.market_faults --seeds 10000
"""

import argparse
import sys
import time
import traceback
from collections import Counter

from tests.market.faults.scenario import run_seed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--seeds", type=int, default=1000, metavar="N")
    args = parser.parse_args()
    tally: Counter[str] = Counter()
    failed = []
    started_s = time.process_time()
    for seed in range(args.first, args.first + args.seeds):
        try:
            tally += run_seed(seed)
        except Exception:
            traceback.print_exc(limit=-2)
            failed.append(seed)
    for what, count in sorted(tally.items()):
        print(f"{what:<22}{count:>12,}")
    print(f"{len(failed)} of {args.seeds} seeds failed (target: 0)", *failed)
    print(f"{time.process_time() - started_s:.0f} s of CPU")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
