"""The records that a robot holds, its own and its peers', and what of them is not yet on disk."""

import math
from collections.abc import Iterable
from contextlib import suppress

from market.errors import JournalError
from market.journal import Journal, Memo
from market.limits import FINISHED_COPIES_LISTED, FINISHED_TASKS_LISTED
from market.messages import Mark, Page
from market.records import Record, Session
from market.shelf import Shelf

_COPY_DELAY_S = 1.0  # copies promise nothing, so they wait to share a commit
_RETRY_S = 2.0


class Ledger:
    def __init__(self, name: str, robots: Iterable[str], journal: Journal, now_s: float) -> None:
        self._journal = journal
        self.recalled, downtime_s = journal.recall()
        if self.recalled.robot not in ("", name):
            raise JournalError(f"this journal is {self.recalled.robot}'s; {name} needs its own")
        self.session = Session(journal.origin, self.recalled.boot + 1)
        self.journal_lead_s = self.recalled.clock_s + downtime_s - now_s
        self.saved = self.recalled  # the memo that is on disk
        self.problem: str | None = None  # why the last commit failed
        self._own_on_disk: Shelf | None = None  # while there is a problem
        self.commit_due_s = -math.inf  # the new session is on disk before anything is sent
        self.committed_s = now_s
        self._changed: dict[tuple[str, str], Record] = {}
        self._forgotten: set[str] = set()
        marks = self.recalled.marks
        own_mark = marks.get(name, Mark(journal.origin, 0, 0))
        self.own = self._load(name, own_mark, FINISHED_TASKS_LISTED)
        self.shelves = {name: self.own} | {
            robot: self._load(robot, marks[robot], FINISHED_COPIES_LISTED)
            for robot in robots
            if robot != name and robot in marks
        }

    @property
    def marks(self) -> dict[str, Mark]:
        return {producer: shelf.mark for producer, shelf in self.shelves.items()}

    @property
    def shown(self) -> dict[str, Shelf]:
        """What others may be told. Of this robot's own tasks, that is only what is on disk."""
        if self.problem is None:
            return self.shelves
        copies = {name: shelf for name, shelf in self.shelves.items() if shelf is not self.own}
        return copies | ({self.own.producer: self._own_on_disk} if self._own_on_disk else {})

    @property
    def refusal(self) -> str:
        return f"{self.own.producer} cannot save to its disk: free some space on it, and try again"

    def find(self, task_id: str) -> Record | None:
        """This robot's own record if it has one, however old; otherwise any copy."""
        if task_id in self.own.records:
            return self.own.records[task_id]
        found = [
            *(each.records[task_id] for each in self.shelves.values() if task_id in each.records),
            *(record.shifted(-self.journal_lead_s) for record in self._journal.find(task_id)),
        ]
        return min(found, key=lambda record: record.producer != self.own.producer, default=None)

    def save(self, record: Record) -> None:
        """Note a change to one of this robot's own tasks."""
        self.own.revision = record.revision = self.own.revision + 1
        self.own.put(record)
        self._changed[record.producer, record.task.id] = record
        self.require_commit()

    def require_commit(self) -> None:
        if self.problem is None:  # otherwise the next try is already set
            self.commit_due_s = -math.inf

    def copy(self, page: Page, now_s: float) -> list[Record] | None:
        """Take a page of a peer's records, as `Shelf.copy_from` does."""
        shelf = self.shelves.get(page.producer)
        if shelf is None or shelf.is_outdated_by(page):
            shelf = self._start_again(page)
        changed = shelf.copy_from(page, now_s)
        for record in changed or ():
            self._changed[page.producer, record.task.id] = record
            self.commit_due_s = min(self.commit_due_s, now_s + _COPY_DELAY_S)
        return changed

    def commit(self, memo: Memo, now_s: float) -> None:
        """If the journal fails, `problem` says why, and the changes wait for the next try."""
        records = [record.shifted(self.journal_lead_s) for record in self._changed.values()]
        try:
            self._journal.commit(memo, records, self._forgotten)
        except JournalError as error:
            if self.problem is None:
                name = self.own.producer
                mark = self.saved.marks.get(name, Mark(self.session.origin, 0, 0))
                with suppress(JournalError):
                    self._own_on_disk = self._load(name, mark, FINISHED_TASKS_LISTED)
            self.problem, self.commit_due_s = str(error), now_s + _RETRY_S
            return
        self.saved, self.problem, self._own_on_disk = memo, None, None
        self._changed, self._forgotten = {}, set()
        self.commit_due_s, self.committed_s = math.inf, now_s

    def _load(self, producer: str, mark: Mark, finished_limit: int) -> Shelf:
        shelf = Shelf(producer, mark, finished_limit)
        for record in self._journal.listed(producer, mark.floor):
            shelf.put(record.shifted(-self.journal_lead_s))
        return shelf

    def _start_again(self, page: Page) -> Shelf:
        producer = page.producer
        self._forgotten.add(producer)
        self._changed = {key: each for key, each in self._changed.items() if key[0] != producer}
        shelf = Shelf(producer, Mark(page.mark.origin, 0, 0), FINISHED_COPIES_LISTED)
        self.shelves[producer] = shelf
        return shelf
