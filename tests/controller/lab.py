"""The starter fleet's whole stack in virtual time, with tasks handed in as a test goes along."""

import math
import re

from config import load_fleet
from config.loading import EXAMPLES
from market.tasks import Kind, Submission, Task
from market.transport.codec import decode, encode
from market.transport.memory import MemoryNetwork
from tools.simulation.full import FullSimulation


def carry(task_id="tea", room="lab", to_room="office"):
    return Task(task_id, Kind.CARRY, room, to_room)


def watch(task_id="watch", room="lab", duration_s=5):
    return Task(task_id, Kind.MONITOR, room, duration_s=duration_s)


def last_point_in(text):
    return tuple(map(float, re.findall(r"\((-?[\d.]+), (-?[\d.]+)\)", text)[-1]))


def starter(*overrides, robots=("ada",)):
    fleet = load_fleet(EXAMPLES / "starter.yaml", overrides)
    return fleet.model_copy(update={"robots": {name: fleet.robots[name] for name in robots}})


class _Wire(MemoryNetwork):
    def __init__(self, fleet):
        super().__init__()
        self._fleet = fleet

    def carry(self, envelope, recipients, now_s):
        super().carry(decode(encode(envelope), self._fleet), recipients, now_s)


class Lab(FullSimulation):
    """The first robot produces. Objects stay where robots leave them, until a test moves them."""

    def __init__(self, *overrides, robots=("ada",), built_as=None):
        """`built_as` are overrides for the mocks alone, of which the fleet file knows nothing."""
        fleet = starter(*overrides, robots=robots)
        super().__init__(fleet, [], network=_Wire(fleet), obstacles=False)
        if built_as:
            built = starter(*overrides, *built_as, robots=robots)
            self.mocks = FullSimulation(built, [], obstacles=False).mocks
        self.mocks.referee.parcels.order = lambda robot, room: None
        self.world, self._producer = self.mocks.world, robots[0]
        self.run_until(0)

    def submit(self, *tasks):
        for task in tasks:
            self.robots[self._producer].trader.submit(Submission(task), self.clock_s)

    def cancel(self, task_id):
        self.robots[self._producer].trader.cancel(task_id, self.clock_s)

    def record(self, task_id):
        return self.robots[self._producer].trader.record(task_id)

    def mock(self, name="ada"):
        return self.mocks.robots[name]

    def truth(self, name="ada"):
        return self.mocks.robots[name].truth

    def notices(self, name="ada"):
        telemetry = self.robots[name].telemetry(self.clock_s)
        return "; ".join(filter(None, (telemetry.unfit, *telemetry.notices)))

    def wait(self, duration_s):
        self.run_until(self.now_s + duration_s)

    def until(self, condition, within_s=200):
        end_s = self.now_s + within_s
        while not condition():
            assert self.now_s < end_s, [robot.telemetry(0) for robot in self.robots.values()]
            self.step()
        assert not self.world.collisions

    def ending(self, task_id, within_s=200):
        self.until(lambda: self.record(task_id).state.is_final, within_s)
        return self.record(task_id)

    def carry_to_the_door(self):
        """Returns the object, once ada has it in the lab's only door."""
        parcel = self.world.add_parcel(3, 3.5)
        self.submit(carry())
        self.until(lambda: parcel.lifted_by and self.truth().pose.y_m < 1.7)
        return parcel

    def is_in_the_door(self, point):
        return math.dist(point, (4, 1.5)) < 1
