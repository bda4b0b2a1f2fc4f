"""One producer's task records in order of their last change, so that copies can catch up."""

from collections import deque
from itertools import takewhile

from market.limits import RECORDS_PER_PAGE
from market.messages import Mark, Page
from market.records import Record


class Shelf:
    def __init__(self, producer: str, mark: Mark, finished_limit: int) -> None:
        self.producer = producer
        self.origin, self.revision, self.floor = mark.origin, mark.revision, mark.floor
        self.records: dict[str, Record] = {}
        self._finished: deque[str] = deque()
        self._finished_limit = finished_limit

    @property
    def mark(self) -> Mark:
        return Mark(self.origin, self.revision, self.floor)

    @property
    def open_count(self) -> int:
        return len(self.records) - len(self._finished)

    def put(self, record: Record) -> None:
        """Take the newest change. A final record never changes again."""
        self.records.pop(record.task.id, None)
        self.records[record.task.id] = record
        if record.state.is_final:
            self._finished.append(record.task.id)
            if len(self._finished) > self._finished_limit:
                self.floor = max(self.floor, self.records.pop(self._finished.popleft()).revision)

    def page(self, after: int, now_s: float) -> Page:
        newest_first = reversed(self.records.values())
        newer = list(takewhile(lambda record: record.revision > after, newest_first))
        records = newer[: -RECORDS_PER_PAGE - 1 : -1]
        through = records[-1].revision if len(newer) > len(records) else self.revision
        sent = tuple(record.shifted(-now_s) for record in records)
        return Page(self.producer, self.mark, after, through, sent)

    def is_outdated_by(self, page: Page) -> bool:
        """Whether the changes that this copy lacks are gone, so that it must start again."""
        missed_some = self.revision < page.mark.floor and self.floor < page.mark.floor
        return page.mark.origin != self.origin or (self.revision > 0 and missed_some)

    def copy_from(self, page: Page, now_s: float) -> list[Record] | None:
        """Returns the records that changed, or None if the page is old or does not follow on."""
        if not page.after <= self.revision < page.through:
            return None
        changed = [
            record.shifted(now_s)
            for record in page.records
            if record.revision > self.revision and not self._has_finished(record.task.id)
        ]
        for record in changed:
            self.put(record)
        self.revision, self.floor = page.through, max(self.floor, page.mark.floor)
        return changed

    def _has_finished(self, task_id: str) -> bool:
        return task_id in self.records and self.records[task_id].state.is_final
