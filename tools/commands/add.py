"""Add robots or operators: make their keys, tell the running fleet, and write NAME.join for each.

Carry that file to its machine, and there run `pioneer-market join NAME.join`. It holds the only
copy of that machine's secret key, so move it rather than copy it.

A robot that is not yet in the fleet file is written into it, and your comments stay. The fleet
gets that file whole, so if it holds other changes too, a terminal is asked first.

Examples:
  pioneer-market add ada bert
  pioneer-market add cleo --like bert --address 192.168.1.23:5600 --start dock
  pioneer-market add --operator grace
"""

import argparse
import shutil
from contextlib import suppress
from pathlib import Path

import zmq

from config.document import MAX_BYTES
from config.errors import InputError
from config.fleet import Fleet
from config.loading import parse_fleet
from config.schema import checked_name
from config.text import TextFile, folded
from market.errors import NetworkError
from market.transport.addresses import addresses, is_loopback
from market.transport.keys import (
    OPERATORS,
    ROBOTS,
    KeyPair,
    Keyring,
    certificate,
    check_operator_name,
    listed_keys,
    make_keys,
    public_path,
    secret_path,
)
from market.updates.authority import public_keys
from market.updates.changes import is_about
from tools import operating, options
from tools.errors import EXIT_FAILED, UsageError
from tools.options import is_agreed
from tools.updating.applying import Draft, Proposal, apply, show, show_outcomes
from tools.updating.fleet_text import with_robot
from tools.updating.join_file import SUFFIX, JoinFile, write_join_file, write_private

# What a model of robot has in common. A calibration or a sensor is one robot's own.
_ALIKE = {
    "skills", "devices", "speed_m_s", "grab_s", "drop_s", "self_docking", "rear_sonar", "capacity_j"
}  # fmt: skip
_KEY_FINDINGS = ("no-keys", "bad-keys")  # the new keys are not made until the file has passed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="+", metavar="NAME", help="of each robot or operator")
    parser.add_argument("--operator", action="store_true", help="they are operators, not robots")
    new = parser.add_argument_group("for a robot that is not yet in the fleet file")
    new.add_argument("--address", metavar="HOST:PORT", help="of its laptop")
    new.add_argument("--start", metavar="NODE", help="where it first stands (default: a charger)")
    new.add_argument(
        "--like",
        metavar="ROBOT",
        help="whose skills, devices, laser and speed it has (default: the last in the file)",
    )
    parser.add_argument("--new-key", action="store_true", help="revoke the key that it has")
    parser.add_argument("--yes", "-y", action="store_true", help="do not ask")
    parser.add_argument("--fleet", type=Path, metavar="FILE", help="default: fleet.yaml")
    operating.add_key_options(parser)
    parser.add_argument(
        "--as", dest="author", metavar="NAME", help="the operator whose key tells the fleet"
    )
    parser.add_argument(
        "--ignore", action="append", default=[], metavar="CODE", help="as for `apply`"
    )
    operating.add_timeout_option(parser)
    options.add_json_option(parser)
    parser.set_defaults(paper_fallback=False)


def run(args: argparse.Namespace) -> int:
    path, folder = options.fleet_path(args), operating.keys_folder(args)
    role, before = OPERATORS if args.operator else ROBOTS, Draft.read(path)
    draft, names = _with_newcomers(before, args)
    with operating.market_errors_explained():
        is_local = all(map(is_loopback, addresses(draft.fleet).values()))
    draft.check(folder, (*_KEY_FINDINGS, *args.ignore))
    if not folder.exists() and not args.keys and is_local and role == ROBOTS:
        _save(path, before, draft)
        return _tell_the_fleet(draft, None, None, names, [], args)
    if not folder.exists():
        make_keys(folder, draft.fleet)
    listed = listed_keys(folder)
    author = listed.operator_pair(args.author)
    if role == OPERATORS and author.name in names:
        raise UsageError(f"{author.name} is your own key: add an operator of another name")
    pairs = [_pair_for(name, role, listed, args.new_key) for name in names]
    keys = _with_pairs(listed, role, pairs, draft.fleet)
    _save(path, before, draft)
    files = [_hand_out(pair, role, keys, draft, is_local) for pair in pairs]
    return _tell_the_fleet(draft, keys, author, names, files, args)


