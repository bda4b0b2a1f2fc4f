"""A real trader, journal and transport round a fake worker, on this machine's loopback."""

import contextlib
import random
import socket
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from config.fleet import Fleet
from market.sqlite_journal import SqliteJournal
from market.trader import Trader
from market.transport.keys import Keyring
from market.transport.zeromq import RobotTransport
from tools.simulation.market_faults.stand_ins import FakeWorker


def free_addresses(names: Sequence[str]) -> dict[str, str]:
    """A loopback address for each name, with both of its ports free."""
    addresses: dict[str, str] = {}
    held = []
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


class Peer:
    """The earlier a robot stands in the fleet file, the cheaper it works."""

    def __init__(
        self, name: str, fleet: Fleet, state_dir: Path, keys: Keyring | None = None, **options: Any
    ) -> None:
        self.journal = SqliteJournal(state_dir / f"{name}.sqlite")
        self.worker = FakeWorker(name, fleet, 100.0 + list(fleet.robots).index(name), 0.05)
        self.trader = Trader(name, fleet, self.worker, self.journal, time.monotonic(), **options)
        self.transport = RobotTransport(name, fleet, keys, dropped=self.trader.dropped)

    def turn(self, longest_wait_s: float = 1.0) -> None:
        wake_s = min(self.trader.next_wake_s, self.worker.ends_s)
        self.transport.wait(min(longest_wait_s, wake_s - time.monotonic()))
        envelopes = self.transport.receive()
        now_s = time.monotonic()
        self.worker.advance(now_s)
        for envelope in envelopes:
            self.trader.receive(envelope, now_s)
        self.transport.send(self.trader.tick(now_s))

    def close(self) -> None:
        self.transport.close()
        self.journal.close()
