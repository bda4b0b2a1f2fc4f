"""Made-up fleets, in families, to find out whether a result holds beyond the paper's building."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

from config.fleet import Fleet
from config.loading import load_fleet
from config.robot import SKILLS, Robot
from config.site import Charger, Room, Site
from config.workload import Workload
from controller.estimates import Estimator, Place
from energy.fleet_models import configured_model
from market.tasks import Kind
from tools.simulation.workload import generate_workload

Cell = tuple[int, int]
FloorPlan = Callable[[int, random.Random], list[tuple[Cell, Cell]]]

_DEVICES = {Kind.CLEAN: "laser", Kind.CARRY: "gripper", Kind.MONITOR: "camera"}
_ROOM_SIDE_M = (2.5, 6.0)
_ROOM_OFFSET_M = 3.5
_HANDLING_S = 5.0
_DELICATE_SHARE = 0.6  # of the robots that can do a kind of work


def _corridor(count: int, _: random.Random) -> list[tuple[Cell, Cell]]:
    return [((x, 0), (x + 1, 0)) for x in range(count - 1)]


def _ring(count: int, _: random.Random) -> list[tuple[Cell, Cell]]:
    length = math.ceil(count / 2)
    cells = [(x, 0) for x in range(length)] + [(x, 1) for x in reversed(range(length))]
    return list(zip(cells, cells[1:] + cells[:1], strict=True))


def _grid(count: int, _: random.Random) -> list[tuple[Cell, Cell]]:
    side = math.ceil(math.sqrt(count))
    cells = [(index % side, index // side) for index in range(count)]
    return [((x, y), to) for x, y in cells for to in ((x + 1, y), (x, y + 1)) if to in cells]


def _tree(count: int, chance: random.Random) -> list[tuple[Cell, Cell]]:
    cells, halls = [(0, 0)], []
    while len(cells) < count:
        x, y = chance.choice(cells)
        if (to := chance.choice([(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)])) not in cells:
            cells.append(to)
            halls.append(((x, y), to))
    return halls


@dataclass(frozen=True)
class Family:
    """A pair is a range, from which each fleet draws its own value."""

    robots: tuple[int, int] = (4, 8)
    rooms: tuple[int, int] = (6, 12)
    floor_plans: tuple[FloorPlan, ...] = (_corridor, _ring, _grid, _tree)
    spacing_m: float = 8
    load: float = 0.9  # the seconds of work that arrive, per second of the robots' time
    kinds_per_robot: tuple[int, int] = (1, 2)
    speed_m_s: tuple[float, float] = (0.1, 0.4)
    chargers: int = 1
    robots_per_slot: int = 1
    charger_w: float = 100
    capacity_j: float = 300_000
    idle_w: float = 0
    deadline_share: float = 0.3
    deadline_slack_s: float = 600


FAMILIES = {
    "corridor": Family(floor_plans=(_corridor,)),
    "ring": Family(floor_plans=(_ring,)),
    "grid": Family(floor_plans=(_grid,), rooms=(12, 25), chargers=2),
    "tree": Family(floor_plans=(_tree,)),
    "campus": Family(spacing_m=30, chargers=3, robots_per_slot=2),
    "one robot": Family(robots=(1, 1), kinds_per_robot=(3, 3)),
    "two robots": Family(robots=(2, 2), kinds_per_robot=(2, 3)),
    "twenty robots": Family(robots=(20, 20), rooms=(20, 30), chargers=3, robots_per_slot=2),
    "specialists": Family(kinds_per_robot=(1, 1)),
    "generalists": Family(kinds_per_robot=(3, 3), speed_m_s=(0.3, 0.3)),
    "light load": Family(load=0.25),
    "overload": Family(load=2.5),
    "tight deadlines": Family(deadline_share=1, deadline_slack_s=0),
    "one slot": Family(robots_per_slot=8, capacity_j=150_000),
    "slow charger": Family(charger_w=30, robots_per_slot=2),
    "small batteries": Family(capacity_j=40_000, robots_per_slot=2),
    "idle draw": Family(idle_w=15, robots_per_slot=2),
    "idle draw, one slot": Family(robots=(3, 5), idle_w=12, robots_per_slot=8),
    "no charger": Family(chargers=0),
}


def generate_fleet(family: Family, seed: int) -> Fleet:
    """A fleet with the paper's power model and market. It has no walls to drive between."""
    chance = random.Random(f"fleet {seed}")
    paper = load_fleet()
    robot_count = chance.randint(*family.robots)
    site = _site(family, robot_count, chance)
    fleet = Fleet(
        site=site,
        power=paper.power.model_copy(update={"idle_w": family.idle_w}),
        battery=paper.battery.model_copy(update={"capacity_j": family.capacity_j}),
        robots=_robots(family, robot_count, site, chance),
        market=paper.market,
        workload=Workload(
            deadline_share=family.deadline_share, deadline_slack_s=family.deadline_slack_s
        ),
    )
    task_count = max(1, round(family.load * fleet.workload.duration_s / _mean_job_s(fleet)))
    workload = fleet.workload.model_copy(update={"tasks_per_producer": task_count})
    return fleet.model_copy(update={"workload": workload})


