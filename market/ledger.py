"""The records that a robot holds, its own and its peers', and what of them is not yet on disk."""

import math
from collections.abc import Iterable
from contextlib import suppress

from msgspec.structs import replace

from market.errors import JournalError
from market.journal import Journal, Memo
from market.library import Intake, Library
from market.limits import FINISHED_COPIES_LISTED, FINISHED_TASKS_LISTED
from market.messages import Mark, Page
from market.records import Record, Session, State
from market.shelf import Shelf, Source

_COPY_DELAY_S = 1.0  # copies promise nothing until confirmed, so they wait to share a commit
_RETRY_S = 2.0


class Ledger:
    """A second journal under one name is filed as "NAME/ORIGIN", which no robot can be called."""

    def __init__(self, name: str, robots: Iterable[str], journal: Journal, now_s: float) -> None:
        """`robots` are those among which records are shared, if any."""
        self._journal = journal
        self.is_shared = bool(list(robots))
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
        self._changed: dict[tuple[str, str], Record] = {}  # by label and task id
        self._forgotten: set[str] = set()
        self.library = Library(FINISHED_COPIES_LISTED)
        self._labels: dict[Source, str] = {}
        for label, mark in ({name: Mark(journal.origin, 0, 0)} | self.recalled.marks).items():
            limit = FINISHED_TASKS_LISTED if label == name else FINISHED_COPIES_LISTED
            self._labels[self.library.add(self._load(label, mark, limit)).source] = label
        self.own = self.library.latest[name]
        self.copied, self.returns = self.recalled.copied, self.recalled.returns
        self.arrived = max((each.arrived for each in self.own.open_records()), default=0)

    @property
    def shelves(self) -> dict[str, Shelf]:
        """By producer."""
        return self.library.latest

    @property
    def marks(self) -> dict[str, Mark]:
        return {self._labels[shelf.source]: shelf.mark for shelf in self.library}

    @property
    def refusal(self) -> str:
        return f"{self.own.producer} cannot save to its disk: free some space on it, and try again"

    def wall_clock(self) -> float:
        return self._journal.wall_clock()

    def shown(self, shelf: Shelf | None) -> Shelf | None:
        """What others may be told. Of this robot's own tasks, that is only what is on disk."""
        return self._own_on_disk if shelf is self.own and self.problem else shelf

    def find(self, task_id: str) -> Record | None:
        """This robot's own record, unless the task has left it; otherwise the best, however old."""
        if (own := self.own.records.get(task_id)) and own.heir is None:
            listed = self.library.versions(task_id)
            if all(each.generation <= own.generation for _, each in listed):
                return own
        return max(self.versions(task_id), key=lambda record: record.rank, default=None)

    def versions(self, task_id: str) -> list[Record]:
        """Each journal's record of a task, whether or not it is still listed."""
        found = {
            record.producer: _as_of(record.producer.partition("/")[0], record, -self.journal_lead_s)
            for record in self._journal.find(task_id)
            if record.revision
        }
        found |= {
            self._labels[shelf.source]: each for shelf, each in self.library.versions(task_id)
        }
        return list(found.values())

    def admit(self, record: Record) -> None:
        """Save a task that has just become this robot's."""
        self.returns += record.generation > 0 and record.task.id in self.own.records
        self.arrived = record.arrived = self.own.revision + 1
        self.save(record)

    def note_copied(self, revision: int) -> None:
        """A peer has this robot's records up to that revision on its disk."""
        self.copied = max(self.copied, revision)
        copies = [
            each for shelf in self.library if shelf is not self.own for each in shelf.open_records()
        ]
        for task_id in (record.task.id for record in copies):
            if task_id in self.own.records and self.own.records[task_id].revision <= self.copied:
                self._drop_superseded(task_id)

    def save(self, record: Record) -> None:
        """Note a change to one of this robot's own tasks."""
        self.own.revision = record.revision = self.own.revision + 1
        if not self.own.later_from and record.is_later:
            self.own.later_from = record.revision
        self.own.put(record)
        self._changed[record.producer, record.task.id] = record
        self.require_commit()

    def require_commit(self) -> None:
        if self.problem is None:  # otherwise the next try is already set
            self.commit_due_s = -math.inf

    def copy(self, sender: str, page: Page, now_s: float) -> Intake | None:
        """Take a page of another journal's records, as `Library.take` does."""
        source = (page.producer, page.mark.origin)
        intake = None if source == self.own.source else self.library.take(sender, page, now_s)
        if intake is None or not intake.is_complete:
            return intake
        label = self._label(source)
        if intake.replaces:
            self._forgotten.add(label)
            self._changed = {key: each for key, each in self._changed.items() if key[0] != label}
        for task_id, record in intake.records.items():
            self._changed[label, task_id] = record
            self._drop_superseded(task_id)
        self.commit_due_s = min(self.commit_due_s, now_s + _COPY_DELAY_S)
        return intake

    def commit(self, memo: Memo, now_s: float) -> None:
        """If the journal fails, `problem` says why, and the changes wait for the next try."""
        lead_s = self.journal_lead_s
        records = [_as_of(label, record, lead_s) for (label, _), record in self._changed.items()]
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

    def _label(self, source: Source) -> str:
        if source not in self._labels:
            name, origin = source
            self._labels[source] = f"{name}/{origin:x}" if name in self._labels.values() else name
        return self._labels[source]

    def _drop_superseded(self, task_id: str) -> None:
        for shelf, record in self.library.drop_superseded(task_id, but=self.own):
            unlisted = replace(record, state=State.CANCELLED, revision=0)
            self._changed[self._labels[shelf.source], task_id] = unlisted

    def _load(self, label: str, mark: Mark, finished_limit: int) -> Shelf:
        shelf = Shelf(label.partition("/")[0], mark, finished_limit)
        for record in self._journal.listed(label, mark.floor):
            shelf.put(_as_of(shelf.producer, record, -self.journal_lead_s))
        return shelf


def _as_of(producer: str, record: Record, shift_s: float) -> Record:
    copy = record.shifted(shift_s)
    copy.producer = producer
    return copy
