"""Whether a battery lasts for each job, and for the way back to a charger; and its meter."""

import math
from collections.abc import Iterator
from functools import cache

from config.fleet import Fleet
from controller.estimates import Estimator, Place
from energy.fleet_models import configured_model, physical_model
from energy.model import TRIP, Plan
from market.tasks import Kind, Task
from tools.setup.findings import Finding, error, listed, warning
from tools.setup.robot_checks import does

_HIGHEST_USEFUL_RESERVE = 0.8
_NUMBERED_AS_PLUGGED_IN = ("/dev/ttyUSB", "/dev/ttyACM")
_MORE_ENERGY = "battery.capacity_j is in joules: 1 Wh is 3600 J"


def energy_findings(fleet: Fleet) -> Iterator[Finding]:
    estimator = Estimator(fleet)
    ranges = [_Range(fleet, name, estimator) for name in fleet.robots]
    yield from _chargers(fleet, ranges)
    for robot_range in ranges:
        yield from robot_range.findings()
    yield from _unaffordable_jobs(fleet, ranges)
    yield from _meters(fleet)
    is_guessing = any(robot.address and not robot.calibration for robot in fleet.robots.values())
    if is_guessing and not fleet.power.idle_w:
        yield warning(
            "free-idling",
            ["power", "idle_w"],
            "power.idle_w is 0, but a real robot draws power between jobs",
            "about 25 W is a fair guess with a laptop on the robot's battery",
        )
    if fleet.battery.charge_below > _HIGHEST_USEFUL_RESERVE:
        yield warning(
            "high-reserve",
            ["battery", "charge_below"],
            f"robots go to charge below {fleet.battery.charge_below:.0%}, so they will hardly work",
            "lower it to about 25%",
        )


class _Range:
    """What one robot can do on a full battery, from a charger and back to one."""

    def __init__(self, fleet: Fleet, name: str, estimator: Estimator) -> None:
        self.name, self.robot = name, fleet.robots[name]
        self._models = (configured_model(fleet, name), physical_model(fleet, name))
        self.idle_w = max(model.idle_w for model in self._models)
        self.capacity_j = fleet.capacity_j(name)
        self._fleet, self._estimator = fleet, estimator
        self.rooms = [room for room in fleet.site.rooms if self._reaches(room)]
        self.chargers = [charger for charger in fleet.site.chargers if self._reaches(charger)]
        self._to_charger_m = cache(self._nearest_charger_m)

    def findings(self) -> Iterator[Finding]:
        if not self.chargers or not self.rooms:
            return
        room = max(self.rooms, key=self._to_charger_m)
        back_j, reserve_j = self._trip_j(room), self.capacity_j * self._fleet.battery.charge_below
        if 2 * back_j > self.capacity_j:
            yield error(
                "charger-out-of-range",
                ["robots", self.name],
                f"the nearest charger is out of range of {room} for {self.name}: there and back "
                f"takes {2 * back_j:,.0f} J, and its battery holds {self.capacity_j:,.0f} J",
                f"add a charger nearer to it; {_MORE_ENERGY}",
            )
        elif back_j > reserve_j > 0:
            yield warning(
                "thin-reserve",
                ["battery", "charge_below"],
                f"{self.name} needs {back_j:,.0f} J to reach a charger from {room}, "
                f"and its reserve is {reserve_j:,.0f} J",
                f"raise battery.charge_below above {back_j / self.capacity_j:.0%}",
            )
        if self._trip_j(self.robot.start) > self.robot.charge * self.capacity_j:
            yield warning(
                "flat-at-start",
                ["robots", self.name, "charge"],
                f"in a simulation, {self.name} starts with too little charge to reach a charger",
                "raise its charge",
            )

    def job_j(self, kind: Kind, room: str) -> float:
        """For the longest monitoring of the workload, and for a carry to the dearest other room."""
        distance_m = self._estimator.routes.distance_m
        task = Task("", kind, room, duration_s=self._fleet.workload.monitor_s[1])
        if kind is Kind.CARRY:
            last = max(self.rooms, key=lambda to: distance_m(to, room) + self._to_charger_m(to))
            task = Task("", kind, room, last)
        plan = self._estimator.plan(self.name, task, Place(room, self._to_charger_m(room)))
        return self._energy_j(plan) + self._trip_j(task.last_room)

    def _reaches(self, node: str) -> bool:
        return math.isfinite(self._estimator.routes.distance_m(node, self.robot.start))

    def _nearest_charger_m(self, node: str) -> float:
        distance_m = self._estimator.routes.distance_m
        return min((distance_m(node, charger) for charger in self.chargers), default=0.0)

    def _trip_j(self, node: str) -> float:
        return self._energy_j(Plan(TRIP, self._to_charger_m(node)))

    def _energy_j(self, plan: Plan) -> float:
        """A job must be within reach both as the robot first bids and as it really draws."""
        return max(model.expect(plan).energy_j for model in self._models)


