"""A real trader, journal and transport round a fake worker: in a test's own loop, or a process.

python -m tests.market.peer FLEET ROBOT STATE_DIR [KEYS]
"""

import contextlib
import os
import random
import socket
import sys
import time
from pathlib import Path

from config.loading import load_fleet
from market.sqlite_journal import SqliteJournal
from market.trader import Trader
from market.transport.keys import load_keys
from market.transport.zeromq import RobotTransport
from tests.market.workers import FakeWorker


def free_addresses(names):
    """A loopback address for each name, with both of its ports free."""
    addresses, held = {}, []
    while len(addresses) < len(names):
        first, second = socket.socket(), socket.socket()
        held += [first, second]
        port = random.SystemRandom().randrange(10_000, 30_000)  # below the ephemeral range
        with contextlib.suppress(OSError):
            first.bind(("127.0.0.1", port))
            second.bind(("127.0.0.1", port + 1))
            addresses[names[len(addresses)]] = f"127.0.0.1:{port}"
    for each in held:
        each.close()
    return addresses


class LoggingWorker(FakeWorker):
    """Notes each start in a file, where it outlives a kill."""

    def __init__(self, name, fleet, log_path, cost_j):
        super().__init__(name, fleet, cost_j, duration_s=0.05)
        self._log_path = log_path

    def start(self, task, quote, bid_j, now_s):
        with self._log_path.open("a") as log:
            print(task.id, file=log)
        super().start(task, quote, bid_j, now_s)


class Peer:
    """The earlier a robot stands in the fleet file, the cheaper it works."""

    def __init__(self, name, fleet, state_dir, keys=None, **options):
        self.journal = SqliteJournal(state_dir / f"{name}.sqlite")
        cost_j = 100.0 + list(fleet.robots).index(name)
        self.worker = LoggingWorker(name, fleet, state_dir / f"{name}.started", cost_j)
        self.trader = Trader(name, fleet, self.worker, self.journal, time.monotonic(), **options)
        self.transport = RobotTransport(name, fleet, keys, dropped=self.trader.dropped)

    def turn(self, longest_wait_s=1.0):
        wake_s = min(self.trader.next_wake_s, self.worker.ends_s)
        self.transport.wait(min(longest_wait_s, wake_s - time.monotonic()))
        envelopes = self.transport.receive()
        now_s = time.monotonic()
        self.worker.advance(now_s)
        for envelope in envelopes:
            self.trader.receive(envelope, now_s)
        self.transport.send(self.trader.tick(now_s))

    def close(self):
        self.transport.close()
        self.journal.close()


def main(fleet_file, name, state_dir, keys_folder=None):
    fleet, parent = load_fleet(fleet_file), os.getppid()
    keys = load_keys(Path(keys_folder), fleet) if keys_folder else None
    peer = Peer(name, fleet, Path(state_dir), keys, presence_period_s=0.25)
    while os.getppid() == parent:
        peer.turn()


if __name__ == "__main__":
    main(*sys.argv[1:])
