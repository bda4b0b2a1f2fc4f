"""A shelf for each journal that a robot or an operator knows of, filled from pages.

Pages are set aside until the last has come. So a shelf always shows its journal as that once was,
and of two copies the one with the higher revision lacks nothing that the other has.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from market.messages import Fetch, Mark, Page
from market.records import Record
from market.shelf import Shelf, Source


@dataclass(slots=True)
class Intake:
    """The pages that one sender has so far given of one journal."""

    cursor: int
    floor: int
    replaces: bool = False  # the shelf, rather than adding to it
    target: int = 0
    records: dict[str, Record] = field(default_factory=dict)

    @property
    def is_complete(self) -> bool:
        return self.cursor >= self.target


class Library:
    def __init__(self, finished_limit: int) -> None:
        self.shelves: dict[Source, Shelf] = {}
        self.latest: dict[str, Shelf] = {}  # of each name, the journal last known to be in use
        self._finished_limit = finished_limit
        self._intakes: dict[tuple[str, Source], Intake] = {}

    def __iter__(self) -> Iterator[Shelf]:
        return iter(self.shelves.values())

    def add(self, shelf: Shelf) -> Shelf:
        before = self.shelves.get(shelf.source)
        self.shelves[shelf.source] = shelf
        if self.latest.get(shelf.producer) is before:
            self.latest[shelf.producer] = shelf
        return shelf

    def revision(self, source: Source) -> int:
        shelf = self.shelves.get(source)
        return 0 if shelf is None else shelf.revision

    def versions(self, task_id: str) -> list[tuple[Shelf, Record]]:
        return [(shelf, shelf.records[task_id]) for shelf in self if task_id in shelf.records]

    def best(self, task_id: str) -> tuple[Shelf, Record] | None:
        return max(self.versions(task_id), key=lambda each: each[1].rank, default=None)

    def drop_superseded(self, task_id: str, but: Shelf | None = None) -> list[tuple[Shelf, Record]]:
        """A producer that is gone cannot close its record, and that must not outlast its heir's.

        A copy is passed on without what was dropped, so this waits until the task has ended.
        """
        versions = self.versions(task_id)
        ended = (each for _, each in versions if each.state.is_final and each.heir is None)
        newest = max((record.generation for record in ended), default=0)
        dropped = [
            (shelf, record)
            for shelf, record in versions
            if record.generation < newest and not record.state.is_final and shelf is not but
        ]
        for shelf, _ in dropped:
            del shelf.records[task_id]
        return dropped

    def fetch(self, sender: str, source: Source) -> Fetch:
        """What to ask that sender for next."""
        return Fetch(source[0], self._intake(sender, source).cursor, source[1])

    def start_again(self, sender: str, source: Source) -> None:
        if not self._intake(sender, source).replaces:
            self._intakes[sender, source] = Intake(0, 0, replaces=True)

    def take(self, sender: str, page: Page, now_s: float) -> Intake | None:
        """None if the page was of no use. A complete intake has the records that changed."""
        mark = page.mark
        source = (page.producer, mark.origin)
        intake = self._intake(sender, source)
        if 0 < intake.cursor < mark.floor and intake.floor < mark.floor:
            intake = Intake(0, mark.floor, replaces=True)  # the changes that we lack are gone
        elif not page.after <= intake.cursor < page.through:
            return None
        intake.target, intake.floor = (
            max(intake.target, mark.revision),
            max(intake.floor, mark.floor),
        )
        if page.after <= intake.cursor:
            for record in page.records:
                if record.revision > intake.cursor:
                    intake.records.pop(record.task.id, None)
                    intake.records[record.task.id] = record.shifted(now_s)
            intake.cursor = page.through
        if not intake.is_complete:
            self._intakes[sender, source] = intake
            return intake
        self._intakes.pop((sender, source), None)
        return self._shelve(sender, source, intake)

    def _intake(self, sender: str, source: Source) -> Intake:
        shelf, intake = self.shelves.get(source), self._intakes.get((sender, source))
        if shelf is None:
            return intake or Intake(0, 0)
        if intake is None or (not intake.replaces and intake.cursor <= shelf.revision):
            return Intake(shelf.revision, shelf.floor)
        return intake

    def _shelve(self, sender: str, source: Source, intake: Intake) -> Intake | None:
        producer, origin = source
        if intake.cursor < self.revision(source):
            return None
        shelf = self.shelves.get(source)
        if shelf is None or intake.replaces:
            shelf = self.add(Shelf(producer, Mark(origin, 0, 0), self._finished_limit))
        held = shelf.revision
        intake.records = {key: each for key, each in intake.records.items() if each.revision > held}
        for record in intake.records.values():
            shelf.put(record)
        if sender == producer:
            self.latest[producer] = shelf
        elif intake.floor > shelf.floor:
            shelf.is_abridged = True
        shelf.revision, shelf.floor = intake.cursor, max(shelf.floor, intake.floor)
        return intake
