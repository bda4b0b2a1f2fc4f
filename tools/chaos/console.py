"""The operator's terminal. It is on the same bad network as the robots, and repeats itself."""

from collections.abc import Callable, Sequence
from random import Random

from config.fleet import Fleet
from controller.localisation.pose import Pose
from market.messages import Cancel, Envelope, Locate, Reply, Request, Resume, Stop, Submit
from market.operating.operator import Operator
from market.operating.snapshot import Snapshot
from market.records import Session
from market.tasks import Submission
from market.transport.memory import MemoryNetwork
from tools.chaos.promises.market import MarketChecker
from tools.simulation.feed import at_once

OPERATOR = "operator/1"

_QUERY_PERIOD_S = 2.0


class Console:
    """It tells the market's checker what was asked for, and what was confirmed."""

    def __init__(self, fleet: Fleet, network: MemoryNetwork, checker: MarketChecker) -> None:
        self.submitted: dict[str, Submission] = {}  # by id, with times on the run's clock
        self.refusals: dict[str, str] = {}
        self._robots, self._network, self._checker = list(fleet.robots), network, checker
        self._operator = Operator(
            OPERATOR, fleet, Session(1, 0), 0.0, query_period_s=_QUERY_PERIOD_S
        )
        self._unanswered: dict[int, Callable[[Reply], None] | None] = {}
        self._stops: set[int] = set()
        self._now_s = 0.0
        network.attach(OPERATOR)

    @property
    def is_waiting(self) -> bool:
        return bool(self._unanswered)

    def status(self) -> Snapshot:
        return self._operator.snapshot(self._now_s)

    def submit(self, submission: Submission, run_s: float) -> None:
        """As `submit` does, it turns to another robot if the named one cannot take the task."""
        task_id, named = submission.task.id, str(submission.producer)
        online = self._operator.online(self._now_s)
        able = [name for name, it in online.items() if not (it.cannot_save or it.presence.leaving)]
        producer = named if named in able else next(iter(able), named)
        self.submitted[task_id] = submission
        handed_in = at_once(submission, run_s)
        if handed_in.deadline_s is not None:
            self._checker.earliest_due_s[task_id] = self._now_s + handed_in.deadline_s

        def on_reply(reply: Reply) -> None:
            if reply.refusal:
                self.refusals[task_id] = reply.refusal
            else:
                self._checker.on_acknowledged(task_id, reply.known.get(task_id, producer))

        self._ask(producer, lambda number: Submit(number, (handed_in,)), on_reply)

    def cancel(self, task_id: str, producer: str) -> None:
        self._checker.cancel_requested.add(task_id)
        self._ask(producer, lambda number: Cancel(number, task_id))

    def stop(self, random: Random) -> int:
        self._stops.add(stop := random.getrandbits(62))
        for robot in self._robots:

            def on_reply(reply: Reply, robot: str = robot) -> None:
                if reply.refusal is None and stop in self._stops:
                    self._checker.confirmed_stops[robot].add(stop)

            self._ask(robot, lambda number: Stop(number, stop), on_reply)
        return stop

    def resume(self, *stops: int) -> None:
        """With no stops to lift, it only lets go of motors that are held."""
        self._stops.difference_update(stops)
        for robot in self._robots:
            self._checker.confirmed_stops[robot].difference_update(stops)
            self._ask(robot, lambda number: Resume(number, stops))

    def locate(self, robot: str, pose: Pose) -> None:
        """Where a robot stood is soon out of date, so this one is not repeated."""
        operator = self._operator
        operator.withdraw(operator.ask(robot, lambda number: Locate(number, *pose), self._now_s))

    def step(self, envelopes: Sequence[Envelope], now_s: float) -> None:
        self._now_s, operator = now_s, self._operator
        for envelope in envelopes:
            operator.receive(envelope, now_s)
        for number, reply in list(operator.replies.items()):
            operator.withdraw(number)
            if on_reply := self._unanswered.pop(number):
                on_reply(reply)
        if operator.next_wake_s <= now_s:
            self._network.send(operator.tick(now_s), now_s)

    def _ask(
        self,
        robot: str,
        request: Callable[[int], Request],
        on_reply: Callable[[Reply], None] | None = None,
    ) -> None:
        self._unanswered[self._operator.ask(robot, request, self._now_s)] = on_reply
