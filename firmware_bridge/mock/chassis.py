"""Where the wheels really take the robot, where it believes they did, and what it runs into."""

import math
from random import Random
from typing import NamedTuple

from firmware_bridge import p3dx
from firmware_bridge.mock.hardware import Imperfections
from firmware_bridge.mock.walls import Point
from firmware_bridge.mock.world import (
    BODY_BEHIND_AXLE_M,
    BODY_RADIUS_M,
    Body,
    Collision,
    Disc,
    Pose,
    World,
)

_WALL = "wall"
_CLEAR_AGAIN_M = 0.02  # pushing on against a thing is still the same collision
_LONGEST_SLIP_M = 0.04


class _Contact(NamedTuple):
    other: Disc | None  # None is a wall
    point: Point


class Chassis:
    def __init__(self, errors: Imperfections, world: World, body: Body, random: Random) -> None:
        self._errors = errors
        self._world = world
        self._body = body
        self._random = random
        self._distance_scale = 1 + self._systematic(errors.distance_scale)
        self._turn_scale = 1 + self._systematic(errors.turn_scale)
        self._drift_rad_m = self._systematic(errors.drift_rad_m)
        self._touched: Point = (0.0, 0.0)
        self._clear_m = 0.0  # this far from that point, the robot touches it no more
        self.contact_bearing_rad: float | None = None  # of what the robot still touches
        self.travelled_m = self.turned_rad = 0.0  # signed sums, as the encoders count them
        self.zero_odometry()

    def zero_odometry(self) -> None:
        self.odometry_x_m = self.odometry_y_m = self.odometry_heading_rad = 0.0

    def roll(
        self, travel_m: float, turn_rad: float, now_s: float, grip: float, spared: Disc | None
    ) -> bool:
        """Moves as far as the wheels turned, or returns False and stays if something is in the way.

        `grip` is the share of that which the floor passes on. `spared` is inside the gripper.
        """
        true_travel_m, true_turn_rad = self._on_the_floor(travel_m * grip, turn_rad * grip)
        body = self._body
        x_m, y_m, heading_rad = body.pose
        midway_rad = heading_rad + true_turn_rad * 0.5
        x_m += true_travel_m * math.cos(midway_rad)
        y_m += true_travel_m * math.sin(midway_rad)
        heading_rad = math.remainder(heading_rad + true_turn_rad, math.tau)
        centre_x_m = x_m - BODY_BEHIND_AXLE_M * math.cos(heading_rad)
        centre_y_m = y_m - BODY_BEHIND_AXLE_M * math.sin(heading_rad)
        if contact := self._contact(centre_x_m, centre_y_m, spared):
            self._collide(contact, now_s)
            return False
        body.pose, body.x_m, body.y_m = Pose(x_m, y_m, heading_rad), centre_x_m, centre_y_m
        if body.touching and math.dist(self._touched, (body.x_m, body.y_m)) > self._clear_m:
            body.touching = self.contact_bearing_rad = None

        midway_rad = self.odometry_heading_rad + turn_rad * 0.5
        self.odometry_x_m += travel_m * math.cos(midway_rad)
        self.odometry_y_m += travel_m * math.sin(midway_rad)
        self.odometry_heading_rad += turn_rad
        self.travelled_m += travel_m
        self.turned_rad += turn_rad
        return True

    def _systematic(self, largest: float) -> float:
        return self._random.choice((-1, 1)) * self._random.uniform(largest / 3, largest)

    def _on_the_floor(self, travel_m: float, turn_rad: float) -> tuple[float, float]:
        errors, random = self._errors, self._random.random
        distance_m = abs(travel_m)
        # The 12 gives a uniform draw a variance of 1.
        travel_noise_m = errors.wander * math.sqrt(12.0 * distance_m) * (random() - 0.5)
        turn_noise_rad = (
            errors.wander * math.sqrt(12.0 * (distance_m + abs(turn_rad))) * (random() - 0.5)
        )
        turn_rad = turn_rad * self._turn_scale + travel_m * self._drift_rad_m + turn_noise_rad
        if random() < errors.slips_per_m * distance_m:
            lost_m = math.copysign(min(distance_m, _LONGEST_SLIP_M) * random(), travel_m)
            travel_m -= lost_m / 2
            turn_rad += self._random.choice((-1, 1)) * lost_m / p3dx.WHEEL_BASE_M
        return travel_m * self._distance_scale + travel_noise_m, turn_rad

    def _contact(self, x_m: float, y_m: float, spared: Disc | None) -> _Contact | None:
        """What the body would press into here. It may always draw away from what it overlaps."""
        body = self._body
        wall = self._world.walls.nearest(x_m, y_m, BODY_RADIUS_M)
        if wall and math.dist(wall, (x_m, y_m)) < math.dist(wall, (body.x_m, body.y_m)):
            return _Contact(None, wall)
        for disc in self._world.discs:
            reach_m = BODY_RADIUS_M + disc.radius_m
            if -reach_m < disc.x_m - x_m < reach_m and disc is not body and disc is not spared:
                centre = (disc.x_m, disc.y_m)
                distance_m = math.dist(centre, (x_m, y_m))
                if distance_m < reach_m and distance_m < math.dist(centre, (body.x_m, body.y_m)):
                    return _Contact(disc, centre)
        return None

    def _collide(self, contact: _Contact, now_s: float) -> None:
        body, (other, (x_m, y_m)) = self._body, contact
        name = other.name if other else _WALL
        counted = body.touching == name or (isinstance(other, Body) and other.touching == body.name)
        if not counted:
            self._world.collisions.append(Collision(now_s, body.name, name, *body.pose[:2]))
        body.touching, self._touched = name, contact.point
        self._clear_m = math.dist(contact.point, (body.x_m, body.y_m)) + _CLEAR_AGAIN_M
        bearing_rad = math.atan2(y_m - body.y_m, x_m - body.x_m) - body.pose.heading_rad
        self.contact_bearing_rad = math.remainder(bearing_rad, math.tau)
