"""Turns jobs into motion, one status packet at a time and with no I/O of its own."""

import math
from collections import deque
from contextlib import suppress

from config.fleet import Fleet
from controller.body import Activity, Outcome
from controller.driving.driver import Driver
from controller.driving.floor import floor_of
from controller.driving.geometry import Point, shown
from controller.driving.knocks import Knocks
from controller.driving.roads import Roads
from controller.driving.steps import GiveUpError, Steps
from controller.driving.traffic import Traffic, Urgency
from controller.driving.vehicle import Vehicle
from controller.jobs.carry import carry, set_down
from controller.jobs.charge import charge
from controller.jobs.clean import clean
from controller.jobs.hand import Hand
from controller.jobs.monitor import monitor
from controller.jobs.park import cast_off, idle
from controller.jobs.plug import Plug
from controller.jobs.relays import Relays
from controller.jobs.rig import Rig
from controller.localisation.pose import Pose
from controller.places import Places
from controller.routes import Edge, Routes
from firmware_bridge.motion import Limits
from firmware_bridge.session import Session
from firmware_bridge.status import Status
from market.tasks import Kind, Task

_JOBS = {Kind.CLEAN: clean, Kind.CARRY: carry, Kind.MONITOR: monitor}
_GRIPPER_WORDS = ("gripper", "carry")  # a device or a skill that means the robot has one
_BLIND_S = 5.0
_PRESSED_S = 3.0
_NODE_MOVES_M = 0.25
_UNPLUG = "unplug me: I will not drive with the charger's cable in"
_UNLOAD = "take the object out of my gripper"
_PRESSED = "a bumper is held down: free it"
_BLIND = "the sonar is silent: check its cable and that it is switched on"


