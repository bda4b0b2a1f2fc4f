"""One announcement, and what has been said in answer to it."""

from collections.abc import Iterable, Sequence

from market.messages import Announcement, Bids, Offer
from market.records import Record, is_later
from market.strategy import Lot

_FAILURES_NAMED = 3


def lot_of(record: Record) -> Lot:
    failed_by = record.failed_by[-_FAILURES_NAMED:]
    return Lot(
        record.producer,
        record.task,
        record.price_j,
        record.waiting_since_s,
        record.due_s,
        failed_by,
    )


class Listing:
    def __init__(self, number: int, auction: int, lots: Sequence[Lot]) -> None:
        self.number = number
        self.auction = auction
        self.lots = lots = sorted(lots, key=lambda lot: is_later(lot.task))
        self._legible = sum(not is_later(lot.task) for lot in lots)
        self.answers: dict[str, Bids] = {}
        self.asked: tuple[str, ...] | None = None
        self.withdrawn: tuple[int, ...] = ()
        self._places = {lot.task.id: place for place, lot in enumerate(lots)}

    @property
    def round(self) -> int:
        return self.number - self.auction + 1

    @property
    def is_empty(self) -> bool:
        return not self._places

    @property
    def open_lots(self) -> list[Lot]:
        return [self.lots[place] for place in self._places.values()]

    def withdraw(self, task_ids: Iterable[str]) -> bool:
        """Returns whether any of them was listed."""
        places = [self._places.pop(task_id) for task_id in task_ids if task_id in self._places]
        self.withdrawn = (*self.withdrawn, *places)
        return bool(places)

    def announcement(self, now_s: float) -> Announcement:
        offers = tuple(
            Offer(
                lot.task,
                lot.price_j,
                max(now_s - lot.released_s, 0.0),
                None if lot.due_s is None else lot.due_s - now_s,
                lot.failed_by,
            )
            for lot in self.lots
        )
        legible, later = offers[: self._legible], offers[self._legible :]
        return Announcement(self.number, self.auction, legible, self.withdrawn, later, self.asked)
