"""A producer's tasks, from submission to their final state."""

import heapq
import math
from collections.abc import Sequence

from msgspec.structs import replace

from config.errors import shortened
from config.fleet import Fleet
from config.schema import MAX_NAME_LENGTH
from config.wording import counted
from market.errors import RefusedError
from market.ledger import Ledger
from market.limits import MAX_OPEN_TASKS
from market.orders.checks import round_of, why_refused
from market.prices import price_j
from market.quantities import sentence
from market.reasons import with_answers
from market.records import Keeper, Order, Record, State
from market.roster import SIDELINED, Roster
from market.tasks import Submission, flaw_in
from market.worker import Directable, Worker

_ID_DIGITS = 12


class TaskQueue:
    def __init__(
        self, fleet: Fleet, worker: Worker, ledger: Ledger, roster: Roster, now_s: float
    ) -> None:
        self._fleet, self._worker, self._ledger, self._roster = fleet, worker, ledger, roster
        self.ids_made = ledger.recalled.ids_made
        self.waiting: dict[str, Record] = {}
        self.kept: dict[str, Record] = {}  # those of them that are for one robot
        self.orders: dict[str, Record] = {}
        self._directable = worker if isinstance(worker, Directable) else None
        self.term = 0  # stamped on each task that it takes
        self.is_closed = False
        # News for the auctioneer, which clears it.
        self.has_new_task = False
        self.has_returned_task = False
        self.has_unheard_task = False  # some robot that has its skill has not had a fair chance
        self.departed: list[str] = []
        self._alarms: list[tuple[float, str]] = []
        for record in sorted(ledger.own.records.values(), key=lambda record: record.released_s):
            self._recover(record, now_s)

    @property
    def next_wake_s(self) -> float:
        return self._alarms[0][0] if self._alarms else math.inf

    def submit(self, submissions: Sequence[Submission], now_s: float) -> dict[str, str]:
        """Take all or none. Returns the ids that were already known, each with its producer."""
        if self._ledger.problem:
            raise RefusedError(self._ledger.refusal)
        if self.is_closed:
            raise RefusedError(f"{self._roster.name} is shutting down: submit them again")
        known, new = {}, {}
        for submission in submissions:
            if flaw := why_refused(submission, self._fleet) or self._objection(submission):
                raise RefusedError(flaw)
            if record := self._ledger.find(submission.task.id):
                known[record.task.id] = record.producer
            else:
                new[submission.task.id] = submission
        held = self._ledger.own.open_count
        if held + len(new) > MAX_OPEN_TASKS:
            raise RefusedError(
                f"{self._roster.name} holds {counted(held, 'open task')}, and {len(new)} more "
                f"would pass its limit of {MAX_OPEN_TASKS}"
            )
        for submission in new.values():
            self.admit(submission, now_s)
        return known

    def with_id(self, submission: Submission) -> Submission:
        while not submission.task.id:
            self.ids_made += 1
            made = f"{self._roster.name[: MAX_NAME_LENGTH - _ID_DIGITS]}-{self.ids_made}"
            if self._ledger.find(made) is None:
                submission = replace(submission, task=replace(submission.task, id=made))
        return submission

    def tick(self, now_s: float) -> None:
        while self._alarms and self._alarms[0][0] <= now_s:
            record = self._ledger.own.records.get(heapq.heappop(self._alarms)[1])
            if record is not None and record.heir is None:
                self._review(record, now_s)

    def take(self, record: Record) -> None:
        """Remove a task from the waiting list, or an order from those that stand."""
        self.kept.pop(record.task.id, None)
        self.orders.pop(record.task.id, None)
        if self.waiting.pop(record.task.id, None) is not None:
            self.departed.append(record.task.id)

    def put_back(self, record: Record, now_s: float) -> None:
        """Return a task from a robot to the end of the list."""
        record.state, record.robot, record.lease = State.WAITING, None, None
        self._ledger.save(record)
        self._recover(record, now_s)

    def finish(self, record: Record, state: State, reason: str, now_s: float) -> None:
        self.take(record)
        record.state, record.reason, record.finished_s = state, sentence(reason), now_s
        record.lease, record.lapsed, record.cancelling = None, (), False
        self._ledger.save(record)

    def give_up(self, record: Record, heir: Keeper) -> None:
        """There is no way back: once this is on disk, the heir may award the task."""
        self.take(record)
        record.heir = heir
        self._ledger.save(record)

    def adopt(self, record: Record, now_s: float) -> None:
        record.producer, record.term, record.heir = self._roster.name, self.term, None
        self._ledger.admit(record)
        self._recover(record, now_s)

    def admit(self, submission: Submission, now_s: float, repeat_of: str | None = None) -> None:
        """Take one that is known to be sound and new."""
        task, deadline_s = submission.task, submission.deadline_s
        factors = self._fleet.market.price_factors
        record = Record(
            task,
            self._roster.name,
            State.SCHEDULED,
            released_s=now_s + submission.release_s,
            due_s=None if deadline_s is None else now_s + deadline_s,
            price_j=price_j(self._worker.worst_case_j(task), task, deadline_s is not None, factors),
            term=self.term,
            repeat_of=repeat_of,
        )
        if submission.schedule:
            record.order, record.due_s = Order(submission.schedule, deadline_s), None
        self._ledger.admit(record)
        self._recover(record, now_s)

    def _objection(self, submission: Submission) -> str | None:
        for task in round_of(submission.task, submission.schedule):
            if self._directable and (objection := self._directable.objection(task)):
                return f"task {shortened(task.id)!r}: {objection}"
        return None

    def _recover(self, record: Record, now_s: float) -> None:
        if record.heir is not None:
            return
        if record.state is State.SCHEDULED and record.order:
            self.orders[record.task.id] = record
        elif record.state is State.SCHEDULED:
            heapq.heappush(self._alarms, (record.released_s, record.task.id))
        elif record.state is State.WAITING:
            self.has_returned_task |= self._enlist(record, now_s)

    def _enlist(self, record: Record, now_s: float) -> bool:
        """Put a task on the waiting list, unless it is plain that it cannot be done."""
        task = record.task
        if flaw := flaw_in(task, self._fleet):  # the fleet file changed over a restart
            self.finish(record, State.DROPPED, flaw, now_s)
        elif not self._roster.candidates(task):
            who = f"{task.robot} lacks" if task.robot else "no robot has"
            self.finish(record, State.DROPPED, f"{who} the skill {task.skill}", now_s)
        elif record.due_s is not None and record.due_s <= now_s:
            self._expire(record, now_s)
        else:
            self.waiting[task.id] = record
            if task.robot:
                self.kept[task.id] = record
            self._set_alarms(record, now_s)
        return task.id in self.waiting

    def _set_alarms(self, record: Record, now_s: float) -> None:
        if len(self._alarms) > 4 * MAX_OPEN_TASKS:
            own = self._ledger.own.records
            live = {each for each in self._alarms if each[1] in own}
            self._alarms = sorted(each for each in live if not own[each[1]].state.is_final)
        if record.due_s is not None:
            heapq.heappush(self._alarms, (record.due_s, record.task.id))
        self._set_wait_alarm(record, now_s)

    def _set_wait_alarm(self, record: Record, now_s: float) -> None:
        """A wait that ran out with nobody there to take the task begins again."""
        if self._is_overdue(record, now_s):
            record.excused_s = now_s - record.released_s
            self._ledger.save(record)
        if (limit_s := self._fleet.market.max_wait_s) is not None:
            heapq.heappush(self._alarms, (record.waiting_since_s + limit_s, record.task.id))

    def _is_overdue(self, record: Record, now_s: float) -> bool:
        limit_s = self._fleet.market.max_wait_s
        return limit_s is not None and now_s >= record.waiting_since_s + limit_s

    def _review(self, record: Record, now_s: float) -> None:
        if record.state is State.SCHEDULED:
            record.state = State.WAITING
            self._ledger.save(record)
            self.has_new_task |= self._enlist(record, now_s)
        elif record.state is not State.WAITING:
            return
        elif record.due_s is not None and record.due_s <= now_s:
            self._expire(record, now_s)
        elif self._is_overdue(record, now_s):
            self._end_wait(record, now_s)

    def _end_wait(self, record: Record, now_s: float) -> None:
        if self._all_had_their_chance(record, now_s):
            cause = (
                f"no robot took it within market.max_wait_s, {self._fleet.market.max_wait_s:g} s"
            )
            self.finish(record, State.DROPPED, with_answers(cause, record), now_s)
        else:
            self._set_wait_alarm(record, now_s)
            self.has_returned_task = True

    def _all_had_their_chance(self, record: Record, now_s: float) -> bool:
        return self._ledger.problem is None and all(
            self._roster.is_able(robot, now_s)
            and robot in record.answers
            and record.answers[robot] not in SIDELINED
            for robot in self._roster.candidates(record.task)
        )

    def _expire(self, record: Record, now_s: float) -> None:
        self.finish(record, State.EXPIRED, with_answers("its deadline passed", record), now_s)
