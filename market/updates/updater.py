"""One robot's part in spreading editions, free of I/O.

Everyone repeats which edition they hold, and fetches a newer one from whoever has it. One that an
operator really issued becomes the `candidate`. The shell tries it, and calls `accept` or `refuse`.
"""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from market.errors import RefusedError
from market.messages import EVERYONE, is_operator
from market.quantities import sentence
from market.transport.keys import KeyPair
from market.updates.authority import verify
from market.updates.edition import Edition
from market.updates.notes import Outgoing, Piece, Refusal, Standing, Want, decode, encode
from market.updates.transfer import Download, pieces_for

_PERIOD_S = 1.0
_OFFER_LIFE_S = 10.0
_FIRST_RETRY_S = 15.0  # what stood in the way may pass: a task ends, a disk is cleared
_LONGEST_RETRY_S = 600.0
_MOST_DOWNLOADS = 4
_SERVED_PER_TICK = 2

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Offer:
    standing: Standing
    heard_s: float
    refusal: str = ""
    retry_s: float = -math.inf
    pause_s: float = _FIRST_RETRY_S

    def turn_down(self, why: str, now_s: float) -> None:
        self.refusal, self.retry_s = why, now_s + self.pause_s
        self.pause_s = min(2 * self.pause_s, _LONGEST_RETRY_S)


class Updater:
    def __init__(
        self,
        held: Edition,
        pair: KeyPair | None,
        operators: Mapping[str, str],
        *,
        is_edited: bool = False,
    ) -> None:
        """Without a pair, anyone who can reach the robot is its operator, here as elsewhere."""
        self.held = held
        self.candidate: Edition | None = None
        self._pair, self._operators = pair, operators
        self._standing = replace(Standing.of(held), is_edited=is_edited)
        self._offers: dict[str, _Offer] = {}
        self._downloads: dict[str, Download] = {}  # by source, so that none can starve another
        self._wants: dict[str, Want] = {}
        self._answers: Outgoing = []
        self._told: tuple[Standing | None, float] = None, -math.inf
        self._complaint = ""

    def receive(self, sender: str, payload: bytes, now_s: float) -> None:
        match note := decode(payload):
            case Standing() if note.rank > self.held.rank and note.number and not note.is_edited:
                self._note_offer(sender, note, now_s)
            case Want():
                self._wants[sender] = note
            case Piece() if sender in self._downloads:
                self._downloads[sender].take(note, now_s)

    def tick(self, now_s: float) -> Outgoing:
        outgoing, self._answers = self._answers, []
        for sender in list(self._wants)[:_SERVED_PER_TICK]:
            outgoing += pieces_for(sender, self._wants.pop(sender), self.held)
        if self._offers or self._downloads:
            outgoing += self._fetch(now_s)
        standing = replace(self._standing, considers=self._considered())
        if standing != self._told[0] or now_s >= self._told[1] + _PERIOD_S:
            self._told = standing, now_s
            outgoing.append((EVERYONE, encode(standing)))
        return outgoing

    def accept(self) -> None:
        """The candidate is on disk. Its keys count from now, and it is passed on."""
        if self.candidate:
            self.held, self.candidate = self.candidate, None
            self._operators = self.held.terms.keys.operators
            self._standing = replace(Standing.of(self.held), is_pending=True)

    def refuse(self, why: str, now_s: float) -> None:
        if refused := self.candidate:
            self.candidate = None
            self._complain(f"edition {refused.terms.number} changes nothing here: {why}")
            for offer in self._offers.values():
                if offer.standing.rank == refused.rank:
                    offer.turn_down(sentence(why), now_s)

    def note_wait(self, waits_for: str) -> None:
        self._standing = replace(self._standing, waits_for=sentence(waits_for))

    def note_taken_up(self) -> None:
        self._standing = Standing.of(self.held)

    def _considered(self) -> tuple[str, ...]:
        fetched = tuple(download.rank.id for download in self._downloads.values())
        return (*fetched, self.candidate.rank.id) if self.candidate else fetched

    def _note_offer(self, sender: str, standing: Standing, now_s: float) -> None:
        offer = self._offers.get(sender)
        if offer is None or offer.standing.rank != standing.rank:
            offer = self._offers[sender] = _Offer(standing, now_s)
        offer.standing, offer.heard_s = standing, now_s
        if offer.refusal and now_s < offer.retry_s and is_operator(sender):
            self._answers.append((sender, encode(Refusal(standing.rank.id, offer.refusal))))

    def _fetch(self, now_s: float) -> Outgoing:
        self._offers = {
            sender: offer
            for sender, offer in self._offers.items()
            if offer.standing.rank > self.held.rank and now_s < offer.heard_s + _OFFER_LIFE_S
        }
        for source, download in list(self._downloads.items()):
            offer = self._offers.get(source)
            if offer is None or offer.standing.rank != download.rank:
                del self._downloads[source]
            elif download.has_stalled(now_s):
                del self._downloads[source]
                offer.retry_s = now_s + _PERIOD_S  # so that another source has its turn
            elif download.is_complete and self.candidate is None:
                del self._downloads[source]
                self._judge(download, offer, now_s)
        newest_first = sorted(self._offers.items(), key=lambda each: each[1].standing.rank)[::-1]
        for source, offer in newest_first:
            is_due = now_s >= offer.retry_s and offer.standing.rank.id not in self._considered()
            if is_due and len(self._downloads) < _MOST_DOWNLOADS:
                self._downloads[source] = Download(source, offer.standing, now_s)
        return [want for download in self._downloads.values() for want in download.ask(now_s)]

    def _judge(self, download: Download, offer: _Offer, now_s: float) -> None:
        try:
            edition = download.edition()
            if self._pair:
                verify(edition, self._pair, self._operators, self.held.rank)
        except RefusedError as error:  # the same edition may be sound from another source
            self._complain(f"an edition from {download.source} changes nothing here: {error}")
            offer.turn_down(str(error), now_s)
        else:
            self.candidate = edition

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint:
            self._complaint = complaint
            log.warning("%s", sentence(complaint))
