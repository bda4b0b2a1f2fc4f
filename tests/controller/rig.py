"""One agent on a body that a test can upset, and small markets of such agents."""

from config.loading import load_fleet
from controller.agent import Agent
from controller.body import Activity, Outcome
from energy.fleet_models import configured_model
from energy.model import Expense
from market.tasks import Kind, Task

TICK_S = 0.1


def watch(task_id="watch", room="R1", duration_s=100, **features):
    return Task(task_id, Kind.MONITOR, room, duration_s=duration_s, **features)


def only(*robots, overrides=()):
    """The paper's fleet, less the robots that are not named."""
    fleet = load_fleet(overrides=overrides)
    return fleet.model_copy(update={"robots": {name: fleet.robots[name] for name in robots}})


class Puppet:
    """A body that does nothing by itself, and notes what it is told."""

    def __init__(self, fleet, node, energy_j):
        self.activity, self.unfit, self.is_full = Activity.IDLE, None, False
        self.node, self.position_m = node, fleet.site.nodes[node]
        self.blocked_edges = frozenset()
        self.energy_j, self.full_energy_j = energy_j, fleet.battery.capacity_j
        self.orders, self.outcome, self.task = [], None, None

    def start_job(self, task, cost_j, bid_j, now_s):
        self.activity, self.task, self.cost_j = Activity.TRAVELLING, task, cost_j
        self.orders.append(task.id)

    def start_charging(self, charger, now_s):
        self.activity = Activity.DOCKING
        self.orders.append(charger)

    def stand_by(self, now_s):
        self.activity, task, self.task = Activity.IDLE, self.task, None
        self.orders.append("stand by")
        return task and Outcome("cut short", object_touched=True, energy_j=7)

    def set_halted(self, halted, now_s):
        self.is_halted = halted

    def take_outcome(self, now_s):
        outcome, self.outcome = self.outcome, None
        return outcome

    def end(self, failure=None):
        self.activity, self.task, self.outcome = Activity.IDLE, None, Outcome(failure, energy_j=5)


class Thirsty:
    """The fleet file's model times `factor`, which a test may change, as learning would."""

    def __init__(self, model):
        self.model, self.factor, self.idle_w = model, 1, model.idle_w

    def expect(self, plan):
        energy_j, duration_s = self.model.expect(plan)
        return Expense(energy_j * self.factor, duration_s)


class Rig:
    """MR5 at R7: 23.5 m and 3799 J from the dock."""

    WAY_BACK_J = 23.5 / 0.3 * 48.498

    def __init__(self, *overrides, energy_j=200_000, margins=None):
        self.fleet = load_fleet(overrides=overrides)
        self.body = Puppet(self.fleet, "R7", energy_j)
        self.model = Thirsty(configured_model(self.fleet, "MR5"))
        self.agent = Agent("MR5", self.fleet, self.body, self.model, margins)
        self.now_s = 0.0
        self.agent.tick(self.now_s)

    def wait(self, duration_s):
        for _ in range(round(duration_s / TICK_S)):
            self.now_s += TICK_S
            self.agent.tick(self.now_s)

    def quote(self, task, time_left_s=None):
        return self.agent.quote(task, time_left_s, self.now_s)

    def start(self, task):
        self.agent.start(task, self.quote(task), 1.0, self.now_s)

    def dock(self):
        self.body.activity, self.body.node, self.body.position_m = Activity.CHARGING, "dock", (1, 0)
        self.wait(TICK_S)
