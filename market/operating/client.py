"""Operate a live fleet from Python. docs/market.md has an example."""

import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Self

from msgspec.structs import replace

from config.errors import unknown
from config.fleet import Fleet
from market.errors import NetworkError, RefusedError
from market.messages import Cancel, Locate, Reply, Request, Status, Submit
from market.operating.halting import Confirmations, Poll, ResumePoll, StopPoll
from market.operating.operator import Operator
from market.operating.placing import place
from market.operating.snapshot import Snapshot
from market.records import Record, Session
from market.tasks import Submission, flaw_in_submission
from market.transport.keys import DEFAULT_OPERATOR, KeyPair, Keyring
from market.transport.zeromq import OperatorTransport

__all__ = ["DEFAULT_TIMEOUT_S", "NOBODY_ANSWERS", "Client", "Confirmations", "Submitted"]

DEFAULT_TIMEOUT_S = 3.0
NOBODY_ANSWERS = "no robot answered: check that they run; `pioneer-market ping` tells what is wrong"

_RANDOM_BITS = 62
_ID_BYTES = 5
_LEAST_WAIT_S = 0.75  # for a robot that none of its peers hears either


@dataclass(frozen=True)
class Submitted:
    """What became of each id. All but `refused` map it to its producer."""

    accepted: dict[str, str] = field(default_factory=dict)  # on that robot's disk
    known: dict[str, str] = field(default_factory=dict)  # submitted before, so nothing was added
    unconfirmed: dict[str, str] = field(default_factory=dict)  # that robot may or may not have it
    refused: dict[str, str] = field(default_factory=dict)  # to the reason


