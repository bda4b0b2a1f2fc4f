"""What the tests of succession share. P and Q only produce, and A wins whatever it bids on."""

from market.records import State
from tests.market.workers import ALL_SKILLS, clean, small_fleet
from tools.simulation.market_faults.world import OPERATOR, World


def quiet_world(clearing="lookahead", **robots):
    world = World(small_fleet(robots or {"A": ALL_SKILLS, "P": [], "Q": []}, clearing))
    world.run(1)
    return world


def later(count, prefix="t"):
    return [clean(f"{prefix}{number}", release_s=5000) for number in range(count)]


def seen(world):
    """As a command that is started now would see the fleet."""
    world.operator = world.new_operator(OPERATOR, query_period_s=0.5)
    world.run(2)
    return world.operator.snapshot(world.now_s)


def producers(world):
    return sorted(record.producer for record in world.checker.stored.values() if record.is_live)


def is_done_once(world, task_id="t"):
    starts, record = world.checker.starts[task_id], world.record(task_id)
    return (record.state, starts, world.checker.unvouched) == (State.DONE, 1, set())
