"""The floor that mock robots share, and the truth about all that is on it."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from firmware_bridge import p3dx
from firmware_bridge.mock.acoustics import Acoustics
from firmware_bridge.mock.walls import Segment, Walls

# One disc spans the robot from its front to its rear, so the tail swings out in a turn.
BODY_RADIUS_M = (p3dx.FRONT_M + p3dx.REAR_M) / 2
BODY_BEHIND_AXLE_M = (p3dx.REAR_M - p3dx.FRONT_M) / 2
PARCEL_RADIUS_M = 0.035
DOCK_REACH_M = 0.2
LEG_RADIUS_M = 0.012

_PARCEL_AUDIBLE_M = 2.0
_TRAIL_LENGTH = 20_000


class Pose(NamedTuple):
    x_m: float = 0.0
    y_m: float = 0.0
    heading_rad: float = 0.0


class Footprint(NamedTuple):
    """A robot's true state from `time_s` until the next footprint."""

    time_s: float
    x_m: float
    y_m: float
    outputs: int
    camera_on: bool


class Collision(NamedTuple):
    time_s: float
    robot: str
    other: str  # "wall", or the name of a robot, an obstacle or a parcel
    x_m: float
    y_m: float


class Dock(NamedTuple):
    x_m: float
    y_m: float
    power_w: float = 80.0


@dataclass(eq=False, slots=True)
class Disc:
    """Anything round that stands on the floor. A plain one is an obstacle."""

    name: str
    x_m: float
    y_m: float
    radius_m: float
    audible_m: float = p3dx.SONAR_NO_ECHO_M  # a sonar hears it from no farther
    is_pinging: bool = False


class Parcel(Disc):
    """An upright tube to carry. While it is lifted, nothing hears or touches it."""

    __slots__ = ("lifted_by",)

    def __init__(self, name: str, x_m: float, y_m: float) -> None:
        super().__init__(name, x_m, y_m, PARCEL_RADIUS_M, _PARCEL_AUDIBLE_M)
        self.lifted_by: str | None = None


class Body(Disc):
    """A robot as others meet it. `pose` is that of its axle, a little ahead of the disc."""

    __slots__ = ("pose", "touching", "trail")

    def __init__(self, name: str, pose: Pose) -> None:
        super().__init__(name, 0.0, 0.0, BODY_RADIUS_M)
        self.touching: str | None = None
        self.trail: deque[Footprint] = deque(maxlen=_TRAIL_LENGTH)
        self.place(pose)

    def place(self, pose: Pose) -> None:
        """Puts the robot somewhere, as a person might. Its odometry does not notice."""
        self.pose = pose
        self.x_m = pose.x_m - BODY_BEHIND_AXLE_M * math.cos(pose.heading_rad)
        self.y_m = pose.y_m - BODY_BEHIND_AXLE_M * math.sin(pose.heading_rad)


class World:
    """With no arguments, an endless empty floor."""

    def __init__(
        self,
        walls: Iterable[Segment] = (),
        docks: Iterable[Dock] = (),
        acoustics: Acoustics | None = None,
    ) -> None:
        self.acoustics = acoustics or Acoustics()
        self.set_walls(walls)
        self.glass: frozenset[Segment] = frozenset()  # the walls that a laser sees through
        self.docks = list(docks)
        self.discs: list[Disc] = []  # all that can be touched
        self.parcels: list[Parcel] = []
        self.collisions: list[Collision] = []

    def set_walls(self, walls: Iterable[Segment]) -> None:
        """Replaces all the walls, as when a door opens or shuts."""
        widest_rad = max(self.acoustics.half_beam_rad or 0.0, p3dx.SONAR_HALF_CONE_RAD)
        self.walls = Walls(walls, widest_rad)

    def add_obstacle(self, x_m: float, y_m: float, radius_m: float = 0.2) -> Disc:
        obstacle = Disc("obstacle", x_m, y_m, radius_m)
        self.discs.append(obstacle)
        return obstacle

    def add_glass(self, pane: Segment) -> None:
        """A wall that only sonar can find."""
        self.set_walls((*self.walls.segments, pane))
        self.glass |= {pane}

    def add_leg(self, x_m: float, y_m: float) -> Disc:
        """A chair's leg, which only a laser can find."""
        leg = Disc("a chair", x_m, y_m, LEG_RADIUS_M, audible_m=0.0)
        self.discs.append(leg)
        return leg

    def add_parcel(self, x_m: float, y_m: float, name: str = "parcel") -> Parcel:
        parcel = Parcel(name, x_m, y_m)
        self.discs.append(parcel)
        self.parcels.append(parcel)
        return parcel

    def remove(self, thing: Disc) -> None:
        """Takes away an obstacle or a parcel, even out of a gripper."""
        if thing in self.discs:
            self.discs.remove(thing)
        if isinstance(thing, Parcel) and thing in self.parcels:
            self.parcels.remove(thing)

    def is_clear(self, x_m: float, y_m: float, radius_m: float, but: Disc | None = None) -> bool:
        """Whether a disc put here would touch nothing, or nothing `but` itself."""
        for disc in self.discs:
            reach_m, dx, dy = radius_m + disc.radius_m, disc.x_m - x_m, disc.y_m - y_m
            if dx * dx + dy * dy < reach_m * reach_m and disc is not but:
                return False
        return self.walls.nearest(x_m, y_m, radius_m) is None

    def dock_under(self, pose: Pose, reach_m: float = DOCK_REACH_M) -> Dock | None:
        x_m, y_m, _ = pose
        for dock in self.docks:
            dx, dy = dock.x_m - x_m, dock.y_m - y_m
            if dx * dx + dy * dy <= reach_m * reach_m:
                return dock
        return None
