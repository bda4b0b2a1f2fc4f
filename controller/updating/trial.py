"""Whether a robot could run on a fleet file.

The first trial is a process of its own. The robot may be driving, and a large site takes seconds
of Python, or more memory than the laptop has.
"""

import os
import socket
import subprocess
import sys
from contextlib import suppress
from typing import NamedTuple

import msgspec

from config.errors import InputError
from config.fleet import Fleet
from config.loading import parse_fleet
from config.robot import split_address
from controller.fleet_estimates import FleetEstimator
from controller.updating.succession import Situation, rehearse
from market.errors import RefusedError, SetupError
from market.transport.addresses import OPERATOR_PORT, PEER_PORT, addresses, listening_endpoint

_PATIENCE_S = 600.0
_NICENESS = 5
_REFUSED = 3


class Ready(NamedTuple):
    fleet: Fleet
    estimator: FleetEstimator


class Trial(msgspec.Struct, frozen=True):
    name: str
    overrides: tuple[str, ...]
    keyed: tuple[str, ...] | None  # the robots that have a key, if this one uses keys
    may_be_exposed: bool
    address: str  # where it listens now
    situation: Situation

    def run(self, text: str) -> Ready:
        """Raises RefusedError."""
        try:
            fleet = parse_fleet(text, "the fleet file", self.overrides)
        except InputError as error:
            raise RefusedError(str(error)) from None
        return self._run_on(fleet)

    def repeat(self, values: bytes) -> Ready:
        """On what `run_apart` returned. Reading large YAML would hold up every other thread."""
        return self._run_on(Fleet.model_validate(msgspec.json.decode(values)))

    def run_apart(self, text: str) -> bytes:
        """Returns the fleet's values. Raises RefusedError or OSError."""
        command = [sys.executable, "-P", "-m", __name__]
        try:
            done = subprocess.run(
                command,
                input=msgspec.msgpack.encode((self, text)),
                capture_output=True,
                timeout=_PATIENCE_S,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise RefusedError(f"trying it out took over {_PATIENCE_S:g} s") from None
        if done.returncode == _REFUSED:
            raise RefusedError(done.stdout.decode(errors="replace"))
        if done.returncode:
            last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise RefusedError(f"trying it out failed: {last_words or 'the trial was killed'}")
        return done.stdout

    def _run_on(self, fleet: Fleet) -> Ready:
        if self.name not in fleet.robots:
            raise RefusedError(f"{self.name} is not in it")
        if self.keyed is not None and (keyless := set(fleet.robots) - set(self.keyed)):
            raise RefusedError(f"it has no key for {min(keyless)}")
        try:
            self._try_to_listen(addresses(fleet)[self.name])
        except SetupError as error:
            raise RefusedError(str(error)) from None
        return Ready(fleet, rehearse(self.name, fleet, self.situation))

    def _try_to_listen(self, address: str) -> None:
        offsets = (PEER_PORT, OPERATOR_PORT)
        own_ports = {split_address(self.address)[1] + offset for offset in offsets}
        for offset in offsets:
            where = listening_endpoint(address, offset, self.may_be_exposed)
            host, _, port = where.removeprefix("tcp://").rpartition(":")
            family = socket.AF_INET6 if "[" in host else socket.AF_INET
            try:
                with socket.socket(family) as probe:
                    probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                    probe.bind((host.strip("[]*"), 0 if int(port) in own_ports else int(port)))
            except OSError as error:
                raise RefusedError(f"it cannot listen on {where}: {error.strerror}") from None


def _main() -> int:
    with suppress(OSError):
        os.nice(_NICENESS)
    trial, text = msgspec.msgpack.decode(sys.stdin.buffer.read(), type=tuple[Trial, str])
    try:
        fleet, _ = trial.run(text)
    except RefusedError as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        return _REFUSED
    sys.stdout.buffer.write(fleet.model_dump_json(exclude_unset=True).encode())
    return 0


if __name__ == "__main__":
    sys.exit(_main())
