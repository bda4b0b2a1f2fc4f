"""Issuing an edition, and knowing that an operator issued it.

The fleet's keys are Curve25519, which cannot sign. So the operator makes one authenticated box of
the terms' digest for each robot. Only that robot and the operator could have made that box: a robot
can pass the others' seals on, and cannot make them.
"""

from collections.abc import Mapping
from contextlib import suppress

from nacl.exceptions import CryptoError
from nacl.public import Box, PrivateKey, PublicKey
from zmq.utils import z85

from config.errors import InputError
from market.errors import RefusedError
from market.transport.keys import DEFAULT_OPERATOR, KeyPair, Keyring, is_key
from market.updates.edition import (
    LONGEST_LINEAGE,
    Edition,
    PublicKeys,
    Rank,
    Terms,
    Warrant,
    digest,
    spelled,
)

_PURPOSE = b"pioneer-market edition "  # so that no box made for another purpose passes as a seal


def public_keys(keyring: Keyring | None) -> PublicKeys:
    if keyring is None:
        return PublicKeys()
    return PublicKeys(
        {name: key.decode() for name, key in keyring.robots.items()},
        {name: key.decode() for name, key in keyring.operators.items()},
    )


def with_keys(keyring: Keyring, keys: PublicKeys) -> Keyring:
    """The same folder of secrets, with other public keys."""
    return Keyring(
        keyring.folder,
        {name: key.encode() for name, key in keys.robots.items()},
        {name: key.encode() for name, key in keys.operators.items()},
    )


def issue(
    text: str,
    keys: PublicKeys,
    author: KeyPair | None,
    after: Edition,
    unix_s: float,
    *,
    readmit: bool = False,
) -> Edition:
    """The edition that follows `after`. Raises InputError if a revoked key would come back."""
    before = after.terms
    listed = {key: name for name, key in (*keys.robots.items(), *keys.operators.items())}
    if not readmit and (back := [listed[key] for key in before.revoked if key in listed]):
        raise InputError(
            f"the key of {back[0]} was revoked, and this folder of keys still has it: "
            "bring the folder up to date, or let that key in again with --readmit"
        )
    # A robot that merely leaves the file may come back with its key.
    replaced = [key for name, key in before.keys.robots.items() if name in keys.robots]
    revoked = [key for key in (*before.keys.operators.values(), *replaced) if key not in listed]
    shuts_out = revoked or any(key not in listed for key in before.keys.robots.values())
    stamp = max(int(unix_s), before.stamp + 1)
    terms = Terms(
        text=digest(text),
        keys=keys,
        number=before.number + 1,
        author=author.name if author else DEFAULT_OPERATOR,
        stamp=stamp,
        revoked_at=stamp if shuts_out else before.revoked_at,
        revoked=(*(key for key in before.revoked if key not in listed), *revoked),
    )
    spelling = spelled(terms)
    seals = {
        key: bytes(_box(author, key).encrypt(_PURPOSE + digest(spelling).encode()))
        for key in keys.robots.values()
        if author
    }
    return Edition(text, Warrant(spelling, seals), _lineage_after(after))


def verify(edition: Edition, robot: KeyPair, operators: Mapping[str, str], held: Rank) -> None:
    """Raises RefusedError, unless one of `operators` issued it, or one whom they have let in."""
    terms = edition.terms
    if robot.name not in terms.keys.robots:
        raise RefusedError(f"{robot.name} is not in it")
    if terms.keys.robots[robot.name] != robot.public.decode():
        raise RefusedError(f"it gives {robot.name} a new key, which `join` must put on its laptop")
    for warrant in edition.lineage:
        # One that is no newer than what the robot holds could bring a revoked operator back.
        if warrant.rank > held and _is_sealed(warrant, robot, operators):
            operators, held = warrant.terms.keys.operators, warrant.rank
    if edition.rank <= held or not _is_sealed(edition.warrant, robot, operators):
        raise RefusedError(f"it was not issued by an operator whom {robot.name} knows")
    if terms.keys.operators.get(terms.author or "") != operators[terms.author or ""]:
        raise RefusedError("it shuts out its own author, and so might shut out every operator")
    every_key = [*terms.keys.robots.values(), *terms.keys.operators.values()]
    if len(set(every_key)) < len(every_key) or not all(is_key(key.encode()) for key in every_key):
        raise RefusedError("one of its keys is damaged, or has two owners")


def _lineage_after(edition: Edition) -> tuple[Warrant, ...]:
    lineage, terms = edition.lineage, edition.terms
    is_known = lineage and lineage[-1].terms.keys.operators == terms.keys.operators
    if is_known or not edition.warrant.seals:
        return lineage
    return (*lineage, edition.warrant)[-LONGEST_LINEAGE:]


def _is_sealed(warrant: Warrant, robot: KeyPair, operators: Mapping[str, str]) -> bool:
    key, seal = operators.get(warrant.terms.author or ""), warrant.seals.get(robot.public.decode())
    if key and seal and is_key(key.encode()):
        with suppress(CryptoError):
            return _box(robot, key).decrypt(seal) == _PURPOSE + warrant.rank.id.encode()
    return False


def _box(own: KeyPair, other: str) -> Box:
    return Box(PrivateKey(z85.decode(own.secret)), PublicKey(z85.decode(other.encode())))
