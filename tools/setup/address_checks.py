"""Whether the robots of a live fleet can listen, and reach each other."""

from collections.abc import Iterator
from itertools import combinations

from config.fleet import Fleet
from config.robot import PORTS_PER_ROBOT, split_address
from market.transport.addresses import is_loopback
from tools.setup.findings import Finding, error, listed, warning

_EVERY_INTERFACE = ("0.0.0.0", "[::]")
_FIRST_UNPRIVILEGED_PORT = 1024
_EPHEMERAL_PORTS = range(32768, 61000)  # Linux lends these to any outgoing connection
_GOOD_PORT = "choose a port from 1024 to 32000"


def address_findings(fleet: Fleet) -> Iterator[Finding]:
    addresses = {name: robot.address for name, robot in fleet.robots.items() if robot.address}
    if lacking := [name for name in fleet.robots if name not in addresses]:
        problem = (
            f"there is no address for {listed(lacking, 'or')}"
            if addresses
            else "no robot has an address, so only `bench` and `simulate` can run this fleet"
        )
        remedy = "give each robot the `address: HOST:PORT` of its laptop"
        yield (error if addresses else warning)(
            "no-address", ["robots", lacking[0]], problem, remedy
        )
    for name, address in addresses.items():
        yield from _one_address(name, address)
    yield from _clashes(addresses)
    local = [name for name, address in addresses.items() if is_loopback(address)]
    if 0 < len(local) < len(addresses):
        yield error(
            "mixed-addresses",
            ["robots", local[0], "address"],
            f"robots on other machines cannot reach the loopback address of {listed(local, 'or')}",
            "give the address of its laptop on the network",
        )


def _one_address(name: str, address: str) -> Iterator[Finding]:
    path, (host, port) = ["robots", name, "address"], split_address(address)
    if host in _EVERY_INTERFACE:
        problem = f"the others cannot connect to {name} at {host}"
        yield error("bad-host", path, problem, "give the address of its laptop on the network")
    if port < _FIRST_UNPRIVILEGED_PORT:
        yield warning("bad-port", path, f"only root may listen on port {port}", _GOOD_PORT)
    elif port in _EPHEMERAL_PORTS and not is_loopback(address):
        problem = f"another program's connection may be holding port {port} when {name} starts"
        yield warning("bad-port", path, problem, _GOOD_PORT)


def _clashes(addresses: dict[str, str]) -> Iterator[Finding]:
    for one, other in combinations(addresses, 2):
        (host, port), (other_host, other_port) = (_place(addresses[name]) for name in (one, other))
        if host == other_host and abs(port - other_port) < PORTS_PER_ROBOT:
            yield error(
                "shared-address",
                ["robots", other, "address"],
                f"{one} at {addresses[one]} and {other} at {addresses[other]} would share a port",
                f"each robot may use {PORTS_PER_ROBOT} ports, so set them at least that far apart",
            )


def _place(address: str) -> tuple[str, int]:
    host, port = split_address(address)
    return "127.0.0.1" if host == "localhost" else host, port
