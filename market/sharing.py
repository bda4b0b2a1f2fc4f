"""Copies of each producer's records at its peers, so that its tasks show while it is off."""

from collections.abc import Sequence

from market.ledger import Ledger
from market.messages import PEERS, Fetch, Page
from market.post import Outbox, Traffic
from market.records import Record, Session


class Sharing:
    """Changes are pushed once. Whoever learns from a presence that it missed some, fetches."""

    def __init__(self, ledger: Ledger, outbox: Outbox) -> None:
        self._ledger, self._outbox = ledger, outbox
        self._pushed = ledger.own.revision

    def push(self, now_s: float) -> None:
        own = self._ledger.own
        if own.revision > self._pushed and self._ledger.problem is None:
            self._outbox.send(PEERS, own.page(self._pushed, now_s), Traffic.RECORD)
            self._pushed = own.revision

    def catch_up(self, producer: str, session: Session, revision: int) -> None:
        shelf = self._ledger.shelves.get(producer)
        held = shelf.revision if shelf is not None and shelf.origin == session.origin else 0
        if held < revision:
            self._outbox.send(producer, Fetch(producer, held), Traffic.RECORD)

    def on_fetch(self, asker: str, fetch: Fetch, now_s: float) -> None:
        if shelf := self._ledger.shown.get(fetch.producer):
            self._outbox.send(asker, shelf.page(fetch.after, now_s), Traffic.RECORD)

    def on_page(self, session: Session, page: Page, now_s: float) -> Sequence[Record]:
        """Returns the copies that changed."""
        changed = self._ledger.copy(page, now_s)
        if changed is not None:
            self.catch_up(page.producer, session, page.mark.revision)
        return changed or ()
