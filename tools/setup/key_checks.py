"""Whether the keys on this machine will be accepted."""

from collections.abc import Iterator
from pathlib import Path

from config.errors import InputError
from config.fleet import Fleet
from market.transport.addresses import is_loopback
from market.transport.keys import load_keys
from tools.setup.findings import Finding, error


def key_findings(fleet: Fleet, folder: Path) -> Iterator[Finding]:
    addresses = [robot.address for robot in fleet.robots.values() if robot.address]
    exposed = [address for address in addresses if not is_loopback(address)]
    if not folder.exists():
        if exposed:
            problem = f"there are no keys in {folder}, and {exposed[0]} is not a loopback address"
            yield error("no-keys", [], problem, "run `pioneer-market keys`")
        return
    if not addresses:
        return  # the keys belong to another fleet file in this folder, or are not yet used
    try:
        keys = load_keys(folder, fleet)
    except InputError as fault:
        yield error("bad-keys", [], str(fault), "")
        return
    roles = (
        ("robots", keys.robots, keys.robot_pair),
        ("operators", keys.operators, keys.operator_pair),
    )
    for role, owners, load_pair in roles:
        for owner in owners:
            try:
                # Each machine holds only its own secrets, so one that is absent is no fault.
                if (folder / role / f"{owner}.key_secret").exists():
                    load_pair(owner)
            except InputError as fault:
                yield error("bad-keys", [], str(fault), "")
    if not keys.operators:
        problem = f"{folder} lists no operator, so nobody can submit a task or stop the fleet"
        yield error("bad-keys", [], problem, "run `pioneer-market keys`")
