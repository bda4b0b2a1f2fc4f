"""All that a job has to work with, and all that it shows of itself."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import shapely

from config.fleet import Fleet
from config.robot import Robot
from controller.body import Abilities, Activity, ChargerFault
from controller.devices.fittings import Fittings
from controller.driving.driver import Driver
from controller.driving.geometry import Point, ahead
from controller.driving.roads import Roads
from controller.driving.search import Region
from controller.driving.steps import Steps
from controller.driving.traffic import Traffic
from controller.driving.vehicle import Vehicle
from controller.jobs.hand import Hand
from controller.jobs.plug import Plug
from controller.jobs.shell import Shell
from controller.places import Places, places_of
from controller.routes import Routes
from firmware_bridge.session import Session
from market.tasks import Delicacy, Kind, Task
from market.worker import Load

# No other robot can finish a carry whose object this one has, so it waits long to be put right.
LOADED_GRACE_S = 600.0
HELD_AHEAD_M = 0.26  # of the axle

_AT_NODE_M = 0.2
_NODE_MOVES_M = 0.25
_OFF_THE_FLOOR_S = 1.0


@dataclass(slots=True)
class Cargo:
    """The object of the carry under way."""

    load: Load = Load.UNKNOWN
    may_touch: bool = True
    was_lifted: bool = False
    is_delivered: bool = False  # or is being set down where it was to go
    handled_at: Point | None = None  # where it is being picked up or set down
    left_at: Point | None = None
    last_held_at: Point | None = None  # so also where it fell, if it did


@dataclass(slots=True)
class Rig:
    """The one argument of every job: the parts that it works with, and the state that jobs share.

    It has no cycle of its own. The pilot owns it, and reads in it what the job is doing.
    """

    fleet: Fleet
    robot: Robot
    session: Session
    vehicle: Vehicle
    roads: Roads
    driver: Driver
    places: Places
    hand: Hand
    plug: Plug = field(default_factory=Plug)
    activity: Activity = Activity.IDLE
    notice: str | None = None
    tool_on: bool = False
    object_touched: bool = False
    nose_in: bool = False  # the robot must back out of a slot, or away from an object, to turn
    abilities: Abilities = field(default_factory=lambda: Abilities(None, {}))
    task: Task | None = None
    charger: str | None = None  # the one that it is on or heads for
    cargo: Cargo = field(default_factory=Cargo)
    lay_by: str | None = None  # the room for an object whose carry has already been given back
    remark: str = ""  # on the job, if it gets done
    doubts_position: bool = False  # so no work counts as done
    wants_fresh_position: bool = False  # a person may have pulled it clear
    holds_back: bool = False  # a needier robot is to have the next free slot
    stays_put: bool = False  # it was sent where it stands, so it does not park
    shell: Shell = field(default_factory=Shell)
    # What jobs have found wrong. Each stays until the robot has seen the thing work again.
    charger_faults: dict[str, ChargerFault] = field(default_factory=dict)
    camera_fault: str | None = None
    is_bumper_held: bool = False
    wheel_fault: str | None = None
    _node: tuple[Point, object, str] | None = None
    _outlines: dict[str, shapely.Polygon] = field(default_factory=dict)

    @classmethod
    def assemble(cls, fleet: Fleet, name: str, routes: Routes, session: Session) -> Self:
        robot, places = fleet.robots[name], places_of(fleet)
        for charger in fleet.site.chargers:
            places.parking(charger)  # the slowest places to lay out, so not left until driving
        traffic = Traffic(name, {n: other.speed_m_s for n, other in fleet.robots.items()})
        roads = Roads(fleet.site, routes)
        vehicle = Vehicle(
            roads.floor,
            traffic,
            places.start(name),
            robot.speed_m_s,
            has_gripper=Fittings.listed(robot).gripper,
        )
        vehicle.object_spots = [
            spot.object_m
            for room in fleet.site.rooms
            for spot in (places.pick_up(room), places.drop_off(room))
        ]
        driver = Driver(vehicle, roads, fleet.driving)
        return cls(fleet, robot, session, vehicle, roads, driver, places, Hand(session.gripper))

    @property
    def node(self) -> str:
        """The node at which the robot would join the route graph."""
        here, known = self.vehicle.position, self._node
        blocked = self.roads.blocked_edges, self.roads.closures, self.roads.way_out
        if not known or known[1] != blocked or math.dist(known[0], here) > _NODE_MOVES_M:
            self._node = known = here, blocked, self.roads.nearest_node(here)
        return known[2]

    @property
    def is_handling(self) -> bool:
        """Whether a carry has got as far as its object."""
        task = self.task
        return bool(task and task.kind is Kind.CARRY and self.cargo.load is not Load.UNTOUCHED)

    @property
    def has_power(self) -> bool:
        """From a dock, or from a charger that a person has plugged in."""
        return self.vehicle.status.power_good or self.plug.is_in

    def note_load(self) -> None:
        """On every cycle, since an object can also fall while the robot is halted."""
        if self.is_handling and self.hand.is_holding:
            self.cargo.last_held_at = ahead(self.vehicle.pose, HELD_AHEAD_M)

    def secure_object(self) -> Steps:
        """Before driving, an object that is gripped is lifted, and a loose one backed away from."""
        if self.hand.is_holding and not self.session.gripper.is_up:
            self.cargo.was_lifted = True
            self.hand.lift()
            yield from self.vehicle.wait(_OFF_THE_FLOOR_S)
        self.nose_in |= self.hand.has_object and not self.hand.is_holding

    def room_at(self, point: Point) -> str | None:
        return next((room for room in self.fleet.site.rooms if self.is_in(room, point)), None)

    def is_in(self, room: str, point: Point) -> bool:
        if room not in self._outlines:
            self._outlines[room] = shapely.Polygon(self.fleet.site.outline(room))
        return bool(shapely.intersects_xy(self._outlines[room], *point))

    def carries(self, device: str) -> bool:
        return self.robot.device(device) is not None

    def pace_for(self, task: Task) -> float:
        return self.fleet.driving.delicate_speed_share if task.delicacy is Delicacy.HIGH else 1.0

    def interior(self, room: str, margin_m: float) -> Region:
        """The floor that is a margin inside a room, less in a small one, and that at its node."""
        site = self.fleet.site
        outline = shapely.Polygon(site.outline(room)).buffer(0)
        inner = outline.buffer(-min(margin_m, math.sqrt(outline.area) / 4))
        floor = inner | (shapely.Point(site.nodes[room]).buffer(_AT_NODE_M) & outline)
        shapely.prepare(floor)
        return lambda x_m, y_m: np.asarray(shapely.contains_xy(floor, x_m, y_m))


def is_within(region: Region, point: Point) -> bool:
    return bool(region(np.array(point[0]), np.array(point[1])))
