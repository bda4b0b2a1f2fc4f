"""The whole stack in virtual time: each robot's onboard code against its mock, byte for byte."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from config.fleet import Fleet
from controller.onboard import Onboard
from controller.recording.moment import Moment, moment_of
from energy.log.rows import LogSink
from firmware_bridge import p3dx
from firmware_bridge.mock import Fault
from market.journal import MemoryJournal
from market.tasks import Submission
from market.transport.memory import MemoryNetwork
from tools.mock_fleet.fleet import MockFleet
from tools.mock_fleet.wiring import wired
from tools.simulation.accessories import MockAccessories
from tools.simulation.audit import Audit
from tools.simulation.fault_timing import from_power_on, schedule_later_faults
from tools.simulation.feed import Feed
from tools.simulation.results import RunResult
from tools.simulation.runner import check_clearing
from tools.simulation.workload import completed_list, generate_workload

# Each turn falls late in a mock's cycle, by when its status packet has crossed the wire.
TURN_PHASE_S = 0.09
_CYCLES_PER_AUDIT = 10
WARM_UP_S = 10.0  # to connect, enable the motors and check the position, before the run begins


class FullSimulation:
    """Every submission needs an id and a producer. Times count from the end of the warm-up."""

    def __init__(
        self,
        fleet: Fleet,
        submissions: Sequence[Submission],
        seed: int = 0,
        *,
        faults: Mapping[str, Sequence[Fault]] | None = None,
        network: MemoryNetwork | None = None,
        logs: Mapping[str, LogSink] | None = None,
        obstacles: bool = True,
        varied: bool = False,
        built: Fleet | None = None,
        on_moment: Callable[[str, Moment | None], None] | None = None,
    ) -> None:
        """`built` is the truth, where the fleet file is not. `on_moment` is for a recording."""
        self.fleet = fleet = wired(fleet)
        built, self._on_moment = wired(built) if built else fleet, on_moment
        self.mocks = MockFleet(
            built, seed, faults=from_power_on(faults or {}), obstacles=obstacles, varied=varied
        )
        schedule_later_faults(self.mocks, faults or {}, WARM_UP_S)
        self.network = network or MemoryNetwork()
        self._journals = {name: MemoryJournal() for name in fleet.robots}
        self.robots = {
            name: Onboard(name, fleet, journal, 0.0, log=(logs or {}).get(name), seed=seed)
            for name, journal in self._journals.items()
        }
        self._accessories: dict[str, MockAccessories] = {}
        self._audit = Audit(built, self.mocks, seed, WARM_UP_S)
        self._traders = {name: robot.trader for name, robot in self.robots.items()}
        self._feed = Feed(submissions, self._traders, WARM_UP_S)
        self._cycle = 0
        for name in fleet.robots:
            self.network.attach(name)

    @property
    def clock_s(self) -> float:
        """What the robots' and the mocks' clocks read."""
        return self._cycle * p3dx.CYCLE_S + TURN_PHASE_S

    @property
    def now_s(self) -> float:
        return self.clock_s - WARM_UP_S

    def run_until(self, end_s: float) -> None:
        while self.now_s <= end_s:
            self.step()

    def step(self) -> None:
        """All robots take each part of the turn together, while its code is in the CPU's caches."""
        clock_s = self.clock_s
        self._feed.release(clock_s)
        for name, envelope in self.network.deliver(clock_s):
            self.robots[name].receive(envelope, clock_s)
        robots, mocks = self.robots.items(), self.mocks.robots
        tasks = {name: robot.agent.task for name, robot in robots}
        arrived = {name: mocks[name].advance(clock_s) for name in self.robots}
        events = {name: robot.session.receive(arrived[name], clock_s) for name, robot in robots}
        scans = {name: self._accessories_of(name).poll(robot, clock_s) for name, robot in robots}
        for name, robot in robots:
            robot.sense(events[name], clock_s)
            if self._on_moment:
                robot.machine.keep_laser_on()
                self._on_moment(name, moment_of(robot.machine, events[name], scans[name], clock_s))
        for name, robot in robots:
            mock, session = mocks[name], robot.session
            session.tick(clock_s)
            mock.host_baud = session.baud_rate
            if output := session.take_output():
                mock.receive(output, clock_s)
        for name, robot in robots:
            self.network.send(robot.trade(clock_s), clock_s)
            if robot.agent.task is not tasks[name] or self._cycle % _CYCLES_PER_AUDIT == 0:
                self._audit_robot(name, robot)
        self.mocks.referee.step(clock_s)
        self._cycle += 1

    def restart(self, name: str) -> None:
        """As `kill -9` and a new process would, if the state had just been saved."""
        saved, journal = self.robots[name].saved(), self._journals[name]
        if accessories := self._accessories.pop(name, None):
            accessories.close()
        self.robots[name] = Onboard(name, self.fleet, journal, self.clock_s, saved=saved)
        self._traders[name] = self.robots[name].trader

    def result(self) -> RunResult:
        duration_s = round(self.now_s - TURN_PHASE_S, 1)
        sent = sum((robot.trader.sent for robot in self.robots.values()), Counter[str]())
        return self._audit.result(self._feed.results(duration_s), sent, duration_s)

    def _accessories_of(self, name: str) -> MockAccessories:
        if name not in self._accessories:
            self._accessories[name] = MockAccessories(self.robots[name], self.mocks.robots[name])
        return self._accessories[name]

    def _audit_robot(self, name: str, robot: Onboard) -> None:
        if self.now_s >= 0:
            machine = robot.machine
            self._audit.see_work(name, robot.agent.task, machine.activity, self.clock_s)
            self._audit.see_pose(machine.position_m, self.mocks.robots[name].truth.pose[:2])
            self._audit.see_fitness(name, machine.unfit, machine.position_m, self.clock_s)


def run_full(
    fleet: Fleet,
    submissions: Sequence[Submission] | None,
    seed: int,
    duration_s: float | None = None,
    faults: Mapping[str, Sequence[Fault]] | None = None,
    *,
    varied: bool = False,
) -> RunResult:
    """With the fleet's own clearing. Without `submissions`, the seed makes up the workload."""
    duration_s = fleet.workload.duration_s if duration_s is None else duration_s
    if submissions is None:
        submissions = generate_workload(fleet, seed, duration_s)
    simulation = FullSimulation(
        fleet, completed_list(submissions, fleet), seed, faults=faults, varied=varied
    )
    simulation.run_until(duration_s)
    check_clearing(robot.agent for robot in simulation.robots.values())
    return simulation.result()
