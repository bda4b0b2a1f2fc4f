"""The task queue as the page lists it, and one task with the bids that explain it."""

import heapq
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from msgspec.structs import asdict, replace

from config.text import folded
from market.operating.snapshot import Snapshot
from market.reasons import answers_in_words
from market.records import Record, State
from market.worker import Decline
from tools.dashboard.site_view import Json
from tools.verdicts import verdict

MOST_LISTED = 100

_GROUPS = {
    State.SCHEDULED: "scheduled",
    State.WAITING: "waiting",
    State.AWARDED: "running",
    State.RUNNING: "running",
    State.UNCONFIRMED: "running",
    State.DONE: "done",
}
_UNDONE = "undone"
_RANKS = {"running": 0, "waiting": 1, "done": 2, _UNDONE: 2, "scheduled": 3}
_SHOWN = {"open": {"running", "waiting", "scheduled"}, "done": {"done"}, _UNDONE: {_UNDONE}}


@dataclass(frozen=True)
class Query:
    show: str = "all"
    find: str = ""
    selected: str = ""
    robot: str = ""  # whose senses are shown


def task_view(snapshot: Snapshot, query: Query) -> Json:
    """However many tasks there are, the answer stays small."""
    records = snapshot.tasks
    counts = Counter(map(_group, records))
    matching = _matching(records, query)
    listed = heapq.nsmallest(MOST_LISTED, matching, key=_order)
    selected = next((record for record in records if record.task.id == query.selected), None)
    explained = selected or _latest_auction(records)
    return {
        "counts": {group: counts[group] for group in _RANKS},
        "rooms": _rooms(records),
        "tasks": [_row(record, snapshot) for record in listed],
        "orders": [_standing(it, snapshot) for it in snapshot.orders if not it.state.is_final],
        "unlisted": len(matching) - len(listed),
        "explained": explained and _row(explained, snapshot) | _explanation(explained, snapshot),
    }


def _group(record: Record) -> str:
    return _GROUPS.get(record.state, _UNDONE)


def _matching(records: Collection[Record], query: Query) -> list[Record]:
    groups, words = _SHOWN.get(query.show, _RANKS), folded(query.find).split()

    def has_words(record: Record) -> bool:
        task = record.task
        fields = (
            task.id,
            task.kind,
            task.room,
            task.to_room,
            record.robot or task.robot,
            record.state,
        )
        text = folded(" ".join(filter(None, fields)))
        return all(word in text for word in words)

    return [r for r in records if _group(r) in groups and (not words or has_words(r))]


def _since_s(record: Record) -> float:
    """When it came to be in its present state."""
    if record.state.is_final and record.finished_s is not None:
        return record.finished_s
    if _group(record) == "running" and record.started_s is not None:
        return record.started_s
    return record.released_s


def _order(record: Record) -> tuple[int, float, str]:
    """Open tasks from the oldest, and ended ones from the latest."""
    since_s = _since_s(record)
    return _RANKS[_group(record)], -since_s if record.state.is_final else since_s, record.task.id


def _latest_auction(records: Collection[Record]) -> Record | None:
    auctioned = (record for record in records if record.answers)
    return max(auctioned, key=lambda record: record.started_s or record.released_s, default=None)


def _rooms(records: Collection[Record]) -> list[Json]:
    waiting = Counter(record.task.room for record in records if record.state is State.WAITING)
    kinds = {
        room: record.task.kind
        for record in records
        if record.state is State.RUNNING
        for room in (record.task.room, record.task.last_room)
    }
    return [
        {"name": room, "waiting": waiting[room], "kind": kinds.get(room)}
        for room in sorted({*waiting, *kinds})
        if room
    ]


def _standing(record: Record, snapshot: Snapshot) -> Json:
    assert record.order
    schedule = record.order.schedule
    return {
        "task": record.task,
        "then": schedule.then,
        "when": schedule.wording,
        "next": snapshot.why(record),
    }


def _row(record: Record, snapshot: Snapshot) -> Json:
    concerned = [record.producer, record.robot if _group(record) == "running" else None]
    is_heard = all(
        name in snapshot.robots and snapshot.robots[name].online for name in concerned if name
    )
    return {
        "task": asdict(record.task),
        "state": record.state,
        "final": record.state.is_final,
        "stale": not record.state.is_final and not is_heard,
        "on_one_disk": record.task.id in snapshot.on_one_disk,
        "robot": record.robot,
        "has_remark": record.state is State.DONE and bool(record.reason),
        "dealt_with": record.task.id in snapshot.dealt_with,
        "since_s": -_since_s(record),
    }


def _explanation(record: Record, snapshot: Snapshot) -> Json:
    answers = record.answers
    bids = {robot: bid for robot, bid in answers.items() if not isinstance(bid, Decline)}
    others = replace(record, answers={robot: answers[robot] for robot in answers.keys() - bids})
    why, declines = snapshot.why(record), answers_in_words(others)
    has_said_why_not = all(clause in why for clause in declines.split("; "))
    winner = None if record.state is State.WAITING else record.robot
    return {
        "price_j": record.price_j,
        "due_in_s": record.due_s,
        "attempts": record.attempts,
        "energy_j": record.energy_j,
        "why": why,
        "verdict": verdict(record.state, why),
        "award": _why_it_won(winner, bids) if winner and winner in bids else "",
        "bids": [
            {"robot": robot, "bid_j": bids[robot], "won": robot == winner}
            for robot in sorted(bids, key=lambda robot: (robot != winner, -bids[robot]))
        ],
        "declines": "" if has_said_why_not else declines,
    }


def _why_it_won(winner: str, bids: Mapping[str, float]) -> str:
    if len(bids) == 1:
        return f"{winner} made the only bid."
    if bids[winner] == max(bids.values()):
        return f"{winner} made the highest bid."
    return f"{winner} won, though not with the highest bid: the clearing weighed other tasks too."