def multiplied(fleet: Fleet, times: int) -> Fleet:
    """The same building with every robot, and every charger slot, so many times over."""
    chargers = {
        name: Charger(slots=charger.slots * times, power_w=charger.power_w)
        for name, charger in fleet.site.chargers.items()
    }
    robots = {f"{name}.{copy}": it for copy in range(times) for name, it in fleet.robots.items()}
    site = fleet.site.model_copy(update={"chargers": chargers})
    return fleet.model_copy(update={"site": site, "robots": robots})


def _site(family: Family, robot_count: int, chance: random.Random) -> Site:
    halls = chance.choice(family.floor_plans)(chance.randint(*family.rooms), chance)
    cells = list(dict.fromkeys(cell for hall in halls for cell in hall))
    junctions = {cell: f"j{number}" for number, cell in enumerate(cells, 1)}
    rooms = {cell: f"R{number}" for number, cell in enumerate(cells, 1)}
    nodes = {}
    for cell in cells:
        x_m, y_m = (index * family.spacing_m for index in cell)
        nodes[junctions[cell]] = (x_m, y_m)
        nodes[rooms[cell]] = (x_m + _ROOM_OFFSET_M, y_m + _ROOM_OFFSET_M)
    slots = math.ceil(robot_count / family.robots_per_slot / max(family.chargers, 1))
    return Site(
        nodes=nodes,
        edges=(
            *((junctions[one], junctions[other]) for one, other in halls),
            *((junctions[cell], rooms[cell]) for cell in cells),
        ),
        rooms={
            room: Room(size=(chance.uniform(*_ROOM_SIDE_M), chance.uniform(*_ROOM_SIDE_M)))
            for room in rooms.values()
        },
        chargers={
            junctions[cell]: Charger(slots=slots, power_w=family.charger_w)
            for cell in chance.sample(cells, family.chargers)
        },
    )


def _robots(family: Family, count: int, site: Site, chance: random.Random) -> dict[str, Robot]:
    kinds = [
        chance.sample(list(Kind), chance.randint(*family.kinds_per_robot)) for _ in range(count)
    ]
    robots = {}
    missing = set(SKILLS)
    for number, own_kinds in enumerate(kinds, 1):
        skills = [f"{kind}1" for kind in own_kinds]
        for delicate in [f"{kind}2" for kind in own_kinds]:
            if chance.random() < _DELICATE_SHARE or delicate in missing:
                skills.append(delicate)
        missing -= set(skills)
        robots[f"P{number}"] = Robot(
            skills=tuple(sorted(skills)),
            devices=tuple(_DEVICES[kind] for kind in own_kinds),
            speed_m_s=round(chance.uniform(*family.speed_m_s), 2),
            grab_s=_HANDLING_S,
            drop_s=_HANDLING_S,
            charge=round(chance.uniform(0.2, 1), 2),
            start=chance.choice(list(site.rooms)),
        )
    return robots


def _mean_job_s(fleet: Fleet) -> float:
    """Over a sample of tasks and the robots that can do them, from where those start."""
    estimator = Estimator(fleet)
    models = {name: configured_model(fleet, name) for name in fleet.robots}
    return fmean(
        models[name].expect(estimator.plan(name, submission.task, Place(robot.start))).duration_s
        for submission in generate_workload(fleet, seed=0)
        for name, robot in fleet.robots.items()
        if submission.task.skill in robot.skills
    )
