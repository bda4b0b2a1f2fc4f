"""Production traders and an operator in virtual time, each robot with its own clocks and disk."""

import heapq
import itertools
import math
from random import Random

from market.journal import MemoryJournal
from market.messages import Cancel, Resume, Stop, Submit
from market.operating.operator import Operator
from market.records import Session
from market.trader import Trader
from market.worker import Decline
from tests.market.workers import FakeWorker
from tools.chaos.network import FaultyNetwork, between
from tools.chaos.promises.market import MarketChecker

OPERATOR = "operator/1"
WATCHDOG_S = 2.0  # for which a base drives on after its process has died

_TICK_S = 1e-7  # covers the rounding between two clocks
_MOST_STEPS = 2_000_000


class PowerCutError(Exception):
    pass


class WatchedJournal(MemoryJournal):
    def __init__(self, robot, origin):
        super().__init__(origin, lambda: robot.world.now_s + robot.wall_offset_s)
        self.robot = robot
        self.power_cut = None  # "before" or "after" the next commit

    def commit(self, memo, records, forgotten):
        power_cut, self.power_cut = self.power_cut, None
        if power_cut != "before":
            super().commit(memo, records, forgotten)
            self.robot.world.checker.on_commit(self.robot, records)
        if power_cut:
            raise PowerCutError


class WatchedWorker(FakeWorker):
    def __init__(self, robot):
        super().__init__(robot.name, robot.world.fleet, robot.cost_j, robot.world.job_s)
        self.robot = robot

    def quote(self, task, time_left_s, now_s):
        if task.id in self.robot.beyond_range:
            return Decline.OUT_OF_RANGE
        return super().quote(task, time_left_s, now_s)

    def start(self, task, quote, bid_j, now_s):
        self.robot.world.checker.on_start(self.robot, task)
        self.robot.world.on_start(self.robot)
        super().start(task, quote, bid_j, now_s)

    def stop(self, failure, now_s):
        task = self.task
        result = super().stop(failure, now_s)
        self.robot.world.checker.on_end(task, result)
        return result


class Robot:
    def __init__(self, world, name, index):
        self.world, self.name = world, name
        self.skills = world.fleet.robots[name].skills
        self.cost_j = 100.0 + index
        self.beyond_range = set()
        self.rate, self.offset_s, self.wall_offset_s = 1.0, 0.0, 0.0
        self.clock_error_s = 2.0  # how early it may fairly think a deadline has come
        self.journal = WatchedJournal(self, origin=index + 1)
        self.trader = self.worker = None
        self.wake_s = math.inf
        self.downtime_s = WATCHDOG_S  # after a power cut in a commit
        self.on_boot = []
        self._coasting = (None, -math.inf)

    @property
    def now_s(self):
        return self.offset_s + self.rate * self.world.now_s

    @property
    def working_on(self):
        if self.worker is not None and self.worker.task is not None:
            return self.worker.task.id
        task_id, until_s = self._coasting
        return task_id if self.world.now_s < until_s else None

    def boot(self):
        if self.trader is None:
            world = self.world
            while self.on_boot:
                self.on_boot.pop()()
            self.worker = WatchedWorker(self)
            self.trader = Trader(
                self.name, world.fleet, self.worker, self.journal, self.now_s, **world.options
            )
            self.wake_s = world.now_s

    def crash(self, downtime_s=math.inf):
        if self.trader is None:
            return
        if task := self.worker.task:
            self.worker.stop("aborted", self.now_s)
            self._coasting = (task.id, self.world.now_s + WATCHDOG_S)
        elif job := self.journal.recall()[0].job:
            self.world.checker.excused.add(job.task.id)
        self.trader = self.worker = None
        self.wake_s = math.inf
        self.world.checker.tally["crashes"] += 1
        self.world.at(self.world.now_s + max(downtime_s, WATCHDOG_S), self.boot)

    def step(self):
        world, now_s = self.world, self.now_s
        self.worker.advance(now_s)
        try:
            envelopes = self.trader.tick(now_s)
        except PowerCutError:
            self.crash(self.downtime_s)
            return
        for envelope in envelopes:
            world.checker.on_send(self, envelope)
        world.sent += envelopes
        world.network.send(envelopes, world.now_s)
        wake_s = min(self.trader.next_wake_s, self.worker.ends_s)
        self.wake_s = (wake_s - self.offset_s) / self.rate + _TICK_S
        world.checker.after_step(self, self.worker.halted)