def _chargers(fleet: Fleet, ranges: list[_Range]) -> Iterator[Finding]:
    if not fleet.site.chargers:
        yield warning(
            "no-charger",
            ["site", "chargers"],
            "the site has no charger, so a robot with a low battery stops where it is",
            "add one to site.chargers; with `self_docking: false` a wall socket will do",
        )
        return
    for name, charger in fleet.site.chargers.items():
        path, users = ["site", "chargers", name], [r for r in ranges if name in r.chargers]
        if not users:
            problem = f"no robot has a route to charger {name}"
            yield error("no-route", path, problem, "join its node to the others in site.edges")
        elif (idle_w := max(user.idle_w for user in users)) >= charger.power_w:
            problem = f"charger {name} gives {charger.power_w:g} W, and idling takes {idle_w:.0f} W"
            yield error("weak-charger", path, problem, "correct its power_w, or power.idle_w")
    for cut_off in (r for r in ranges if not r.chargers):
        yield error(
            "charger-out-of-range",
            ["robots", cut_off.name, "start"],
            f"{cut_off.name} has no route from {cut_off.robot.start} to any charger",
            "add the missing edge to site.edges, or a charger that it can reach",
        )


def _meters(fleet: Fleet) -> Iterator[Finding]:
    for name, robot in fleet.robots.items():
        port, path = robot.meter and robot.meter.port, ["robots", name, "meter", "port"]
        remedy = "leave it out to have Victron's cable found, or use a name in /dev/serial/by-id"
        if port and robot.laser and port == robot.laser.port:
            yield error("meter-port-taken", path, f"{name}'s laser is on {port} too", remedy)
        elif port and port.startswith(_NUMBERED_AS_PLUGGED_IN):
            problem = f"{port} may become another adapter's name when {name}'s are replugged"
            yield warning("meter-port-may-move", path, problem, remedy)


def _unaffordable_jobs(fleet: Fleet, ranges: list[_Range]) -> Iterator[Finding]:
    jobs = {
        Kind.CLEAN: "clean {}",
        Kind.CARRY: "carry to every other room from {}",
        Kind.MONITOR: f"monitor {{}} for {fleet.workload.monitor_s[1]:g} s",
    }
    reserve = fleet.battery.reserve if fleet.market.clearing == "lookahead" else 0.0
    for kind, job in jobs.items():
        able = [r for r in ranges if does(r.robot, kind)]
        if too_dear := _too_dear(fleet, kind, able):
            yield error(
                "unaffordable-job",
                ["site", "rooms", too_dear[0]],
                f"no robot can {job.format(listed(too_dear, 'or'))} on a full battery",
                f"split the work or add a charger; {_MORE_ENERGY}",
            )
        elif reserve and (too_dear := _too_dear(fleet, kind, able, reserve)):
            yield warning(
                "high-reserve",
                ["battery", "reserve"],
                f"no robot can {job.format(listed(too_dear, 'or'))} and keep {reserve:.0%} in hand",
                "lower battery.reserve",
            )


def _too_dear(fleet: Fleet, kind: Kind, able: list[_Range], reserve: float = 0.0) -> list[str]:
    return [room for room in fleet.site.rooms if _is_too_dear(kind, room, able, reserve)]


def _is_too_dear(kind: Kind, room: str, able: list[_Range], reserve: float) -> bool:
    """A room that nobody able can reach is another finding's matter."""
    near = [r for r in able if room in r.rooms]
    return bool(near) and all(r.job_j(kind, room) > (1 - reserve) * r.capacity_j for r in near)
