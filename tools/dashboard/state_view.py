"""What the page is told again and again: the robots and their tasks."""

from controller.devices.senses import SENSES_TOPIC, Sensed, decode_sensed
from controller.telemetry import TELEMETRY_TOPIC, Telemetry, decode_telemetry
from energy.interval import Measured
from market.operating.snapshot import RobotView, Snapshot
from market.task_list import known_kinds
from market.tasks import BUILT_IN_KINDS, Task
from tools.dashboard.needs_view import robot_needs, task_needs
from tools.dashboard.site_view import Json
from tools.dashboard.task_view import Query, task_view

STALE_AFTER_S = 3.5  # three reports missed

_SENSES_LIFE_S = 2.0


def state_view(snapshot: Snapshot, query: Query) -> Json:
    jobs = {robot.job for robot in snapshot.robots.values()}
    tasks = {record.task.id: record.task for record in snapshot.tasks if record.task.id in jobs}
    robots, needs = [], list[Json]()
    for robot in snapshot.robots.values():
        heard = robot.bulletins.get(TELEMETRY_TOPIC)
        telemetry = decode_telemetry(heard.payload) if heard else None
        is_fresh = bool(robot.online and heard and telemetry and heard.age_s <= STALE_AFTER_S)
        robots.append(_robot(robot, telemetry, tasks.get(robot.job or ""), is_fresh=is_fresh))
        needs += robot_needs(robot, telemetry if is_fresh else None)
    hears = {name for robot in snapshot.robots.values() if robot.online for name in robot.hears}
    return {
        "robots": robots,
        "strangers": sorted(hears - snapshot.robots.keys()),
        "advice": snapshot.advice,
        "needs": [*needs, *task_needs(snapshot)],
        "closures": [{"place": it.place, "left_s": it.left_s} for it in snapshot.closures],
        "added_kinds": added_kinds(snapshot),
        "senses": _senses(snapshot.robots.get(query.robot)),
    } | task_view(snapshot, query)


def added_kinds(snapshot: Snapshot) -> list[str]:
    """Those that a package adds, on this machine or on any robot."""
    outlooks = (robot.outlook for robot in snapshot.robots.values() if robot.outlook)
    kinds = {*known_kinds(), *(kind for outlook in outlooks for kind in outlook.kinds)}
    return sorted(kinds.difference(BUILT_IN_KINDS))


def _robot(
    robot: RobotView, telemetry: Telemetry | None, task: Task | None, *, is_fresh: bool
) -> Json:
    use = telemetry.energy if telemetry else None
    measured = use and Measured(use.measured_j, use.measured_low_j, use.measured_high_j)
    return {
        "name": robot.name,
        "online": robot.online,
        "silent_s": robot.silent_s,
        "halted": robot.halted,
        "paused": robot.paused,
        "upgraded": robot.is_upgraded,
        "disagreement": robot.disagreement,
        "through": robot.through,
        "trouble": robot.trouble,
        "stale": not is_fresh,
        "telemetry": telemetry,
        "charge_words": telemetry.charge_words if telemetry else "",
        "is_energy_resolved": bool(measured and measured.is_resolved),
        "task": task,
    }


def _senses(robot: RobotView | None) -> Sensed | None:
    heard = robot.bulletins.get(SENSES_TOPIC) if robot else None
    return decode_sensed(heard.payload) if heard and heard.age_s <= _SENSES_LIFE_S else None
