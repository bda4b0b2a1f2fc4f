"""Show the robots of a live fleet and their tasks, with the reason for each wait and ending.

Example:
  pioneer-market status --json
"""

import argparse
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from controller.telemetry import TELEMETRY_TOPIC, Telemetry, decode_telemetry
from market.operating.aftercare import needs_person
from market.operating.client import NOBODY_ANSWERS
from market.operating.snapshot import RobotView, Snapshot
from market.post import Drop
from market.quantities import printable
from market.reasons import OLDER_RELEASE
from market.records import Order, Record, State
from market.worker import Decline
from tools.errors import JobError
from tools.operating import add_operator_options, connected
from tools.options import chosen_fleet, print_json

_COUNTED = {State.NEEDS_PERSON: "in need of a person"}
_MOST_SHOWN = 20  # of the waiting tasks, and of the finished
_ORDINARY = Drop.BROKEN_CONNECTION  # every restart of a peer counts one
_ALWAYS_SHOWN = {State.AWARDED, State.RUNNING, State.UNCONFIRMED, State.NEEDS_PERSON}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--all", action="store_true", help="list every task, as --json does")
    add_operator_options(parser)


def run(args: argparse.Namespace) -> int:
    with connected(args, chosen_fleet(args)) as client:
        snapshot = client.status()
    if args.json:
        robots = [_robot_json(robot) for robot in snapshot.robots.values()]
        tasks = [_task_json(record, snapshot) for record in snapshot.tasks]
        orders = [_order_json(it, it.order, snapshot) for it in snapshot.orders if it.order]
        closures = [asdict(closure) for closure in snapshot.closures]
        lists = {"robots": robots, "tasks": tasks, "orders": orders, "closures": closures}
        print_json(lists | {"advice": snapshot.advice})
    else:
        _print(snapshot, args.all)
    if not any(robot.online for robot in snapshot.robots.values()):
        raise JobError(NOBODY_ANSWERS)
    return 0


def _telemetry(robot: RobotView) -> Telemetry | None:
    heard = robot.bulletins.get(TELEMETRY_TOPIC)
    return decode_telemetry(heard.payload) if heard and robot.online else None


def _notices(robot: RobotView) -> list[str]:
    telemetry = _telemetry(robot)
    return list(filter(None, (telemetry.unfit, *telemetry.notices))) if telemetry else []


def _robot_json(robot: RobotView) -> dict[str, object]:
    telemetry = _telemetry(robot)
    return {
        "name": robot.name,
        "online": robot.online,
        "halted": robot.halted,
        "paused": robot.paused,
        "driver": telemetry and telemetry.driver,
        "laser": telemetry and telemetry.laser,
        "unavailable": robot.unavailable,
        "unable": robot.outlook.unable if robot.outlook and robot.online else {},
        "job": robot.job,
        "activity": telemetry and telemetry.activity,
        "battery_v": telemetry and telemetry.battery_v,
        "charge": telemetry and telemetry.charge,
        "notices": _notices(robot),
        "hears": robot.hears,
        "reached_through": robot.through,
        "upgraded": robot.is_upgraded,
        "trouble": robot.trouble or None,
        "fleet_file_differs_in": robot.disagreement,
        "sent": robot.sent,
        "dropped": robot.dropped,
    }


def _work_json(record: Record, snapshot: Snapshot) -> dict[str, object]:
    task = record.task
    return {
        "id": task.id,
        "state": record.state,
        "reason": snapshot.why(record) or None,
        "kind": task.kind,
        "room": task.room,
        "to_room": task.to_room,
        "point": task.point,
        "params": dict(task.params),
        "kept_for": task.robot,
        "priority": task.priority,
        "producer": record.producer,
        "on_one_disk": task.id in snapshot.on_one_disk,
    }


def _order_json(record: Record, order: Order, snapshot: Snapshot) -> dict[str, object]:
    schedule = order.schedule
    return _work_json(record, snapshot) | {
        "rooms": [record.task.room, *schedule.then],
        "every_s": schedule.every_s,
        "at": schedule.at,
        "days": schedule.days,
        "zone": schedule.zone,
        "latest": order.latest,
    }


def _task_json(record: Record, snapshot: Snapshot) -> dict[str, object]:
    is_dealt_with = record.task.id in snapshot.dealt_with
    return _work_json(record, snapshot) | {
        "robot": record.robot,
        "repeat_of": record.repeat_of,
        "needs_person": needs_person(record) and not is_dealt_with,
        "dealt_with": is_dealt_with,
        "attempts": record.attempts,
        "price_j": record.price_j,
        "answers": record.answers,
        "energy_j": record.energy_j,
        "age_s": -record.released_s,
        "due_in_s": record.due_s,
        "finished_ago_s": None if record.finished_s is None else -record.finished_s,
    }