class Pilot:
    """Only `step` moves the robot. Commands just choose the sequence that it runs."""

    def __init__(self, fleet: Fleet, name: str, routes: Routes, session: Session) -> None:
        robot, places = fleet.robots[name], Places(fleet)
        for charger in fleet.site.chargers:
            places.parking(charger)  # the slowest places to lay out, so not left until driving
        self._traffic = Traffic(name, {n: other.speed_m_s for n, other in fleet.robots.items()})
        self._vehicle = Vehicle(
            floor_of(fleet.site),
            self._traffic,
            places.start(name),
            robot.speed_m_s,
            has_gripper=any(
                word.casefold().startswith(_GRIPPER_WORDS) for word in robot.devices + robot.skills
            ),
        )
        roads = Roads(fleet.site, routes)
        driver = Driver(self._vehicle, roads, fleet.driving)
        self._rig = Rig(
            fleet, robot, session, self._vehicle, roads, driver, places, Hand(session.gripper)
        )
        self._session = session
        session.set_limits(Limits(speed_m_s=robot.speed_m_s))
        self._relays, self._config = Relays(fleet, robot, session), session.config
        self._steps = idle(self._rig, park=False)
        self._knocks = Knocks(self._vehicle)
        self._task: Task | None = None
        self._is_charging = self._is_halted = self._is_tidying = self._has_pose = False
        self._outcomes: deque[Outcome] = deque()
        self._blind_s = self._pressed_s = 0.0
        self._node: tuple[Point, frozenset[Edge], str] | None = None

    @property
    def activity(self) -> Activity:
        is_charging = self._rig.activity is Activity.CHARGING
        return Activity.STOPPED if self._is_halted and not is_charging else self._rig.activity

    @property
    def unfit(self) -> str | None:
        """Why the robot should not bid, beyond what its session and localiser say."""
        if self._blind_s > _BLIND_S:
            return _BLIND
        if self._task:
            return None  # the job deals with these itself
        if self._pressed_s > _PRESSED_S:
            return _PRESSED
        return _UNPLUG if self._is_tethered else None

    @property
    def notice(self) -> str | None:
        """What the robot wants a person to know or do."""
        if self._is_tethered:
            return _UNPLUG
        is_loaded = self._session.gripper.holding and not self._needs_devices
        return self.unfit or self._rig.notice or (_UNLOAD if is_loaded else None)

    @property
    def node(self) -> str:
        here, blocked = self._vehicle.position, self.blocked_edges
        known = self._node
        if not known or known[1] != blocked or math.dist(known[0], here) > _NODE_MOVES_M:
            self._node = known = here, blocked, self._rig.roads.nearest_node(here)
        return known[2]

    @property
    def blocked_edges(self) -> frozenset[Edge]:
        return self._rig.roads.blocked_edges

    @property
    def devices_on(self) -> frozenset[str]:
        """Those with a relay draw power only during jobs. The camera sleeps until it is needed."""
        return self._relays.drawing_power(devices=self._needs_devices)

    @property
    def plug(self) -> Plug:
        return self._rig.plug

    @property
    def is_plugged_in(self) -> bool:
        return self._rig.has_power

    def start_job(self, task: Task) -> None:
        """Drops whatever is under way, without an outcome."""
        self._begin(self._work(task), Activity.TRAVELLING)
        self._task = task

    def start_charging(self, charger: str) -> None:
        self._begin(self._refuel(charger), Activity.DOCKING)
        self._is_charging = True

    def stand_by(self) -> Outcome | None:
        """Gives up the job or the charger. Returns the outcome of a job cut short."""
        outcome = Outcome("cut short", self._rig.object_touched) if self._task else None
        if self._task or self._is_charging:
            self._begin(self._rest(park=True), Activity.IDLE)
        return outcome

    def abort(self, reason: str) -> None:
        """Fails the job or the trip to a charger. A robot that is charging carries on."""
        if self._task or (self._is_charging and not self.is_plugged_in):
            self._finish(reason)

    def set_halted(self, halted: bool) -> None:
        """While halted, nothing moves and the tool is off. The job carries on afterwards."""
        self._is_halted = halted
        if halted:
            self._session.stop()
            self._rig.hand.pause()

    def take_outcome(self) -> Outcome | None:
        return self._outcomes.popleft() if self._outcomes else None

    def beacon(self, now_s: float) -> bytes | None:
        """What to tell the other robots, if it is time to."""
        vehicle = self._vehicle
        intent = None if self._is_paused else vehicle.intent
        self._traffic.is_paused = self._is_paused
        if self._has_pose and self._traffic.is_beacon_due(
            vehicle.position, now_s, has_route=intent is not None
        ):
            return self._traffic.beacon(vehicle.position, intent() if intent else (), now_s)
        return None

    def hear(self, robot: str, payload: bytes, now_s: float) -> None:
        """Takes in another robot's beacon. Anything else is ignored."""
        self._traffic.hear(robot, payload, now_s)

    def step(self, status: Status, pose: Pose, now_s: float) -> None:
        vehicle, rig = self._vehicle, self._rig
        vehicle.sense(status, pose, now_s)
        self._has_pose = True
        self._traffic.pass_time(now_s)
        rig.roads.pass_time(now_s)
        if not rig.robot.self_docking:
            rig.plug.update(status)
        is_pressed = status.front_bumpers or status.rear_bumpers
        self._pressed_s = self._pressed_s + vehicle.cycle_s if is_pressed else 0.0
        can_see = vehicle.guard.sees_ahead(now_s)
        self._blind_s = 0.0 if can_see else self._blind_s + vehicle.cycle_s
        if self._blind_s > _BLIND_S:
            self.abort(_BLIND)
        if can_see and not self._is_halted:
            vehicle.begin_cycle()
            rig.hand.resume()
            self._advance()
            self._session.drive(*vehicle.motion, now_s)
        else:
            self._session.stop()
        self._switch_outputs()

    @property
    def _is_paused(self) -> bool:
        return self._is_halted or self._blind_s > 0

    @property
    def _is_tethered(self) -> bool:
        return self._rig.plug.is_in and not self._is_charging

    @property
    def _has_object(self) -> bool:
        return (self._rig.object_touched or self._is_tidying) and self._rig.hand.has_object

    @property
    def _needs_devices(self) -> bool:
        return self._task is not None or self._is_tidying or self._session.gripper.busy

    def _advance(self) -> None:
        try:
            if self._knocks.recover():
                return
        except GiveUpError as error:
            self._finish(str(error), park=False)
            return
        try:
            next(self._steps)
        except StopIteration:
            self._finish(None)
        except GiveUpError as error:
            self._finish(str(error))

    def _finish(self, failure: str | None, *, park: bool = True) -> None:
        if failure and self._has_object:
            failure += f"; the object is with the robot at {shown(self._vehicle.position)}"
        if self._task or self._is_charging:
            self._outcomes.append(Outcome(failure, self._rig.object_touched and bool(failure)))
        self._begin(self._rest(park=park), Activity.IDLE)

    def _begin(self, steps: Steps, activity: Activity) -> None:
        self._steps.close()
        self._knocks.cancel()
        self._rig.hand.forget()
        self._steps, self._task, self._is_charging = steps, None, False
        rig = self._rig
        self._is_tidying = self._has_object
        rig.activity, rig.notice = activity, None
        rig.tool_on = rig.object_touched = False
        self._vehicle.pace, self._vehicle.intent = 1.0, None

    def _work(self, task: Task) -> Steps:
        yield from self._tidy()
        yield from cast_off(self._rig)
        yield from _JOBS[task.kind](self._rig, task)

    def _refuel(self, charger: str) -> Steps:
        yield from self._tidy()
        yield from charge(self._rig, charger)

    def _rest(self, *, park: bool) -> Steps:
        self._traffic.urgency = Urgency.FIXED
        yield from self._tidy()
        yield from idle(self._rig, park=park)

    def _tidy(self) -> Steps:
        """An object from a carry that was cut short is set down where the robot is."""
        if self._is_tidying:
            with suppress(GiveUpError):  # then the notice asks for a person
                yield from set_down(self._rig)
            self._is_tidying = False

    def _switch_outputs(self) -> None:
        if self._session.config is not self._config:
            self._config = self._session.config
            self._relays.review()
        tool_on = self._rig.tool_on and not self._is_paused
        self._relays.switch(devices=self._needs_devices, tool=tool_on)
