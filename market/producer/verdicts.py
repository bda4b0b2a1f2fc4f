"""What an auction's answers mean for the tasks that were in it."""

from collections.abc import Mapping, Sequence

from config.wording import counted
from market.ledger import Ledger
from market.messages import Bids, Presence
from market.producer.queue import TaskQueue
from market.reasons import OLDER_RELEASE, PAUSED, with_answers
from market.records import Record, State, is_later
from market.roster import SIDELINED, Roster
from market.strategy import Lot
from market.worker import Decline

_SAYS_NOTHING_OF_THE_TASK = SIDELINED | {Decline.BUSY, Decline.CHARGING}
_NOTHING_SAID = Presence({})
_ABLE: Mapping[str, str] = {}


class Verdicts:
    def __init__(
        self, queue: TaskQueue, ledger: Ledger, roster: Roster, max_announcements: int | None
    ) -> None:
        self._queue, self._ledger, self._roster = queue, ledger, roster
        self._max_announcements = max_announcements
        self._said: dict[str, Presence] = {}

    def note_presence(self, robot: str, presence: Presence) -> bool:
        """If a robot's answers are out of date, they are asked anew. Returns whether they are."""
        before, self._said[robot] = self._said.get(robot, _NOTHING_SAID), presence
        was, now = before.outlook, presence.outlook
        is_as_able = (was.unable if was else _ABLE) == (now.unable if now else _ABLE)
        is_outdated = presence.digest != before.digest or not is_as_able
        if self._queue.kept and presence.unavailable in (None, Decline.CHARGING):
            is_outdated |= any(
                presence.unavailable != before.unavailable
                or each.answers.get(robot) is Decline.BUSY
                for each in self._queue.kept.values()
                if each.task.robot == robot
            )
        self._queue.has_returned_task |= is_outdated
        return is_outdated

    def note_answers(self, lots: Sequence[Lot], answers: Mapping[str, Bids]) -> None:
        """Keep each robot's bid or reason in the record, for people to see."""
        for lot in lots:
            record = self._queue.waiting[lot.task.id]
            noted, excuses = dict(record.answers), dict(record.excuses)
            for robot in self._roster.candidates(lot.task):
                if robot in answers and (reading := self._read(robot, answers[robot], record)):
                    noted[robot], excuses[robot] = reading
                    if not excuses[robot]:
                        del excuses[robot]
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
            skilled = self._roster.candidates(lot.task)
            if all(_never(record, robot) for robot in skilled):
                self._drop(record, "no robot can do it", now_s)
            elif not heard.issuperset(skilled) or Decline.UNFIT in record.answers.values():
                self._queue.has_unheard_task = True
            elif counts and lot.task.robot is None:
                self._count_announcement(record, now_s)

    def _read(self, robot: str, answer: Bids, record: Record) -> tuple[float | Decline, str] | None:
        """Its bid or its reason, with any words for that. None if the earlier answer stands."""
        task, said = record.task, self._said.get(robot, _NOTHING_SAID).outlook
        if task.id in answer.bids:
            return answer.bids[task.id].amount_j, ""
        if is_later(task) and self._roster.is_old(robot):
            return Decline.NO_SKILL, OLDER_RELEASE
        is_paused, unable = (said.paused, said.unable) if said else (False, {})
        if not (is_paused and task.robot) and (excuse := unable.get(task.kind)):
            return Decline.UNFIT, excuse
        if task.id in answer.declines or task.id in answer.excuses:
            return answer.declines.get(task.id, Decline.PASSED), answer.excuses.get(task.id, "")
        if answer.otherwise in _SAYS_NOTHING_OF_THE_TASK and _never(record, robot):
            return None
        return answer.otherwise, PAUSED if is_paused and answer.otherwise is Decline.UNFIT else ""

    def _count_announcement(self, record: Record, now_s: float) -> None:
        if self._max_announcements is None:
            return
        record.announcements += 1
        if record.announcements < self._max_announcements:
            self._ledger.save(record)
        else:
            tries = counted(record.announcements, "announcement")
            self._drop(record, f"no robot took it in {tries}", now_s)

    def _drop(self, record: Record, cause: str, now_s: float) -> None:
        self._queue.finish(record, State.DROPPED, with_answers(cause, record), now_s)


def _never(record: Record, robot: str) -> bool:
    answer = record.answers.get(robot)
    return isinstance(answer, Decline) and answer.is_permanent