def _with_newcomers(draft: Draft, args: argparse.Namespace) -> tuple[Draft, list[str]]:
    fleet, is_described = draft.fleet, args.address or args.start or args.like
    if args.operator:
        if is_described:
            raise UsageError("--address, --start and --like describe a robot, not an operator")
        for name in args.names:
            check_operator_name(name)
        return draft, list(dict.fromkeys(args.names))
    known = {folded(name): name for name in fleet.robots}
    if not is_described:
        if new := [name for name in args.names if folded(name) not in known]:
            raise UsageError(f"{draft.source} has no robot {new[0]!r}; --address adds it")
        return draft, list(dict.fromkeys(known[folded(name)] for name in args.names))
    if len(args.names) > 1 or not args.address:
        raise UsageError("a new robot needs an --address of its own, so add one at a time")
    try:
        name = checked_name(args.names[0])
    except ValueError as error:
        raise UsageError(str(error)) from None
    if folded(name) in known:
        raise UsageError(f"{name} is already in {draft.source}: change it there, then `apply`")
    model = fleet.robots[options.chosen_robot(fleet, args.like or list(fleet.robots)[-1])]
    values = model.model_dump(mode="json", include=_ALIKE, exclude_unset=True)
    if model.laser:  # which counts as a device without being listed
        values["laser"] = model.laser.model_dump(mode="json", exclude_unset=True)
        values["devices"] = [each for each in model.devices if each != model.device("laser")]
    values |= {"start": args.start or next(iter(fleet.site.chargers), model.start)}
    text = with_robot(draft.text, draft.source, name, values | {"address": args.address})
    return Draft(text, parse_fleet(text, draft.source), draft.source), [name]


def _pair_for(name: str, role: str, listed: Keyring, is_renewed: bool) -> KeyPair:
    if is_renewed or name not in (listed.robots if role == ROBOTS else listed.operators):
        return KeyPair(name, *zmq.curve_keypair())
    if not secret_path(listed.folder, role, name).exists():
        raise UsageError(
            f"{name} has a key, whose secret has left this machine: if that or {name}{SUFFIX} is "
            "lost, make another with --new-key"
        )
    return listed.robot_pair(name) if role == ROBOTS else listed.operator_pair(name)


def _with_pairs(listed: Keyring, role: str, pairs: list[KeyPair], fleet: Fleet) -> Keyring:
    keys = {ROBOTS: dict(listed.robots), OPERATORS: dict(listed.operators)}
    keys[role] |= {pair.name: pair.public for pair in pairs}
    if lacking := [name for name in fleet.robots if name not in keys[ROBOTS]]:
        raise InputError(f"{lacking[0]} has no key yet: name it in this command too", listed.folder)
    robots = {name: keys[ROBOTS][name] for name in fleet.robots}
    return Keyring(listed.folder, robots, keys[OPERATORS])


def _save(path: Path, before: Draft, draft: Draft) -> None:
    if draft.text != before.text:
        real = path.resolve()
        new = real.with_name(f".{real.name}.new")
        write_private(new, TextFile(real, MAX_BYTES).saved_alike(draft.text))
        shutil.copymode(real, new)
        new.replace(real)


def _hand_out(pair: KeyPair, role: str, keys: Keyring, draft: Draft, is_local: bool) -> Path:
    """The secret stays here only for a robot that runs here."""
    path, secret = Path(f"{pair.name}{SUFFIX}"), secret_path(keys.folder, role, pair.name)
    content = JoinFile(
        role="robots" if role == ROBOTS else "operators",
        name=pair.name,
        secret=pair.secret.decode(),
        keys=public_keys(keys),
        fleet_text=draft.text,
    )
    write_join_file(path, content)
    secret.parent.mkdir(mode=0o700, exist_ok=True)
    write_private(public_path(keys.folder, role, pair.name), certificate(pair.public))
    if is_local and role == ROBOTS:
        write_private(secret, certificate(pair.public, pair.secret))
    else:
        secret.unlink(missing_ok=True)
    return path


def _tell_the_fleet(
    draft: Draft,
    keys: Keyring | None,
    author: KeyPair | None,
    names: list[str],
    files: list[Path],
    args: argparse.Namespace,
) -> int:
    def go_ahead(proposal: Proposal) -> bool:
        show(proposal, as_json=args.json)
        return (
            args.yes
            or all(is_about(it, names) for it in proposal.changes)
            or is_agreed("Apply it?")
        )

    for path in [] if args.json else files:
        print(f"made {path}: move it to its machine, and there run `pioneer-market join {path}`")
    proposal = None
    with operating.market_errors_explained(), suppress(NetworkError):
        proposal = apply(draft, keys, author, args.timeout, go_ahead)
    if args.json:
        told = proposal.as_json() if proposal else {"ok": True, "edition": None, "robots": []}
        options.print_json(told | {"files": list(map(str, files))})
    elif proposal:
        show_outcomes(proposal)
    else:
        print(
            "No robot answered, as is usual before any has joined. If some have, run `apply` "
            "when they are on."
        )
    return EXIT_FAILED if proposal and not proposal.went_well else 0
