"""Where robots listen. Peers reach a robot on the port of its address, operators on the next."""

import ipaddress

from config.fleet import Fleet
from config.robot import split_address
from market.errors import SetupError

PEER_PORT, OPERATOR_PORT = 0, 1
INSECURE_FLAG = "--insecure-listen-without-keys"


def is_loopback(address: str) -> bool:
    """Judged without a look-up: a machine's own name often resolves to loopback there alone."""
    host, _ = split_address(address)
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def addresses(fleet: Fleet) -> dict[str, str]:
    """Every robot's, or a SetupError."""
    found = {name: robot.address for name, robot in fleet.robots.items() if robot.address}
    if lacking := [name for name in fleet.robots if name not in found]:
        who = ", ".join(lacking)
        raise SetupError(f"a live fleet needs `address: HOST:PORT` in the fleet file for {who}")
    return found


def endpoint(address: str, port_offset: int) -> str:
    host, port = split_address(address)
    return f"tcp://{'127.0.0.1' if host == 'localhost' else host}:{port + port_offset}"


def listening_endpoint(address: str, port_offset: int, may_be_exposed: bool) -> str:
    """Beyond loopback a robot listens on every interface, so it can start before its Wi-Fi does."""
    if is_loopback(address):
        return endpoint(address, port_offset)
    if not may_be_exposed:
        raise SetupError(
            f"without keys, anyone who can reach {address} could drive the fleet; "
            f"run `pioneer-market keys`, or accept that with {INSECURE_FLAG}"
        )
    host, port = split_address(address)
    return f"tcp://{'[::]' if host.startswith('[') else '*'}:{port + port_offset}"
