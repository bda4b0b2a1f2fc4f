"""What is said about editions. Each is a bulletin's payload, which an older robot ignores."""

from typing import Annotated

import msgspec
from msgspec import Meta

from market.limits import MAX_BULLETIN_BYTES
from market.quantities import Sentence, Serial
from market.updates.edition import MAX_PARCEL_BYTES, Digest, Edition, Rank

TOPIC = "edition"
PIECE_BYTES = MAX_BULLETIN_BYTES - 384
PIECES_AT_ONCE = 8

Outgoing = list[tuple[str, bytes]]  # to whom, and the payload


class _Note(msgspec.Struct, frozen=True, tag=str.lower, omit_defaults=True):
    pass


class Standing(_Note, frozen=True):
    """The newest edition that its sender has accepted, which is also an offer of it."""

    rank: Rank
    number: Serial
    size: Annotated[int, Meta(gt=0, le=MAX_PARCEL_BYTES)]
    is_edited: bool = False  # the robot runs on files that were since changed by hand
    is_pending: bool = False  # it has yet to take this one up
    waits_for: Sentence = ""  # if that will take more than a moment
    considers: tuple[Digest, ...] = ()  # those that it is fetching or checking

    @classmethod
    def of(cls, edition: Edition) -> "Standing":
        return cls(edition.rank, edition.terms.number, len(edition.parcel))


class Want(_Note, frozen=True):
    id: Digest
    pieces: Annotated[tuple[Serial, ...], Meta(max_length=PIECES_AT_ONCE)]


class Piece(_Note, frozen=True):
    id: Digest
    index: Serial
    data: bytes


class Refusal(_Note, frozen=True):
    """A robot's answer to an operator's offer."""

    id: Digest
    why: Sentence


Note = Standing | Want | Piece | Refusal

_DECODER = msgspec.msgpack.Decoder(Note)


def encode(note: Note) -> bytes:
    return msgspec.msgpack.encode(note)


def decode(payload: bytes) -> Note | None:
    """None for what is no note, or is a later release's."""
    try:
        note: Note = _DECODER.decode(payload)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None
    return note
