"""The page's orders. Each takes the texts of a form, and raises InputError or MarketError."""

import math
from collections.abc import Awaitable, Callable, Collection, Mapping

from msgspec.structs import replace

from config.errors import InputError
from config.fleet import Fleet
from config.numbers import parse_number
from config.text import resolve
from market.orders.schedule import parse_schedule
from market.quantities import LARGEST_QUANTITY
from market.task_list import parse_submission
from tools.dashboard.remote import Remote, only_task
from tools.dashboard.site_view import Json
from tools.dashboard.state_view import added_kinds
from tools.operating import confirmations_json

Fields = Mapping[str, str]
Order = Callable[[Remote, Fleet, Fields], Awaitable[Json]]

_OF_A_SCHEDULE = ("every_s", "at", "days", "zone", "then")
_LABELS = {
    "to_room": "second room",
    "duration_s": "duration",
    "release_s": "release",
    "deadline_s": "deadline",
    "params": "parameters",
    "x_m": "x",
    "y_m": "y",
    "heading_deg": "heading",
    "minutes": "minutes",
}


async def _submit(remote: Remote, fleet: Fleet, fields: Fields) -> Json:
    of_task = {name: text for name, text in fields.items() if name not in _OF_A_SCHEDULE}
    kinds = added_kinds(remote.snapshot())
    submission = parse_submission(of_task, fleet, other_kinds=kinds, labels=_LABELS)
    names = filter(str.strip, fields.get("then", "").split(","))
    then = tuple(_named("room", name, fleet.site.nodes) for name in names)
    if schedule := parse_schedule(fields):
        submission = replace(submission, schedule=replace(schedule, then=then))
    elif then:
        raise InputError("only a standing order can be a round of several rooms")
    return {"id": await remote.submit(submission)}


async def _cancel(remote: Remote, _: Fleet, fields: Fields) -> Json:
    await remote.cancel(_task_id(fields))
    return {}


async def _retry(remote: Remote, _: Fleet, fields: Fields) -> Json:
    task_id = _task_id(fields)
    return {"id": only_task(await remote.order(lambda client: client.retry(task_id)))}


async def _dismiss(remote: Remote, _: Fleet, fields: Fields) -> Json:
    task_id = _task_id(fields)
    await remote.order(lambda client: client.dismiss(task_id))
    return {}


async def _pause(remote: Remote, fleet: Fleet, fields: Fields) -> Json:
    robot = robot_in(fields, fleet)
    return confirmations_json(await remote.order(lambda client: client.pause(robot)))


async def _unpause(remote: Remote, fleet: Fleet, fields: Fields) -> Json:
    robot = robot_in(fields, fleet)
    return confirmations_json(await remote.order(lambda client: client.resume(robot)))


async def _close(remote: Remote, fleet: Fleet, fields: Fields) -> Json:
    place = _place(fields, fleet)
    for_s = 60 * _number(fields, "minutes") if fields.get("minutes", "").strip() else None
    if for_s is not None and for_s <= 0:
        raise InputError("give more than 0 minutes, or none to close it until it is opened")
    closing = remote.order(lambda client: client.close_place(*place, for_s=for_s))
    return confirmations_json(await closing)


async def _open(remote: Remote, _: Fleet, fields: Fields) -> Json:
    # Not looked up: a place may have left the fleet file since it was closed.
    if not (place := [fields[end] for end in ("place", "other_end") if fields.get(end)]):
        raise InputError("give the place to open")
    return confirmations_json(await remote.order(lambda client: client.open_place(*place)))


async def _locate(remote: Remote, fleet: Fleet, fields: Fields) -> Json:
    robot = robot_in(fields, fleet)
    x_m, y_m, heading_deg = (_number(fields, name) for name in ("x_m", "y_m", "heading_deg"))
    await remote.order(
        lambda client: client.locate(robot, x_m, y_m, math.radians(heading_deg % 360))
    )
    return {}


ORDERS: dict[str, Order] = {
    "submit": _submit,
    "cancel": _cancel,
    "retry": _retry,
    "dismiss": _dismiss,
    "pause": _pause,
    "unpause": _unpause,
    "close": _close,
    "open": _open,
    "locate": _locate,
}


def robot_in(fields: Fields, fleet: Fleet) -> str:
    return _named("robot", fields.get("robot", ""), fleet.robots)


def _task_id(fields: Fields) -> str:
    if not (task_id := fields.get("id")):
        raise InputError("give the id of the task")
    return task_id


def _place(fields: Fields, fleet: Fleet) -> list[str]:
    ends = [fields.get("place", ""), *filter(None, [fields.get("other_end")])]
    return [_named("place", end, fleet.site.nodes) for end in ends]


def _named(what: str, text: str, names: Collection[str]) -> str:
    try:
        return resolve(what, text, names)
    except ValueError as error:
        raise InputError(str(error)) from None


def _number(fields: Fields, name: str) -> float:
    try:
        number = parse_number(fields.get(name, ""))
    except ValueError as error:
        raise InputError(f"{_LABELS[name]}: {error}") from None
    if abs(number) > LARGEST_QUANTITY:
        raise InputError(f"{_LABELS[name]}: {number:g} is too large")
    return number
