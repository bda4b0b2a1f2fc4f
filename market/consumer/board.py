"""The latest announcement of each producer, less the offers that have since gone.

A task that is kept for another robot is left out, so that no clearing can bid on it.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from market.messages import Announcement, Presence
from market.records import Session
from market.strategy import Lot


@dataclass(slots=True)
class Notice:
    session: Session
    number: int
    auction: int
    lots: dict[int, Lot]  # by their place in the announcement


class Board:
    def __init__(self, name: str = "") -> None:
        self._name = name
        self.keeping: set[str] = set()  # the producers that keep a task for this robot
        self.notices: dict[str, Notice] = {}
        self.lots: dict[str, list[Lot]] = {}  # only of producers that have some
        self.has_changed = False  # the bidder clears this

    def known_number(self, producer: str, session: Session) -> int:
        notice = self.notices.get(producer)
        return notice.number if notice is not None and notice.session == session else -1

    def post(self, producer: str, session: Session, news: Announcement, now_s: float) -> None:
        lots = {
            place: Lot(
                producer,
                offer.task,
                offer.price_j,
                now_s - offer.age_s,
                None if offer.time_left_s is None else now_s + offer.time_left_s,
                offer.failed_by,
            )
            for place, offer in enumerate(news.all_offers)
            if offer.task.robot in (None, self._name)
        }
        for place in news.withdrawn:
            lots.pop(place, None)
        if news.later:
            self.keeping.add(producer)  # until `_refresh` has looked
        self.notices[producer] = Notice(session, news.number, news.auction, lots)
        self._refresh(producer)

    def follow(self, producer: str, session: Session, presence: Presence) -> bool:
        """Take down what has gone. Returns False if an announcement has been missed."""
        notice = self.notices.get(producer)
        if notice is None or presence.announcement > notice.number or notice.session != session:
            if notice is not None:
                self.forget(producer)
            return presence.withdrawn is None
        if notice.lots and presence.announcement == notice.number:
            gone = list(notice.lots) if presence.withdrawn is None else presence.withdrawn
            self._take_down(producer, gone)
        return True

    def forget(self, producer: str) -> None:
        self.notices.pop(producer, None)
        self.keeping.discard(producer)
        if self.lots.pop(producer, None):
            self.has_changed = True

    def _take_down(self, producer: str, places: Iterable[int]) -> None:
        lots = self.notices[producer].lots
        count = len(lots)
        for place in places:
            lots.pop(place, None)
        if len(lots) < count:
            self._refresh(producer)

    def _refresh(self, producer: str) -> None:
        self.has_changed = True
        lots = self.notices[producer].lots
        if producer in self.keeping and not any(lot.task.robot for lot in lots.values()):
            self.keeping.remove(producer)
        if lots:
            self.lots[producer] = list(lots.values())
        else:
            self.lots.pop(producer, None)
