"""Whom to stop and with which key, out of whatever can be read on this machine."""

import argparse
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import zmq
from zmq.auth.certs import load_certificate

from config.fleet import Fleet
from config.robot import Robot, split_address
from config.salvage import salvage, salvage_text, usable_address
from config.schema import checked_name
from config.site import Site
from market.transport.keys import OPERATORS, ROBOTS, KeyPair, Keyring, default_folder, is_key
from market.updates.edition import PublicKeys, digest, without_heading
from market.updates.store import merged_keys
from tools.options import DEFAULT_FLEET
from tools.setup.applied import applied_to

_USUAL_PORT = 5600  # as `init` writes it
_NOWHERE = "unknown.invalid"  # peers may know better, or the robot may answer a call


@dataclass(frozen=True)
class Targets:
    fleet: Fleet  # of which only the robots' names and addresses mean anything
    keys: Keyring | None
    pairs: Sequence[KeyPair | None]  # to be tried in turn


def chosen_fleet(args: argparse.Namespace) -> Targets:
    """It raises nothing, and may find no robot."""
    file = args.fleet or DEFAULT_FLEET
    folder = args.keys if args.keys and args.keys.is_dir() else default_folder(file)
    robot_keys, robot_pairs = _keys_in(folder / ROBOTS)
    operator_keys, pairs = _keys_in(folder / OPERATORS)
    pairs.sort(key=lambda pair: pair.name != args.operator)
    text = salvage_text(file)
    written = _addresses(text, robot_keys, args.overrides)
    own = robot_pairs[:1]  # a machine that has every secret needs only one to fall back on
    if own and not pairs and (found := applied_to(own[0].public, file)):
        # A robot's laptop, whose own files `apply` has overtaken unless they were edited since.
        name, (_, edition, basis) = found
        listed = PublicKeys({robot: key.decode() for robot, key in robot_keys.items()})
        merged = edition.terms.keys.robots | merged_keys(edition, basis, listed).robots
        robot_keys = {robot: key.encode() for robot, key in merged.items() if is_key(key.encode())}
        is_edited = digest(without_heading(text)) != basis.text
        edits = {robot: address for robot, address in written.items() if address and is_edited}
        written = _addresses(edition.text, robot_keys, args.overrides) | edits
        own = [replace(own[0], name=name)]
    keys = Keyring(folder, robot_keys, operator_keys) if pairs or own else None
    return Targets(_bare_fleet(written), keys, [*pairs, *own] or [None])


def _addresses(text: str, keys: Mapping[str, bytes], overrides: Sequence[str]) -> dict[str, str]:
    found = salvage(text, keys, overrides)
    return found.addresses if found.is_whole else dict.fromkeys(keys, "") | found.addresses


def _bare_fleet(written: dict[str, str]) -> Fleet:
    ports: Counter[int] = Counter()
    for address in written.values():
        with suppress(ValueError):
            ports[split_address(address)[1]] += 1
    port = max(ports, key=ports.__getitem__, default=_USUAL_PORT)
    robots = {
        name: Robot(
            skills=(), start="here", address=usable_address(address, port) or f"{_NOWHERE}:{port}"
        )
        for name, address in written.items()
        if "/" not in name
    }
    return Fleet.model_construct(site=Site.model_construct(nodes={}, rooms={}), robots=robots)


def _keys_in(folder: Path) -> tuple[dict[str, bytes], list[KeyPair]]:
    """Permissions are no bar. A secret makes up for a public half that is lost or damaged."""
    public, pairs = {}, []
    for path in sorted(folder.glob("[!.]*.key*")):
        with suppress(OSError, ValueError, LookupError):
            key, secret = load_certificate(path)
            if path.suffix == ".key" and is_key(key):
                public[checked_name(path.stem)] = key
            elif path.suffix == ".key_secret" and secret and is_key(secret):
                pairs.append(KeyPair(checked_name(path.stem), zmq.curve_public(secret), secret))
    pairs.sort(key=lambda pair: public.get(pair.name) != pair.public)
    return {pair.name: pair.public for pair in pairs} | public, pairs
