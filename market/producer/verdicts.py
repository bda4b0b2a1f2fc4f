"""What an auction's answers mean for the tasks that were in it."""

from collections.abc import Mapping, Sequence

from market.ledger import Ledger
from market.messages import Bids
from market.producer.queue import TaskQueue
from market.reasons import with_answers
from market.records import Record, State
from market.roster import SIDELINED, Roster
from market.strategy import Lot
from market.worker import Decline, Outlook

_SAYS_NOTHING_OF_THE_TASK = SIDELINED | {Decline.BUSY, Decline.CHARGING}


class Verdicts:
    def __init__(
        self, queue: TaskQueue, ledger: Ledger, roster: Roster, max_announcements: int | None
    ) -> None:
        self._queue, self._ledger, self._roster = queue, ledger, roster
        self._max_announcements = max_announcements
        self._unable: dict[str, Mapping[str, str]] = {}  # by robot, as its outlook has it

    def note_outlook(self, robot: str, outlook: Outlook | None) -> bool:
        """If what a robot can do has changed, its answers are out of date: they are asked anew."""
        if outlook is None or outlook.unable == self._unable.get(robot, {}):
            return False
        self._unable[robot] = outlook.unable
        self._queue.has_returned_task = True
        return True

    def note_answers(self, lots: Sequence[Lot], answers: Mapping[str, Bids]) -> None:
        """Keep each robot's bid or reason in the record, for people to see."""
        for lot in lots:
            task_id = lot.task.id
            record = self._queue.waiting[task_id]
            noted, excuses = dict(record.answers), dict(record.excuses)
            for robot in self._roster.skilled[lot.task.skill]:
                if (answer := answers.get(robot)) is None:
                    continue
                excuses.pop(robot, None)
                if task_id in answer.bids:
                    noted[robot] = answer.bids[task_id].amount_j
                elif excuse := self._unable.get(robot, {}).get(lot.task.kind):
                    noted[robot], excuses[robot] = Decline.UNFIT, excuse
                elif task_id in answer.declines:
                    noted[robot] = answer.declines[task_id]
                elif task_id in answer.excuses:
                    noted[robot], excuses[robot] = Decline.PASSED, answer.excuses[task_id]
                elif answer.otherwise not in _SAYS_NOTHING_OF_THE_TASK or not _never(record, robot):
                    noted[robot] = answer.otherwise
            if (noted, excuses) != (record.answers, record.excuses):
                record.answers, record.excuses = noted, excuses
                self._ledger.save(record)

    def judge_unsold(
        self, lots: Sequence[Lot], answers: Mapping[str, Bids], counts: bool, now_s: float
    ) -> None:
        """Drop what has had its chances. Silence, or a halt, is never held against a task."""
        heard = {robot for robot, answer in answers.items() if answer.otherwise not in SIDELINED}
        for lot in lots:
            if (record := self._queue.waiting.pop(lot.task.id, None)) is None:
                continue
            self._queue.waiting[lot.task.id] = record  # to the end of the list
            skilled = self._roster.skilled[lot.task.skill]
            if all(_never(record, robot) for robot in skilled):
                self._drop(record, "no robot can do it", now_s)
            elif not heard.issuperset(skilled) or Decline.UNFIT in record.answers.values():
                self._queue.has_unheard_task = True
            elif counts:
                self._count_announcement(record, now_s)

    def _count_announcement(self, record: Record, now_s: float) -> None:
        if self._max_announcements is None:
            return
        record.announcements += 1
        if record.announcements < self._max_announcements:
            self._ledger.save(record)
        else:
            self._drop(record, f"no robot took it in {record.announcements} announcement(s)", now_s)

    def _drop(self, record: Record, cause: str, now_s: float) -> None:
        self._queue.finish(record, State.DROPPED, with_answers(cause, record), now_s)


def _never(record: Record, robot: str) -> bool:
    answer = record.answers.get(robot)
    return isinstance(answer, Decline) and answer.is_permanent
