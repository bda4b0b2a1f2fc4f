"""Whether a long run slows the journal, and the longest that a burst holds up the robot's loop.

python -m benchmarks.journal
"""

import statistics
import tempfile
import time
from contextlib import closing
from itertools import pairwise
from pathlib import Path

from market.limits import MAX_OPEN_TASKS
from market.sqlite_journal import SqliteJournal
from market.trader import Trader
from tools.simulation.market_faults.stand_ins import FakeWorker, clean, monitor, small_fleet

HISTORIES = (0, 10_000, 100_000)
_SAMPLES = 200
_FLEET = small_fleet({"A": ["clean1"]})  # a monitor task ends at once: nobody has the skill


def cpu_ms(action):
    started_s = time.process_time()
    action()
    return 1000 * (time.process_time() - started_s)


def started(journal):
    trader = Trader("A", _FLEET, FakeWorker("A", _FLEET), journal, 0)
    trader.tick(0)
    return trader


def submit(trader, submission, count):
    for _ in range(count):
        trader.submit(submission, 0)
    trader.tick(0)


def report(path, history):
    with closing(SqliteJournal(path)) as journal:
        start_ms = cpu_ms(lambda: started(journal))
        trader = started(journal)
        samples = [cpu_ms(lambda: submit(trader, monitor(""), 1)) for _ in range(_SAMPLES)]
    megabytes = path.stat().st_size / 1e6
    print(f"{history:14,} {statistics.median(samples):20.2f} {start_ms:15.0f} {megabytes:8.1f}")


def main():
    print(
        "finished tasks   one commit, CPU ms   start, CPU ms       MB   (target: no growth in time)"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "journal.sqlite"
        for held, history in pairwise((0, *HISTORIES)):
            with closing(SqliteJournal(path)) as journal:
                trader = started(journal)
                for _ in range(held, history, MAX_OPEN_TASKS):
                    submit(trader, monitor(""), MAX_OPEN_TASKS)
            report(path, history)
        with closing(SqliteJournal(path)) as journal:
            trader = started(journal)
            burst_ms = cpu_ms(lambda: submit(trader, clean(""), MAX_OPEN_TASKS))
            idle_ms = cpu_ms(lambda: [trader.tick(0) for _ in range(10**5)])
    print(f"{MAX_OPEN_TASKS} tasks taken, auctioned and committed: {burst_ms:.0f} ms of CPU")
    print(f"a tick with nothing due: {idle_ms / 100:.2f} µs")


if __name__ == "__main__":
    main()
