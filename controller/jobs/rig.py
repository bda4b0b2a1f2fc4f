"""All that a job has to work with, and all that it shows of itself."""

import math
from dataclasses import dataclass, field

import numpy as np
import shapely

from config.fleet import Fleet
from config.robot import Robot
from controller.body import Activity
from controller.driving.driver import Driver
from controller.driving.geometry import Point
from controller.driving.roads import Roads
from controller.driving.search import Region
from controller.driving.vehicle import Vehicle
from controller.jobs.hand import Hand
from controller.jobs.plug import Plug
from controller.places import Places
from firmware_bridge.session import Session
from market.tasks import Delicacy, Task

_AT_NODE_M = 0.2


@dataclass(slots=True)
class Rig:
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

    @property
    def has_power(self) -> bool:
        """From a dock, or from a charger that a person has plugged in."""
        return self.vehicle.status.power_good or self.plug.is_in

    def carries(self, device: str) -> bool:
        return any(name.casefold() == device for name in self.robot.devices)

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
