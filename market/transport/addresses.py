"""Where robots listen. Peers reach a robot on the port of its address, operators on the next."""

import ipaddress
import socket
from functools import lru_cache

from config.fleet import Fleet
from config.robot import split_address
from market.errors import SetupError

PEER_PORT, OPERATOR_PORT = 0, 1
INSECURE_FLAG = "--insecure-listen-without-keys"


@lru_cache(maxsize=1024)
def numeric(host: str) -> str | None:
    """`host` as it stands in an endpoint, or None if it would have to be looked up."""
    try:
        parsed = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host.strip("[]"))
    except ValueError:
        return None
    if isinstance(parsed, ipaddress.IPv6Address):
        return str(parsed.ipv4_mapped or f"[{parsed}]")
    return str(parsed)


def is_place(text: str) -> bool:
    """Whether it is a `HOST:PORT` in numbers. Nothing from the network is ever looked up."""
    try:
        host, port = split_address(text)
    except ValueError:
        return False
    return numeric(host) == host and text == f"{host}:{port}"


def source_towards(endpoint: str) -> str | None:
    """This machine's address on the way to a numeric endpoint, if any. Nothing is sent."""
    host, _, port = endpoint.removeprefix("tcp://").rpartition(":")
    if (known := numeric(host)) is None:
        return None
    family = socket.AF_INET6 if known.startswith("[") else socket.AF_INET
    try:
        with socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.connect((known.strip("[]"), int(port)))
            return str(probe.getsockname()[0])
    except OSError:
        return None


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
