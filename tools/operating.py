"""What the commands that reach a live fleet share: the key options, and a connected client."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from config.fleet import Fleet
from market.errors import MarketError, SetupError
from market.operating.client import DEFAULT_TIMEOUT_S, Client, Confirmations
from market.operating.snapshot import Snapshot
from market.quantities import sentence
from market.transport.addresses import INSECURE_FLAG
from market.transport.keys import KeyPair, Keyring, default_folder, load_keys
from tools.errors import JobError, UsageError
from tools.options import (
    add_fleet_options,
    add_json_option,
    fleet_path,
    positive_number,
    print_json,
)


def add_key_options(parser: argparse.ArgumentParser, *, listens: bool = False) -> None:
    """--keys, and for a command that `listens` the flag that sets `args.insecure`."""
    parser.add_argument(
        "--keys",
        type=Path,
        metavar="DIR",
        help="the folder of keys (default: keys, beside the fleet file)",
    )
    if listens:
        parser.add_argument(
            INSECURE_FLAG,
            action="store_true",
            dest="insecure",
            help="with no keys, let anyone on the network command this robot",
        )


def add_identity_options(parser: argparse.ArgumentParser) -> None:
    """--keys and --operator."""
    add_key_options(parser)
    parser.add_argument(
        "--operator", metavar="NAME", help="whose key to use (default: the first secret here)"
    )


def add_operator_options(parser: argparse.ArgumentParser) -> None:
    """All that `connected` needs, and --json."""
    add_fleet_options(parser)
    add_identity_options(parser)
    add_timeout_option(parser)
    add_json_option(parser)


def add_timeout_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--timeout",
        type=positive_number,
        default=DEFAULT_TIMEOUT_S,
        metavar="S",
        help="how long to wait for a robot (default: %(default)g)",
    )


def add_place_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "place",
        nargs="+",
        metavar="PLACE",
        help="a room or a node, or the two nodes at the ends of a corridor",
    )


def keys_folder(args: argparse.Namespace) -> Path:
    return args.keys or default_folder(fleet_path(args))


def chosen_keys(args: argparse.Namespace, fleet: Fleet) -> Keyring | None:
    """None only if no folder was named and the default one does not exist."""
    folder = keys_folder(args)
    return load_keys(folder, fleet) if args.keys or folder.exists() else None


def watching_pair(keys: Keyring, operator: str | None) -> KeyPair:
    """An operator's, or on a laptop that has none, its robot's, which may watch and stop."""
    secrets = [path for path in keys.folder.glob("*/*.key_secret") if path.is_file()]
    if operator is None and all(path.parent.name == "robots" for path in secrets):
        for path in sorted(secrets):
            if path.stem in keys.robots:
                return keys.robot_pair(path.stem)
    return keys.operator_pair(operator)


@contextmanager
def market_errors_explained() -> Iterator[None]:
    """Give the market's errors their exit statuses."""
    try:
        yield
    except SetupError as error:
        raise UsageError(str(error)) from None
    except MarketError as error:
        raise JobError(sentence(str(error))) from None


@contextmanager
def connected(args: argparse.Namespace, fleet: Fleet) -> Iterator[Client]:
    keys = chosen_keys(args, fleet)
    with (
        market_errors_explained(),
        Client(fleet, keys, operator=args.operator, timeout_s=args.timeout) as client,
    ):
        yield client


def confirmations_json(confirmations: Confirmations) -> dict[str, object]:
    entries = asdict(confirmations)
    if not confirmations.through:
        del entries["through"]
    return entries


def print_confirmations(confirmations: Confirmations, verb: str, as_json: bool) -> None:
    if as_json:
        print_json(confirmations_json(confirmations))
        return
    for robot in confirmations.confirmed:
        witness = confirmations.through.get(robot)
        print(f"{robot}: {verb}" + (f", says {witness}" if witness else ""))
    for robot, cause in confirmations.unconfirmed.items():
        print(f"{robot}: NOT CONFIRMED ({sentence(cause)})")


def require_obedience(confirmations: Confirmations, snapshot: Snapshot, complaint: str) -> None:
    """Raises JobError, with their names for its `{}`, if running robots did not confirm."""
    running = (each.name for each in snapshot.robots.values() if each.online or each.through)
    if names := [name for name in running if name in confirmations.unconfirmed]:
        raise JobError(complaint.format(", ".join(names)))
