"""The market's promises, judged from what the robots really did and what is really on disk."""

from collections import Counter, defaultdict

from market.messages import Announcement, Award, Bids, Ending, Receipt, Report
from market.records import State
from market.roster import SIDELINED
from market.tasks import Kind


class BrokenPromiseError(AssertionError):
    pass


def require(holds, promise, complaint):
    if not holds:
        raise BrokenPromiseError(f"promise {promise}: {complaint}")


class Checker:
    def __init__(self, world):
        self.world = world
        self.acknowledged = {}  # task id to producer
        self.stored = {}  # the latest that each task's producer has committed
        self.starts, self.completions = Counter(), Counter()
        self.moved = set()  # carries whose object has left its place
        self.excused = set()  # tasks whose robot failed, crashed or was silent past its lease
        self.failures = Counter()
        self.cancel_requested = set()
        self.earliest_due_s = {}
        self.answered = defaultdict(set)  # task id to the robots that had a fair chance at it
        self.confirmed_stops = defaultdict(set)  # by robot, until an operator resumes
        self.tally = Counter()
        self._announced = {}

    def on_acknowledged(self, task_id, producer):
        require(task_id in self.stored, 1, f"{task_id} was acknowledged, and is not on disk")
        first = self.acknowledged.setdefault(task_id, producer)
        require(first == producer, 1, f"{task_id} is with both {first} and {producer}")

    def on_commit(self, robot, records):
        for record in records:
            if record.producer == robot.name:
                self._on_change(robot, self.stored.get(record.task.id), record)
                self.stored[record.task.id] = record

    def on_send(self, robot, envelope):
        body = envelope.body
        if isinstance(body, Award):
            stored = self.stored.get(body.task.id)
            is_on_disk = stored and (stored.attempts or stored.state is not State.SCHEDULED)
            require(is_on_disk, 1, f"{body.task.id} was awarded before it was on disk")
        elif isinstance(body, Announcement):
            self._announced[robot.name, body.number] = [each.task.id for each in body.offers]
        elif isinstance(body, Bids) and body.otherwise not in SIDELINED:
            for task_id in self._announced.get((envelope.to, body.announcement), ()):
                self.answered[task_id].add(robot.name)
        elif isinstance(body, Report) and body.ending is Ending.REFUSED:
            self.tally["awards refused"] += 1
        elif isinstance(body, Receipt):
            lease = self.stored[body.task_id].lease
            is_held = lease and (lease.robot, lease.ticket) == (envelope.to, body.ticket)
            require(not is_held, 1, f"a receipt for {body.task_id} left before its report was kept")

    def on_start(self, robot, task):
        name, task_id = robot.name, task.id
        require(not robot.working_on, 2, f"{name} starts {task_id} during {robot.working_on}")
        others = self._working_on(task_id)
        require(not others, 2, f"{name} starts {task_id} while {others} is on it")
        job = robot.journal.recall()[0].job
        require(job and job.task == task, 1, f"{name} starts {task_id} with no note on disk")
        require(task_id not in self.moved, 3, f"{task_id} starts again after its object was moved")
        is_allowed = not self.starts[task_id] or task_id in self.excused
        require(
            is_allowed, 3, f"{task_id} is repeated, though its robot neither failed nor was silent"
        )
        self.starts[task_id] += 1
        self.tally["jobs started"] += 1
        self.tally["jobs started again"] += self.starts[task_id] > 1

    def on_end(self, task, result):
        if result.object_touched:
            self.moved.add(task.id)
        if result.failure is None:
            self.completions[task.id] += 1
        else:
            self.excused.add(task.id)
            self.failures[task.id] += result.failure != "aborted"

    def after_step(self, robot):
        if robot.trader is not None and self.confirmed_stops[robot.name]:
            require(
                robot.worker.halted, "stop", f"{robot.name} confirmed a stop, and is not halted"
            )

    def has_settled(self):
        records = (self.stored[task_id] for task_id in self.acknowledged)
        return all(record.state.is_final for record in records)

    def at_end(self):
        for task_id in self.acknowledged:
            record = self.stored[task_id]
            require(record.state.is_final, 4, f"{task_id} is still {record.state} after healing")
            self.tally[f"tasks {record.state}"] += 1

    def _working_on(self, task_id):
        return [each.name for each in self.world.robots.values() if each.working_on == task_id]

    def _on_change(self, producer, before, record):
        task_id = record.task.id
        if before is not None and before.state.is_final:
            require(False, 1, f"{task_id} was {before.state}, and is now {record.state}")
        if record.lapsed and (before is None or record.lapsed != before.lapsed):
            self.excused.add(task_id)
            self.tally["leases lapsed"] += 1
        is_free = record.lease is None or record.state is State.UNCONFIRMED
        if is_free and record.state is not State.DONE:  # a late report can overtake a successor
            busy = self._working_on(task_id)
            require(not busy, 3, f"{task_id} is {record.state}, and {busy} has not stopped")
        if record.state.is_final:
            require(record.reason or record.state is State.DONE, 1, f"{task_id} has no reason")
            is_true = self._is_true_ending(producer, record)
            require(
                is_true, 4, f"{task_id} ended as {record.state} ({record.reason}) without cause"
            )

    def _is_true_ending(self, producer, record):
        task_id, rules = record.task.id, self.world.fleet.market
        match record.state:
            case State.DONE:
                is_told = self.starts[task_id] == 1 or "repeated" in record.reason
                return self.completions[task_id] > 0 and is_told
            case State.CANCELLED:
                is_told = task_id not in self.moved or "person" in record.reason
                return task_id in self.cancel_requested and is_told
            case State.FAILED:
                return self.failures[task_id] >= rules.max_failures
            case State.NEEDS_PERSON:
                return record.task.kind is Kind.CARRY and task_id in self.excused
            case State.EXPIRED:
                is_due = self.world.now_s + producer.clock_error_s >= self.earliest_due_s[task_id]
                return is_due and task_id not in self.moved
        return task_id not in self.moved and self._may_be_dropped(producer, record)

    def _may_be_dropped(self, producer, record):
        task, rules = record.task, self.world.fleet.market
        skilled = [each for each in self.world.robots.values() if task.skill in each.skills]
        if all(task.id in robot.beyond_range for robot in skilled):
            return True
        has_a_limit = rules.max_wait_s or (
            rules.max_announcements and rules.clearing != "lookahead"
        )
        return has_a_limit and {each.name for each in skilled} <= {
            producer.name,
            *self.answered[task.id],
        }
