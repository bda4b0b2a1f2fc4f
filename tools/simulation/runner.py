"""One run in virtual time: the robots' own traders and agents, over ideal bodies.

The clock jumps from one event to the next, and only the robots that an event concerns are woken.
"""

from collections import Counter
from collections.abc import Iterable, Sequence

from config.fleet import Fleet
from controller.agent import Agent
from controller.body import Activity
from controller.fleet_estimates import FleetEstimator
from energy.fleet_models import configured_model
from market.journal import MemoryJournal
from market.messages import Announcement, Bids, Envelope, Presence
from market.post import TRADING
from market.tasks import Submission
from market.trader import Trader
from market.transport.memory import MemoryNetwork
from tools.errors import JobError
from tools.simulation.feed import Feed
from tools.simulation.ideal_body import IdealBody, Slots
from tools.simulation.results import RunResult
from tools.simulation.workload import completed_list, generate_workload

# Where nothing is lost and nobody fails, a presence on every change is all that peers need.
_NO_HEARTBEAT_S = 1e9
_REPORTING_S = 0.1  # for the report of a job that ended at the last moment to arrive
_ONLY_NOTED = frozenset({Presence, Announcement, Bids})  # the body is not asked until the next tick


class Robot:
    def __init__(
        self, name: str, fleet: Fleet, estimator: FleetEstimator, slots: Slots, heartbeat_s: float
    ) -> None:
        model = configured_model(fleet, name)
        self.body = IdealBody(name, fleet, model, estimator, slots)
        self.agent = Agent(name, fleet, self.body, model, estimator=estimator)
        self.trader = Trader(
            name,
            fleet,
            self.agent,
            MemoryJournal(),
            0.0,
            presence_period_s=heartbeat_s,
            share_records=False,
        )
        self._noticed: tuple[Activity, bool] | None = None

    def tick(self, now_s: float) -> Sequence[Envelope]:
        body = self.body
        body.advance(now_s)
        # An ideal gauge holds no surprises, so the agent is spared its routine looks at it.
        if now_s >= self.agent.next_wake_s or self._noticed != (body.activity, body.is_full):
            self.agent.tick(now_s)
        outgoing = self.trader.tick(now_s)
        self._noticed = (body.activity, body.is_full)
        return outgoing

    @property
    def next_wake_s(self) -> float:
        return min(self.body.next_event_s, self.agent.next_wake_s, self.trader.next_wake_s)


class Simulation:
    """Every submission needs an id and a producer. A network with faults needs a heartbeat."""

    def __init__(
        self,
        fleet: Fleet,
        submissions: Sequence[Submission],
        network: MemoryNetwork | None = None,
        heartbeat_s: float = _NO_HEARTBEAT_S,
    ) -> None:
        self.network = network or MemoryNetwork()
        self._clearing = fleet.market.clearing
        self._slots = Slots(fleet)
        estimator = FleetEstimator(fleet)
        self.robots = {
            name: Robot(name, fleet, estimator, self._slots, heartbeat_s) for name in fleet.robots
        }
        self._feed = Feed(submissions, {name: it.trader for name, it in self.robots.items()})
        self._wakes_s = dict.fromkeys(fleet.robots, 0.0)
        for name in fleet.robots:
            self.network.attach(name)

    def run_until(self, end_s: float) -> None:
        while (now_s := self._next_event_s()) <= end_s:
            for producer in self._feed.release(now_s):
                self._wakes_s[producer] = now_s
            self._deliver(now_s)
            for name in [name for name, wake_s in self._wakes_s.items() if wake_s <= now_s]:
                self._wake(name, now_s)

    def finish(self, seed: int, duration_s: float) -> RunResult:
        self.run_until(duration_s)
        check_clearing(robot.agent for robot in self.robots.values())
        histories = [robot.body.history_until(duration_s) for robot in self.robots.values()]
        sent = sum((robot.trader.sent for robot in self.robots.values()), Counter[str]())
        self._feed.close()
        self.run_until(duration_s + _REPORTING_S)
        return RunResult(
            self._clearing,
            seed,
            duration_s,
            self._feed.results(duration_s),
            messages=sum(sent[kind] for kind in TRADING),
            other_messages={str(kind): sent[kind] for kind in sent if kind not in TRADING},
            robots=histories,
        )

    def _next_event_s(self) -> float:
        return min(self._feed.next_release_s, self.network.next_delivery_s, *self._wakes_s.values())

    def _deliver(self, now_s: float) -> None:
        for name, envelope in self.network.deliver(now_s):
            robot = self.robots[name]
            if type(envelope.body) not in _ONLY_NOTED:
                robot.body.advance(now_s)
            (trader := robot.trader).receive(envelope, now_s)
            if trader.next_wake_s <= now_s or robot.agent.next_wake_s <= now_s:
                self._wakes_s[name] = now_s

    def _wake(self, name: str, now_s: float) -> None:
        robot = self.robots[name]
        self.network.send(robot.tick(now_s), now_s)
        self._wakes_s[name] = max(robot.next_wake_s, now_s)
        while self._slots.newly_served:
            self._wakes_s[self._slots.newly_served.pop()] = now_s


def run_ideal(
    fleet: Fleet,
    seed: int,
    submissions: Sequence[Submission] | None = None,
    duration_s: float | None = None,
) -> RunResult:
    """With the fleet's own clearing. Without `submissions`, the seed makes up the workload."""
    duration_s = fleet.workload.duration_s if duration_s is None else duration_s
    if submissions is None:
        submissions = generate_workload(fleet, seed, duration_s)
    return Simulation(fleet, completed_list(submissions, fleet)).finish(seed, duration_s)


def check_clearing(agents: Iterable[Agent]) -> None:
    """A robot goes on when a package's clearing fails, but an experiment is void."""
    for agent in agents:
        if agent.clearing_fault:
            raise JobError(agent.clearing_fault)


def with_clearing(fleet: Fleet, clearing: str) -> Fleet:
    market = fleet.market.model_copy(update={"clearing": clearing})
    return fleet.model_copy(update={"market": market})
