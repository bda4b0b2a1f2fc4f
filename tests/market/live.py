"""Fleets of real processes on loopback, and a relay to stand between them."""

import select
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from config.loading import dump_fleet
from config.robot import split_address
from market.operating.client import Client
from market.transport.keys import load_keys, make_keys
from tests.market.peer import free_addresses
from tests.market.workers import small_fleet

PROJECT = Path(__file__).resolve().parents[2]
PATIENCE_S = 120


def eventually(condition, between=lambda: time.sleep(0.02)):
    end_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < end_s, "it never happened"
        between()
    return result


class LiveFleet:
    """It has keys. No robot runs until it is started."""

    def __init__(self, folder, robots, **market):
        self.folder, self.addresses = folder, free_addresses(list(robots))
        self._robots, self._market = robots, market
        self.fleet = small_fleet(robots, addresses=self.addresses, **market)
        self.file = folder / "fleet.yaml"
        self.file.write_text(dump_fleet(self.fleet))
        make_keys(folder / "keys", self.fleet)
        self.keys = load_keys(folder / "keys", self.fleet)
        self.client = Client(self.fleet, self.keys, timeout_s=PATIENCE_S)
        self.processes = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.close()
        for name in list(self.processes):
            self.kill(name)

    def start(self, *names, detours=None):
        """`detours` gives other addresses at which these robots are to reach their peers."""
        for name in names:
            addresses = self.addresses | (detours or {})
            file = self.folder / f"{name}.yaml"
            file.write_text(
                dump_fleet(small_fleet(self._robots, addresses=addresses, **self._market))
            )
            arguments = [file, name, self.folder, self.folder / "keys"]
            self.processes[name] = subprocess.Popen(
                [sys.executable, "-m", "tests.market.peer", *arguments], cwd=PROJECT
            )

    def kill(self, name):
        process = self.processes.pop(name)
        process.kill()
        process.wait()

    def until(self, condition):
        """Watch until a snapshot meets the condition, and return what the condition gave."""
        return eventually(lambda: condition(self.client.snapshot()), lambda: self.client.poll(0.1))

    def until_all_hear_each_other(self):
        running = set(self.processes)
        self.until(
            lambda seen: all(
                seen.robots[name].online and set(seen.robots[name].hears) == running
                for name in running
            )
        )

    def until_task(self, task_id, state):
        return self.until(
            lambda seen: next(
                (each for each in seen.tasks if (each.task.id, each.state) == (task_id, state)),
                None,
            )
        )

    def started_by(self, name):
        log = self.folder / f"{name}.started"
        return log.read_text().split() if log.exists() else []


class Relay:
    """Forwards TCP. `go_deaf` makes the connections of that moment swallow all, yet stay open."""

    def __init__(self, target):
        self._target = split_address(target)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.connections = 0
        self._partners, self._deaf = {}, []
        self._goes_deaf, self._is_closing = threading.Event(), False
        self._thread = threading.Thread(target=self._serve)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._is_closing = True
        self._thread.join()
        for each in (self._listener, *self._partners, *self._deaf):
            each.close()

    def go_deaf(self):
        self._goes_deaf.set()
        eventually(lambda: not self._goes_deaf.is_set())

    def _serve(self):
        while not self._is_closing:
            if self._goes_deaf.is_set():
                self._deaf += self._partners
                self._partners = {}
                self._goes_deaf.clear()
            for ready in select.select([self._listener, *self._partners], [], [], 0.05)[0]:
                if ready is self._listener:
                    self._accept()
                elif ready in self._partners:
                    self._forward(ready)

    def _accept(self):
        near, _ = self._listener.accept()
        try:
            far = socket.create_connection(self._target)
        except OSError:
            near.close()
        else:
            self._partners |= {near: far, far: near}
            self.connections += 1

    def _forward(self, source):
        with suppress(OSError):
            if data := source.recv(65536):
                self._partners[source].sendall(data)
                return
        partner = self._partners.pop(source)
        self._partners.pop(partner).close()
        partner.close()
