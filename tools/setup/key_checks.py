"""Whether the keys on this machine will be accepted."""

from collections.abc import Iterator
from pathlib import Path

from config.errors import InputError
from config.fleet import Fleet
from market.transport.addresses import is_loopback
from market.transport.keys import OPERATORS, Keyring, load_keys
from tools.setup.applied import editions_here
from tools.setup.findings import Finding, error, warning

_WHERE_FROM = (
    "for a new fleet, run `pioneer-market keys`; otherwise that would make a second set: "
    "run `add` on the operator's machine, and `join` here"
)


def key_findings(fleet: Fleet, folder: Path) -> Iterator[Finding]:
    addresses = [robot.address for robot in fleet.robots.values() if robot.address]
    exposed = [address for address in addresses if not is_loopback(address)]
    if not folder.exists():
        if exposed:
            problem = f"there are no keys in {folder}, and {exposed[0]} is not a loopback address"
            yield error("no-keys", [], problem, _WHERE_FROM)
        return
    if not addresses:
        return  # the keys belong to another fleet file in this folder, or are not yet used
    try:
        keys = load_keys(folder, fleet)
    except InputError as fault:
        yield error("bad-keys", [], str(fault), "")
        return
    yield from _second_set(keys)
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
    else:
        yield from _unlisted_secrets(keys)


def _unlisted_secrets(keys: Keyring) -> Iterator[Finding]:
    for path in sorted((keys.folder / OPERATORS).glob("[!.]*.key_secret")):
        if path.stem not in keys.operators:
            problem = f"{path} is of no use: {path.stem} is not among the operators listed there"
            remedy = "delete it if it was revoked; otherwise have an operator `add --operator` you"
            yield warning("unlisted-key", [], problem, remedy)


def _second_set(keys: Keyring) -> Iterator[Finding]:
    """An edition that was applied here shows which keys the fleet really has."""
    ours = {key.decode() for key in (*keys.robots.values(), *keys.operators.values())}
    for applied in editions_here(keys.folder):
        theirs = applied.edition.terms.keys
        is_this_fleet = theirs.robots.keys() == keys.robots.keys()
        if is_this_fleet and ours.isdisjoint({*theirs.robots.values(), *theirs.operators.values()}):
            problem = f"wrong keys: {keys.folder} has none of those applied in {applied.state_dir}"
            remedy = (
                "run `pioneer-market add NAME --new-key` on the operator's machine, and `join` here"
            )
            yield error("wrong-keys", [], problem, remedy)
            return
