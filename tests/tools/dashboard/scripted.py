"""A fleet whose every word is set by the test, behind the real server."""

import asyncio
from contextlib import contextmanager
from dataclasses import replace

from controller.body import Activity
from controller.telemetry import TELEMETRY_TOPIC, EnergyUse, LinkHealth, Telemetry
from market.errors import RefusedError
from market.operating.client import Confirmations
from market.operating.snapshot import Heard, RobotView, Snapshot
from market.records import Record, State
from market.tasks import Kind, Task
from tools.dashboard.access import Access
from tools.dashboard.application import application
from tools.dashboard.listener import answering, listen

NOW_S = 1000.0
TOKEN = "the-token"


UNHEARD = RobotView("")


def heard(online=True, age_s=0.1, **changes):
    """A robot, with changes to its telemetry. The remote gives it its name."""
    usual = {
        "uptime_s": 60.0,
        "activity": Activity.IDLE,
        "task": None,
        "x_m": 3.0,
        "y_m": 0.0,
        "heading_rad": 0.0,
        "position_spread_m": 0.05,
        "battery_v": 12.4,
        "charge": 0.62,
        "unfit": None,
        "notices": (),
        "link": LinkHealth(True, 9600, 600, 0),
        "energy": EnergyUse(20_000, 24_000, 18_000, 30_000),
    }
    telemetry = Telemetry(**usual | changes)
    bulletins = {TELEMETRY_TOPIC: Heard(telemetry.encode(), age_s)}
    return RobotView("", online, 0.1 if online else age_s, job=telemetry.task, bulletins=bulletins)


def record(task_id, state=State.WAITING, kind=Kind.CLEAN, room="R1", to_room=None, **changes):
    usual = {"producer": "MR1", "released_s": NOW_S - 90, "price_j": 10_000.0}
    return Record(Task(task_id, kind, room, to_room), state=state, **usual | changes)


class ScriptedRemote:
    def __init__(self, fleet):
        self.fleet = fleet
        self.robots = {name: heard() for name in fleet.robots}
        self.records = {}
        self.absences, self.on_one_disk = {}, frozenset()
        self.orders = []
        self.refusal = None
        self.is_stuck = False

    def add(self, *records):
        self.records = self.records | {added.task.id: added for added in records}

    async def watch(self):
        pass

    def snapshot(self):
        robots = {
            name: replace(robot, name=name, hears=tuple(self.robots))
            for name, robot in self.robots.items()
        }
        tasks = [each.shifted(-NOW_S) for each in self.records.values()]
        return Snapshot(robots, tasks, self.absences, self.on_one_disk)

    async def submit(self, submission):
        self.orders.append(submission)
        while self.is_stuck:
            await asyncio.sleep(0.01)
        if self.refusal:
            raise RefusedError(self.refusal)
        self.add(Record(submission.task, next(iter(self.robots)), State.WAITING, NOW_S))
        return submission.task.id

    async def cancel(self, task_id):
        self.orders.append(("cancel", task_id))
        self.records[task_id].state = State.CANCELLED

    async def order(self, give):
        self.orders.append(give)

    def ask_for_senses(self, robot):
        pass

    async def stop(self):
        self.orders.append("stop")
        return self._set_halted(True)

    async def resume(self):
        self.orders.append("resume")
        return self._set_halted(False)

    def _set_halted(self, halted):
        online = [name for name, robot in self.robots.items() if robot.online]
        for name in online:
            self.robots[name] = replace(self.robots[name], halted=halted)
        return Confirmations(
            online, {name: "no answer" for name in self.robots if name not in online}
        )


@contextmanager
def served(remote, port=0, **access):
    """Yields the server's address."""
    app = application(remote.fleet, remote, Access(TOKEN, **access))
    with listen("127.0.0.1", port) as listener, answering(app, listener):
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
