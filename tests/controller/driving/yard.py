"""Pilots on mock robots, byte for byte, with no market above them."""

import math
from collections import deque
from random import Random

from config.fleet import Fleet
from controller.localisation.localiser import Localiser
from controller.localisation.pose import Pose
from controller.pilot import Pilot
from controller.places import Places
from controller.routes import Routes
from firmware_bridge.session import Session
from firmware_bridge.status import Status
from market.tasks import Delicacy, Kind, Task
from tools.mock_fleet.fleet import MockFleet
from tools.mock_fleet.wiring import wired

CYCLE_S = 0.1


def clean(room, delicacy=Delicacy.LOW):
    return Task("clean", Kind.CLEAN, room, delicacy=delicacy)


def carry(room, to_room, delicacy=Delicacy.LOW):
    return Task("carry", Kind.CARRY, room, to_room, delicacy=delicacy)


def monitor(room, duration_s=1.0):
    return Task("monitor", Kind.MONITOR, room, duration_s=duration_s)


def two_rooms(robots, door_m=1.0, **sections):
    """West and East, each 4 m by 3 m, with a door between them and a charger in West."""
    site = {
        "nodes": {"West": (2, 1.5), "East": (6, 1.5), "dock": (0.6, 0.6)},
        "edges": [("West", "East"), ("West", "dock")],
        "rooms": {"West": {"size": (4, 3)}, "East": {"size": (4, 3)}},
        "chargers": {"dock": {}},
        "walls": [
            [(0, 0), (8, 0), (8, 3), (0, 3), (0, 0)],
            [(4, 0), (4, 1.5 - door_m / 2)],
            [(4, 3), (4, 1.5 + door_m / 2)],
        ],
    }
    return fleet_on(site | sections.pop("site", {}), robots, **sections)


def fleet_on(site, robots, **sections):
    robots = {name: {"skills": ["clean1"]} | robot for name, robot in robots.items()}
    power = {"devices": {"camera": {"power_w": 12}, "gripper": {"power_w": 12}}}
    return Fleet.model_validate({"site": site, "robots": robots, "power": power, **sections})


class Unit:
    """One robot. Its commands reach the mock `lag` cycles late."""

    def __init__(self, yard, name, lag, true_pose):
        fleet = yard.fleet
        self.name, self.mock, self.session = name, yard.mocks.robots[name], Session()
        self.truth = self.mock.truth
        self.pilot = Pilot(fleet, name, Routes(fleet.site), self.session)
        self.localiser = None if true_pose else Localiser(fleet.site, Places(fleet).start(name))
        self.task = self.outcome = self.verdict = None
        self._yard, self._in_flight = yard, deque([b""] * lag)

    @property
    def position(self):
        return self.truth.pose[:2]

    def distance_to(self, point):
        return math.dist(self.position, point)

    def start(self, task):
        self.task, self.outcome, self.verdict = task, None, None
        self._yard.mocks.referee.job_started(self.name, task, self._yard.now_s)
        self.pilot.start_job(task)

    def step(self, now_s):
        session = self.session
        for event in session.receive(self.mock.advance(now_s), now_s):
            if isinstance(event, Status):
                if self.localiser:
                    self.localiser.update(event)
                pose = self.localiser.pose if self.localiser else Pose(*self.truth.pose)
                self.pilot.step(event, pose, now_s)
        session.tick(now_s)
        self._in_flight.append(session.take_output())
        self.mock.receive(self._in_flight.popleft(), now_s)
        if outcome := self.pilot.take_outcome():
            self.outcome = outcome
            if self.task:
                self.verdict = self._yard.mocks.referee.job_ended(self.name, self.task, now_s)
                self.task = None


class Yard:
    """`loss` is the share of beacons that go missing; at 1 the network is down."""

    def __init__(self, fleet, seed=0, *, loss=0.0, lag=0, obstacles=False, true_pose=False):
        self.fleet = wired(fleet)
        self.mocks = MockFleet(self.fleet, seed, obstacles=obstacles)
        self.world, self.loss = self.mocks.world, loss
        self.units = {name: Unit(self, name, lag, true_pose) for name in fleet.robots}
        self.now_s, self.beacons = 0.07, 0
        self._random = Random(seed)
        self.run_until(lambda: not any(unit.session.unfit for unit in self.units.values()), 20)

    def __getitem__(self, name):
        return self.units[name]

    def step(self):
        self.now_s += CYCLE_S
        self.mocks.referee.step(self.now_s)
        for unit in self.units.values():
            unit.step(self.now_s)
            if payload := unit.pilot.beacon(self.now_s):
                self.beacons += 1
                for other in self.units.values():
                    if self._random.random() >= self.loss:
                        other.pilot.hear(unit.name, payload, self.now_s)

    def run(self, duration_s):
        for _ in range(round(duration_s / CYCLE_S)):
            self.step()

    def run_until(self, condition, limit_s):
        until_s = self.now_s + limit_s
        while not condition():
            assert self.now_s < until_s, {
                name: (unit.pilot.activity, unit.position, unit.outcome)
                for name, unit in self.units.items()
            }
            self.step()

    def finish(self, limit_s):
        """Runs until every job has ended. Nothing may have been touched."""
        self.run_until(lambda: not any(unit.task for unit in self.units.values()), limit_s)
        assert not self.world.collisions

    def succeed(self, limit_s):
        self.finish(limit_s)
        for unit in self.units.values():
            if unit.verdict:
                assert (unit.outcome.failure, unit.verdict.failure) == (None, None)
