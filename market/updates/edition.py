"""An edition: one fleet file with everyone's public keys, as an operator issued it.

On the wire and on disk it is the fleet file itself, under one comment line that holds the rest.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta

from config.document import MAX_BYTES
from market.errors import RefusedError
from market.quantities import Label, Serial

FORMAT_VERSION = 1
LONGEST_LINEAGE = 32
MAX_PARCEL_BYTES = 2 * MAX_BYTES

_HEADING = "# pioneer-market edition "

Digest = Annotated[str, Meta(pattern=r"\A[0-9a-f]{64}\Z")]
PublicKey = Annotated[str, Meta(pattern=r"\A[!-~]{40}\Z")]  # in Z85, as in a certificate
OperatorName = Annotated[str, Meta(pattern=r"(?a)\A\w[\w.@-]{0,63}\Z")]


class PublicKeys(msgspec.Struct, frozen=True):
    """By owner. Both are empty in a fleet without keys."""

    robots: dict[Label, PublicKey] = {}
    operators: dict[OperatorName, PublicKey] = {}


class Rank(NamedTuple):
    """The greater one wins. Revocation comes first, so that its target cannot outrun it."""

    revoked_at: Serial
    stamp: Serial
    id: Digest


class Terms(msgspec.Struct, frozen=True, kw_only=True):
    """What an operator vouches for."""

    text: Digest
    keys: PublicKeys
    number: Serial = 0  # for people; 0 is a file that was put on the laptop by hand
    author: OperatorName | None = None
    stamp: Serial = 0  # the author's clock, but always above every stamp that the author saw
    revoked_at: Serial = 0  # the stamp of the latest edition that revoked a key
    revoked: tuple[PublicKey, ...] = ()


class Warrant(msgspec.Struct, frozen=True, dict=True):
    """Terms in the very spelling that was sealed, and a seal for each robot, by its public key."""

    spelling: str
    seals: dict[PublicKey, bytes] = {}

    @cached_property
    def terms(self) -> Terms:
        return msgspec.json.decode(self.spelling, type=Terms)

    @cached_property
    def rank(self) -> Rank:
        return Rank(self.terms.revoked_at, self.terms.stamp, digest(self.spelling))


class Basis(msgspec.Struct, frozen=True):
    """What a laptop's own files held when an edition came. A later change shows against it."""

    text: Digest | None = None
    keys: PublicKeys = PublicKeys()


class _Header(msgspec.Struct, frozen=True, omit_defaults=True):
    warrant: Warrant
    lineage: Annotated[tuple[Warrant, ...], Meta(max_length=LONGEST_LINEAGE)] = ()
    basis: Basis = Basis()


@dataclass(frozen=True)
class Edition:
    text: str
    warrant: Warrant
    # The earlier warrants that changed the operators, oldest first. They introduce this one's
    # author to a robot that has been off since before that operator was added.
    lineage: tuple[Warrant, ...] = ()

    @property
    def terms(self) -> Terms:
        return self.warrant.terms

    @property
    def rank(self) -> Rank:
        return self.warrant.rank

    @cached_property
    def parcel(self) -> bytes:
        """As it travels."""
        return self.packed(Basis())

    def packed(self, basis: Basis) -> bytes:
        header = msgspec.json.encode(_Header(self.warrant, self.lineage, basis))
        # YAML allows fewer characters than JSON does, but a name is printable in both.
        return b"%s%d %s\n%s" % (_HEADING.encode(), FORMAT_VERSION, header, self.text.encode())


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def spelled(terms: Terms) -> str:
    return msgspec.json.encode(terms, order="deterministic").decode()


def handmade(text: str, keys: PublicKeys) -> Edition:
    """A laptop's own files. Any edition that an operator issued outranks it."""
    return Edition(text, Warrant(spelled(Terms(text=digest(text), keys=keys))))


def without_heading(text: str) -> str:
    """The fleet file alone, also if it was copied from a robot's state folder."""
    return text.partition("\n")[2] if text.startswith(_HEADING) else text


def unpack(parcel: bytes) -> tuple[Edition, Basis]:
    """Raises RefusedError. Whether an operator really issued it is for `authority` to say."""
    try:
        heading, _, text = parcel.decode().partition("\n")
        version, _, rest = heading.removeprefix(_HEADING).partition(" ")
        if int(version) > FORMAT_VERSION:
            raise RefusedError("its format needs a newer pioneer-market")
        header = msgspec.json.decode(rest, type=_Header)
        *_, terms = [warrant.terms for warrant in (*header.lineage, header.warrant)]
    except (ValueError, msgspec.DecodeError, RecursionError):
        raise RefusedError("it is damaged") from None
    if terms.text != digest(text):
        raise RefusedError("its fleet file is not the one that was issued")
    return Edition(text, header.warrant, header.lineage), header.basis
