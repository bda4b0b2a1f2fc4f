"""What people do to a fleet: shut down, retire, wipe, rename, re-address, and apply new files."""

from collections.abc import Callable
from functools import partial
from random import Random

from config.fleet import Fleet
from tools.simulation.market_faults.robot import Robot
from tools.simulation.market_faults.world import World


class Changes:
    def __init__(self, world: World, random: Random, until_s: float) -> None:
        self._world, self._random, self._until_s = world, random, until_s

    def plan(self) -> None:
        random, world = self._random, self._world
        for robot in world.robots.values():
            robot.held_fleet = world.fleet
        changes = (
            *[self._shut_down] * 3,
            self._shut_down_together,
            self._retire_one_that_returns,
            self._retire_one_that_is_cut_off,
            self._remove,
            self._wipe,
            self._rename,
            self._readdress,
            self._apply_new_rules,
        )
        for change in random.choices(changes, k=random.choice([0, 0, 1, 2, 3, 5])):
            world.at(random.uniform(0, self._until_s), partial(self._make, change))

    def _make(self, change: Callable[[Robot], None]) -> None:
        change(self._random.choice(self._present()))

    def _present(self) -> list[Robot]:
        return [self._world[name] for name in self._world.fleet.robots]

    def _within(self, longest_s: float, action: Callable[[], object]) -> None:
        self._world.at(self._world.now_s + self._random.uniform(0, longest_s), action)

    def _downtime_s(self) -> float:
        return self._random.choice([0, 3, 30, 150])

    def _shut_down(self, robot: Robot) -> None:
        robot.shut_down(self._downtime_s())
        if self._random.random() < 0.3:  # the giver, or perhaps its heir
            self._within(3, partial(self._random.choice(self._present()).crash, self._downtime_s()))

    def _shut_down_together(self, spared: Robot) -> None:
        for robot in self._present():
            if robot is not spared or self._random.random() < 0.3:
                shut_down = partial(robot.shut_down, self._downtime_s())
                self._within(self._random.choice([0, 0.1, 5]), shut_down)

    def _retire_one_that_returns(self, robot: Robot) -> None:
        robot.crash(self._random.choice([20, 100, 200]))
        self._within(60, partial(self._world.retire, robot.name))

    def _retire_one_that_is_cut_off(self, robot: Robot) -> None:
        self._world.isolate(robot.name)
        self._within(20, partial(self._world.retire, robot.name))
        self._world.at(self._world.now_s + 100, self._world.network.cuts[-1].clear)

    def _wipe(self, robot: Robot) -> None:
        robot.wipe(self._downtime_s())
        self._within(100, partial(self._world.retire, robot.name))

    def _remove(self, robot: Robot) -> None:
        if len(self._present()) > 2:
            self._replace(robot, {})

    def _rename(self, robot: Robot) -> None:
        world, name = self._world, f"{robot.name}{len(self._world.robots)}"
        world.checker.tally["renamings"] += 1
        renamed = world.add(name, robot.cost_j)
        renamed.beyond_range = robot.beyond_range
        self._replace(robot, {name: world.fleet.robots[robot.name]})
        renamed.held_fleet = world.fleet
        world.at(world.now_s + 30, renamed.boot)

    def _replace(self, robot: Robot, newcomers: dict[str, object]) -> None:
        world = self._world
        if self._random.random() < 0.5:
            robot.shut_down()
        self._within(self._random.choice([0, 25]), robot.remove)
        self._within(100, partial(world.retire, robot.name))
        others = {name: each for name, each in world.fleet.robots.items() if name != robot.name}
        self._apply(world.fleet.model_copy(update={"robots": others | newcomers}))

    def _readdress(self, robot: Robot) -> None:
        self._world.checker.tally["new addresses"] += 1
        self._world.readdress(robot.name)

    def _apply_new_rules(self, _: Robot) -> None:
        random, fleet = self._random, self._world.fleet
        rules = {
            "lease_factor": random.choice([1.0, 2.0]),
            "lease_grace_s": random.choice([5.0, 30.0]),
            "bid_window_s": random.choice([1.0, 2.0]),
            "max_failures": random.choice([1, 2, 3]),
        }
        self._apply(fleet.model_copy(update={"market": fleet.market.model_copy(update=rules)}))

    def _apply(self, fleet: Fleet) -> None:
        self._world.fleet = fleet
        for robot in self._present():
            self._within(self._random.choice([1, 60]), partial(self._deliver_file, robot))

    def _deliver_file(self, robot: Robot) -> None:
        if robot.name in self._world.fleet.robots and robot.held_fleet is not self._world.fleet:
            robot.take_up(self._world.fleet)