class Client:
    """For one thread at a time; any number may share a key. Methods raise MarketError.

    `poll` and `snapshot` suit a watcher. The others block for a few times `timeout_s` at most,
    beyond the time that it takes to fetch the records.
    """

    def __init__(
        self,
        fleet: Fleet,
        keys: Keyring | None = None,
        *,
        operator: str | None = None,
        timeout_s: float = DEFAULT_TIMEOUT_S,
        robot_clock: Callable[[], float] | None = None,
        pair: KeyPair | None = None,
    ) -> None:
        """Tasks age by `robot_clock`, if robots' time is not real time, as on a bench.

        A robot's own `pair` may stand in for an operator's, to stop and to watch.
        """
        self._fleet, self._timeout_s = fleet, timeout_s
        pair = pair or (keys.operator_pair(operator) if keys else None)
        session = Session(secrets.randbits(_RANDOM_BITS), 0)
        address = f"{pair.name if pair else DEFAULT_OPERATOR}/{session.origin:x}"
        self._transport = OperatorTransport(address, fleet, keys, pair)
        self._operator = Operator(
            address, fleet, session, time.monotonic(), robot_clock=robot_clock
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    @property
    def transport(self) -> OperatorTransport:
        return self._transport

    @property
    def changes(self) -> int:
        """Grows whenever a task's record has changed."""
        return self._operator.changes

    def poll(self, max_wait_s: float = 0.0) -> None:
        """Exchange what is due, waiting at most this long for news. Call it often."""
        operator, transport = self._operator, self._transport
        transport.send(operator.tick(time.monotonic()))
        transport.wait(min(max_wait_s, operator.next_wake_s - time.monotonic()))
        for envelope in transport.receive():
            operator.receive(envelope, time.monotonic())
        transport.send(operator.tick(time.monotonic()))

    def snapshot(self) -> Snapshot:
        """What polling has gathered so far."""
        return self._operator.snapshot(time.monotonic())

    def status(self) -> Snapshot:
        """A fresh snapshot. The tasks of a robot that is off come from its peers' copies."""
        self._refresh()
        return self.snapshot()

    def submit(self, submissions: Iterable[Submission]) -> Submitted:
        """Tasks with no id are given one. If any is unsound, or they do not fit, none is sent."""
        named = [self._checked(submission) for submission in submissions]
        online, outcome = self._refresh_or_fail(), Submitted()
        new: dict[str, Submission] = {}
        for submission in named:
            if record := self._operator.find(submission.task.id):
                outcome.known[record.task.id] = record.producer
            else:
                new.setdefault(submission.task.id, submission)
        shelves = self._operator.shelves
        able = [robot for robot, status in online.items() if not status.cannot_save] or online
        counts = {robot: shelves[robot].open_count if robot in shelves else 0 for robot in able}
        batches = place(new.values(), counts)
        replies = self._ask(
            {robot: partial(Submit, submissions=tuple(batch)) for robot, batch in batches.items()}
        )
        for robot, batch in batches.items():
            _tally(outcome, robot, [submission.task.id for submission in batch], replies[robot])
        return outcome

    def cancel(self, task_id: str) -> Record:
        """Returns the record: cancelled, or still `cancelling` if its robot is out of touch."""
        online = self._refresh_or_fail()
        if (record := self._operator.find(task_id)) is None:
            listed = (each for shelf in self._operator.shelves.values() for each in shelf.records)
            raise RefusedError(unknown("task", task_id, listed))
        if record.producer not in online:
            raise NetworkError(
                f"{task_id!r} cannot be cancelled while {record.producer} is offline"
            )
        self._ask_one(record.producer, partial(Cancel, task_id=task_id))

        def latest() -> Record:
            return self._operator.find(task_id) or record

        self._poll_until(lambda: latest().state.is_final, self._timeout_s)
        return next((each for each in self.snapshot().tasks if each.task.id == task_id), record)

    def stop(self) -> Confirmations:
        """Halt every robot. One that is out of reach halts when it next hears a halted one."""
        return self._hold(
            StopPoll(self._operator, secrets.randbits(_RANDOM_BITS), time.monotonic())
        )

    def resume(self) -> Confirmations:
        """Lift the stops that the robots now online know of."""
        self._refresh_or_fail()
        return self._hold(ResumePoll(self._operator, time.monotonic()))

    def locate(self, robot: str, x_m: float, y_m: float, heading_rad: float | None = None) -> None:
        if robot not in self._fleet.robots:
            raise RefusedError(unknown("robot", robot, self._fleet.robots))
        self._ask_one(robot, partial(Locate, x_m=x_m, y_m=y_m, heading_rad=heading_rad))

    def _checked(self, submission: Submission) -> Submission:
        task = submission.task
        if not task.id:
            task = replace(task, id=f"{task.kind}-{secrets.token_hex(_ID_BYTES)}")
            submission = replace(submission, task=task)
        if flaw := flaw_in_submission(submission, self._fleet):
            raise RefusedError(flaw)
        return submission

    def _poll_until(self, is_done: Callable[[], bool], timeout_s: float) -> None:
        end_s = time.monotonic() + timeout_s
        while not is_done() and (left_s := end_s - time.monotonic()) > 0:
            self.poll(left_s)

    def _hold(self, poll: Poll) -> Confirmations:
        self._poll_until(lambda: poll.is_complete(time.monotonic()), self._timeout_s)
        return poll.close(time.monotonic())

    def _refresh(self) -> dict[str, Status]:
        """Returns the robots that have answered."""
        operator, started_s = self._operator, time.monotonic()
        query = operator.query()

        def answered() -> dict[str, Status]:
            online = operator.online(time.monotonic())
            return {robot: status for robot, status in online.items() if status.query >= query}

        def nobody_else_will() -> bool:
            statuses = answered()
            awaited = set(self._fleet.robots)
            if statuses and time.monotonic() > started_s + _LEAST_WAIT_S:
                awaited = {robot for status in statuses.values() for robot in status.hears}
            return awaited <= statuses.keys()

        self._poll_until(nobody_else_will, self._timeout_s)
        changes = None
        while changes != operator.changes and not operator.is_up_to_date(time.monotonic()):
            changes = operator.changes
            self._poll_until(lambda: operator.is_up_to_date(time.monotonic()), self._timeout_s)
        return answered()

    def _refresh_or_fail(self) -> dict[str, Status]:
        if online := self._refresh():
            return online
        raise NetworkError(NOBODY_ANSWERS)

    def _ask(self, requests: Mapping[str, Callable[[int], Request]]) -> dict[str, Reply | None]:
        operator = self._operator
        numbers = {
            robot: operator.ask(robot, request, time.monotonic())
            for robot, request in requests.items()
        }
        self._poll_until(lambda: operator.replies.keys() >= set(numbers.values()), self._timeout_s)
        return {robot: operator.withdraw(number) for robot, number in numbers.items()}

    def _ask_one(self, robot: str, request: Callable[[int], Request]) -> None:
        reply = self._ask({robot: request})[robot]
        if reply is None:
            raise NetworkError(f"{robot} did not answer")
        if reply.refusal is not None:
            raise RefusedError(reply.refusal)


def _tally(outcome: Submitted, robot: str, task_ids: list[str], reply: Reply | None) -> None:
    for task_id in task_ids:
        if reply is None:
            outcome.unconfirmed[task_id] = robot
        elif reply.refusal is not None:
            outcome.refused[task_id] = reply.refusal
        elif task_id in reply.known:
            outcome.known[task_id] = reply.known[task_id]
        else:
            outcome.accepted[task_id] = robot
