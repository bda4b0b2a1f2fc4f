"""The mock robots of one fleet, on its site."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from config.fleet import Fleet
from config.text import resolve
from controller.places import Places
from firmware_bridge.mock import Fault, MockPioneer, World
from firmware_bridge.mock.world import Dock
from tools.mock_fleet.referee import Referee
from tools.mock_fleet.wiring import hardware_for


class MockFleet:
    """The same fleet and seed give the same robots. `only` leaves all other robots out."""

    def __init__(
        self,
        fleet: Fleet,
        seed: int = 0,
        *,
        faults: Mapping[str, Sequence[Fault]] | None = None,
        obstacles: bool = True,
        only: str | None = None,
    ) -> None:
        places = Places(fleet)
        self.world = World(
            walls=(segment for wall in fleet.site.walls for segment in pairwise(wall)),
            docks=(
                Dock(slot.x_m, slot.y_m, charger.power_w)
                for name, charger in fleet.site.chargers.items()
                for slot in places.slots(name)
            ),
        )
        self.robots = {
            name: MockPioneer(
                hardware_for(fleet, name, seed),
                world=self.world,
                pose=places.start(name),
                charge=robot.charge,
                seed=seed,
                faults=(faults or {}).get(name, ()),
            )
            for name, robot in fleet.robots.items()
            if only in (None, name)
        }
        self.referee = Referee(fleet, places, self.world, self.robots, seed, obstacles=obstacles)


def parse_faults(texts: Iterable[str], fleet: Fleet) -> dict[str, list[Fault]]:
    """Each robot's faults, from texts such as `MR1:unplug@10+3`. With no name, all get it."""
    faults: dict[str, list[Fault]] = {name: [] for name in fleet.robots}
    for text in texts:
        robot, separator, fault = text.rpartition(":")
        for name in [resolve("robot", robot, fleet.robots)] if separator else fleet.robots:
            faults[name].append(Fault.parse(fault))
    return faults