def _print(snapshot: Snapshot, show_all: bool) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 1000  # one line a task, for grep
    robots = snapshot.robots.values()
    rows = [
        (robot.name, _condition(robot), _charge(robot), _notes(robot, snapshot)) for robot in robots
    ]
    console.print(_table(("Robot", "State", "Charge", "Notes"), rows))
    shown = snapshot.tasks if show_all else _selection(snapshot)
    if shown:
        columns = ("Task", "Work", "State", "Robot", "Why")
        cells = (
            (
                each.task.id,
                _work(each),
                _state(each, snapshot),
                each.robot or "",
                snapshot.why(each),
            )
            for each in shown
        )
        console.print("", _table(columns, cells))
    orders = [
        (it.task.id, _work(it), it.order.schedule.wording, it.producer, snapshot.why(it))
        for it in snapshot.orders
        if it.order and (show_all or it.state is not State.CANCELLED)
    ]
    if orders:
        console.print("", _table(("Standing order", "Work", "When", "Producer", "Why"), orders))
    counts = Counter(record.state for record in snapshot.tasks)
    summary = ", ".join(
        f"{counts[state]} {_COUNTED.get(state, state)}" for state in State if counts[state]
    )
    hint = "; --all lists them all" if len(shown) < len(snapshot.tasks) else ""
    if summary or any(robot.online for robot in robots):  # otherwise nobody knows
        console.print(f"\nTasks: {summary or 'none'}{hint}")
    if count := len(snapshot.needs_person):
        console.print(
            f"Tasks that need a person: {count}. `retry` or `dismiss` each that has ended."
        )
    for closure in snapshot.closures:
        console.print(printable(closure.wording), soft_wrap=True)
    if snapshot.on_one_disk and len(snapshot.robots) > 1:
        console.print(f"Open tasks that are on one disk only: {len(snapshot.on_one_disk)}")
    if any(robot.online and robot.disagreement for robot in robots):
        console.print("`pioneer-market apply` gives every robot the fleet file that is here.")
    for advice in snapshot.advice:
        console.print(printable(advice), soft_wrap=True)


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in columns:
        table.add_column(column, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table


def _selection(snapshot: Snapshot) -> list[Record]:
    pressing, others = list[Record](), list[Record]()
    for record in snapshot.tasks:
        is_pressing = record.state in _ALWAYS_SHOWN and record.task.id not in snapshot.dealt_with
        (pressing if is_pressing else others).append(record)
    finished = [record for record in others if record.state.is_final]
    finished.sort(key=lambda record: record.finished_s or 0.0)
    return [
        *finished[-_MOST_SHOWN:],
        *pressing,
        *[record for record in others if not record.state.is_final][:_MOST_SHOWN],
    ]


def _work(record: Record) -> str:
    task = record.task
    where = ", ".join((task.where, *(record.order.schedule.then if record.order else ())))
    return " ".join(filter(None, (task.kind, where, task.robot and f"by {task.robot}")))


def _state(record: Record, snapshot: Snapshot) -> str:
    return record.state.wording + (", dealt with" if record.task.id in snapshot.dealt_with else "")


def _condition(robot: RobotView) -> str:
    doing = _doing(robot)
    return f"paused, {doing}" if robot.paused else doing


def _doing(robot: RobotView) -> str:
    if robot.through:
        return "halted, out of reach" if robot.halted else "out of reach"
    if not robot.online:
        return "offline"
    if robot.unavailable is Decline.BUSY and robot.job:
        return f"working on {robot.job}"
    telemetry = _telemetry(robot)
    if telemetry and telemetry.driver:
        return f"driven by {telemetry.driver}"
    if robot.unavailable is Decline.UNFIT:
        return "out of order"
    return robot.unavailable or (telemetry.activity if telemetry else "idle")


def _charge(robot: RobotView) -> str:
    telemetry = _telemetry(robot)
    return telemetry.charge_words if telemetry else ""


def _notes(robot: RobotView, snapshot: Snapshot) -> str:
    online = [each for each in snapshot.robots.values() if each.online]
    if not robot.online:
        hearers = ", ".join(each.name for each in online if robot.name in each.hears)
        relayed = hearers and f"no answer here: reachable only through {hearers}"
        return "; ".join(filter(None, (robot.trouble, relayed)))
    notes = {
        "its fleet file differs in": robot.disagreement,
        "does not hear": [each.name for each in online if each.name not in robot.hears],
        "dropped messages:": [
            f"{why.replace('_', ' ')} ({count})"
            for why, count in robot.dropped.items()
            if why != _ORDINARY
        ],
    }
    listed = [f"{lead} {', '.join(items)}" for lead, items in notes.items() if items]
    release = "" if robot.is_upgraded else OLDER_RELEASE
    telemetry = _telemetry(robot)
    laser = f"the laser {telemetry.laser}" if telemetry and telemetry.laser else ""
    return "; ".join(filter(None, (robot.trouble, *_notices(robot), laser, *listed, release)))
