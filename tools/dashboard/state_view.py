"""What the page is told again and again: the robots and their tasks."""

from controller.telemetry import TELEMETRY_TOPIC, decode_telemetry
from market.operating.snapshot import RobotView, Snapshot
from market.tasks import Task
from tools.dashboard.site_view import Json
from tools.dashboard.task_view import Query, task_view

STALE_AFTER_S = 3.5  # three reports missed


def state_view(snapshot: Snapshot, query: Query) -> Json:
    jobs = {robot.job for robot in snapshot.robots.values()}
    tasks = {record.task.id: record.task for record in snapshot.tasks if record.task.id in jobs}
    robots = [_robot(robot, tasks.get(robot.job or "")) for robot in snapshot.robots.values()]
    heard = {name for robot in snapshot.robots.values() if robot.online for name in robot.hears}
    strangers = sorted(heard - snapshot.robots.keys())
    return {"robots": robots, "strangers": strangers, "advice": snapshot.advice} | task_view(
        snapshot, query
    )


def _robot(robot: RobotView, task: Task | None) -> Json:
    heard = robot.bulletins.get(TELEMETRY_TOPIC)
    telemetry = decode_telemetry(heard.payload) if heard else None
    is_fresh = robot.online and heard and telemetry and heard.age_s <= STALE_AFTER_S
    return {
        "name": robot.name,
        "online": robot.online,
        "silent_s": robot.silent_s,
        "halted": robot.halted,
        "disagreement": robot.disagreement,
        "through": robot.through,
        "trouble": robot.trouble,
        "stale": not is_fresh,
        "telemetry": telemetry,
        "task": task,
    }
