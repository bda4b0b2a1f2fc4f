"""Moving an edition in pieces. The receiver asks, so the sender remembers nothing."""

import math
from itertools import islice

from market.errors import RefusedError
from market.updates.edition import Edition, unpack
from market.updates.notes import (
    PIECE_BYTES,
    PIECES_AT_ONCE,
    Outgoing,
    Piece,
    Standing,
    Want,
    encode,
)

_REPEAT_S = 0.5
_STALLED_S = 10.0


def pieces_for(to: str, want: Want, edition: Edition) -> Outgoing:
    if want.id != edition.rank.id:
        return []
    parcel = edition.parcel
    return [
        (to, encode(Piece(want.id, index, data)))
        for index in want.pieces
        if (data := parcel[index * PIECE_BYTES : (index + 1) * PIECE_BYTES])
    ]


class Download:
    def __init__(self, source: str, offer: Standing, now_s: float) -> None:
        self.source, self.rank = source, offer.rank
        self._count = math.ceil(offer.size / PIECE_BYTES)
        self._pieces: dict[int, bytes] = {}
        self._awaited: set[int] = set()
        self._asked_s = self._gained_s = now_s

    @property
    def is_complete(self) -> bool:
        return len(self._pieces) == self._count

    def has_stalled(self, now_s: float) -> bool:
        return not self.is_complete and now_s > self._gained_s + _STALLED_S

    def take(self, piece: Piece, now_s: float) -> None:
        if piece.id == self.rank.id and piece.index in self._awaited:
            self._awaited.remove(piece.index)
            self._pieces[piece.index], self._gained_s = piece.data, now_s

    def ask(self, now_s: float) -> Outgoing:
        if self.is_complete or (self._awaited and now_s < self._asked_s + _REPEAT_S):
            return []
        missing = (index for index in range(self._count) if index not in self._pieces)
        wanted = tuple(islice(missing, PIECES_AT_ONCE))
        self._awaited, self._asked_s = set(wanted), now_s
        return [(self.source, encode(Want(self.rank.id, wanted)))]

    def edition(self) -> Edition:
        """Raises RefusedError."""
        edition, _ = unpack(b"".join(self._pieces[index] for index in range(self._count)))
        if edition.rank != self.rank:
            raise RefusedError("it is not the edition that was offered")
        return edition
