"""Puts out the objects that robots are sent to carry, and tidies them away afterwards."""

import math
from collections.abc import Mapping

from config.site import Site
from controller.places import Places
from firmware_bridge.mock import MockPioneer, World
from firmware_bridge.mock.world import PARCEL_RADIUS_M, Parcel
from tools.mock_fleet.people import is_fair_place

_GAP_M = 0.5  # from a robot's axle
_LINED_UP_M = 0.4
_NEAR_ROOM_M = 5.0
_LEFT_BEHIND_M = 1.5


class Parcels:
    """Parcels are alike, so robots sent to one room share a spot, which is filled again."""

    def __init__(
        self, site: Site, places: Places, world: World, robots: Mapping[str, MockPioneer]
    ) -> None:
        self._site = site
        self._places = places
        self._world = world
        self._robots = robots
        self._fetching: dict[str, str] = {}  # robot: the room it is sent to
        self._waiting: dict[str, Parcel] = {}  # by room
        self._taken: dict[str, Parcel] = {}  # by robot

    def order(self, robot: str, room: str) -> None:
        self._fetching[robot] = room

    def settle(self, robot: str) -> Parcel | None:
        """Ends a robot's order, and returns the parcel that it had lifted, as it was left."""
        self.step()
        room = self._fetching.pop(robot, None)
        if room in self._waiting and room not in self._fetching.values():
            self._world.remove(self._waiting.pop(room))
        if parcel := self._taken.pop(robot, None):
            self._world.remove(parcel)
        return parcel

    def step(self) -> None:
        for robot, room in list(self._fetching.items()):
            parcel = self._waiting.get(room)
            if parcel is None:
                self._put_out(room)
            elif parcel.lifted_by == robot:
                self._taken[robot] = self._waiting.pop(room)
                del self._fetching[robot]

    def serve_unannounced(self, robot: str) -> None:
        """For when nobody tells of jobs: a parcel appears when a gripper opens before a spot."""
        truth = self._robots[robot].truth
        position = truth.pose[:2]
        if parcel := self._taken.get(robot) or self._waiting.get(self._fetching.get(robot, "")):
            if math.dist(position, (parcel.x_m, parcel.y_m)) > _LEFT_BEHIND_M:
                self.settle(robot)
        elif truth.gripper and truth.gripper.gap_m > 0:
            for room in self._site.rooms:
                is_near = math.dist(position, self._site.nodes[room]) < _NEAR_ROOM_M
                if is_near and (
                    math.dist(position, self._places.pick_up(room).approach[:2]) < _LINED_UP_M
                ):
                    self.order(robot, room)

    def _put_out(self, room: str) -> None:
        spot = self._places.pick_up(room).object_m
        if is_fair_place(self._world, self._robots.values(), spot, PARCEL_RADIUS_M, _GAP_M):
            self._waiting[room] = self._world.add_parcel(*spot, name=f"the parcel from {room}")