class World:
    """With no faults asked for, a quiet fleet for scripted tests. The checker always watches."""

    def __init__(self, fleet, seed=0, *, job_s=60.0, boot=True, **options):
        self.fleet, self.job_s, self.options = fleet, job_s, options
        self.random = Random(seed)
        self.now_s = 0.0
        self.steps = 0
        self.sent = []
        self.on_start = lambda robot: None
        self.network = FaultyNetwork(fleet, self.random)
        self.checker = MarketChecker(self)
        self.robots = {name: Robot(self, name, index) for index, name in enumerate(fleet.robots)}
        self.operator = Operator(OPERATOR, fleet, Session(1, 0), 0.0, query_period_s=16.0)
        self.replies = {}
        self.stops = []
        self.unanswered = {}
        self._agenda, self._order = [], itertools.count()
        for address in (*fleet.robots, OPERATOR):
            self.network.attach(address)
        if boot:
            for robot in self.robots.values():
                robot.boot()
            self.run(0.1)

    def __getitem__(self, name):
        return self.robots[name]

    def at(self, time_s, action):
        heapq.heappush(self._agenda, (time_s, next(self._order), action))

    def record(self, task_id):
        """As it stands on its producer's disk."""
        return self.checker.stored[task_id]

    def said(self, kind):
        return [envelope for envelope in self.sent if isinstance(envelope.body, kind)]

    def counted(self, traffic):
        return sum(robot.trader.sent[traffic] for robot in self.robots.values() if robot.trader)

    def isolate(self, name):
        self.network.cuts.append(between([name], [*self.robots, OPERATOR]))

    def why(self, task_id):
        """What `status` would say, once the operator has caught up."""
        self.operator.query()
        self.run(0.1)
        snapshot = self.operator.snapshot(self.now_s)
        return next(snapshot.why(each) for each in snapshot.tasks if each.task.id == task_id)

    def ask(self, robot, request_for, on_reply=lambda reply: None):
        number = self.operator.ask(robot, request_for, self.now_s)
        self.unanswered[number] = on_reply
        return number

    def submit(self, producer, *submissions):
        for each in submissions:
            due_s = self.now_s + (math.inf if each.deadline_s is None else each.deadline_s)
            self.checker.earliest_due_s.setdefault(each.task.id, due_s)

        def on_reply(reply):
            for each in submissions if reply.refusal is None else ():
                self.checker.on_acknowledged(each.task.id, reply.known.get(each.task.id, producer))

        return self.ask(producer, lambda number: Submit(number, submissions), on_reply)

    def cancel(self, producer, task_id):
        self.checker.cancel_requested.add(task_id)
        return self.ask(producer, lambda number: Cancel(number, task_id))

    def stop(self, robots=None):
        stop = self.random.getrandbits(62)
        self.stops.append(stop)
        for robot in robots or self.robots:

            def on_reply(reply, robot=robot):
                if reply.refusal is None and stop in self.stops:
                    self.checker.confirmed_stops[robot].add(stop)

            self.ask(robot, lambda number: Stop(number, stop), on_reply)

    def resume(self, robots=None):
        stops, self.stops = tuple(self.stops), []
        self.checker.confirmed_stops.clear()
        for robot in robots or self.robots:
            self.ask(robot, lambda number: Resume(number, stops))

    def run(self, duration_s):
        end_s = self.now_s + duration_s
        robots = list(self.robots.values())
        for robot in robots:
            if robot.trader is not None:
                robot.wake_s = self.now_s  # the test may have meddled with its worker
        while (next_s := self._next_s(robots)) <= end_s:
            self.now_s = max(self.now_s, next_s)
            self._step(robots)
        self.now_s = end_s

    def _next_s(self, robots):
        planned_s = self._agenda[0][0] if self._agenda else math.inf
        wakes_s = [robot.wake_s for robot in robots]
        return min(planned_s, self.network.next_delivery_s, self.operator.next_wake_s, *wakes_s)

    def _step(self, robots):
        self.steps += 1
        assert self.steps < _MOST_STEPS, "the fleet is spinning"
        now_s = self.now_s
        while self._agenda and self._agenda[0][0] <= now_s:
            heapq.heappop(self._agenda)[2]()
        for recipient, envelope in self.network.deliver(now_s):
            if recipient == OPERATOR:
                self._to_operator(envelope)
            elif (robot := self.robots[recipient]).trader is not None:
                robot.trader.receive(envelope, robot.now_s)
                robot.wake_s = now_s
        for robot in robots:
            if robot.wake_s <= now_s:
                robot.step()
        if self.operator.next_wake_s <= now_s:
            self.network.send(self.operator.tick(now_s), now_s)

    def _to_operator(self, envelope):
        self.operator.receive(envelope, self.now_s)
        for number in [each for each in self.operator.replies if each in self.unanswered]:
            self.replies[number] = self.operator.withdraw(number)
            self.unanswered.pop(number)(self.replies[number])
