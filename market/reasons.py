"""Why a task is where it is, in words that a person can act on."""

from market.records import Record
from market.worker import Decline

_MOST_NAMED = 4


def answers_in_words(record: Record) -> str:
    """For instance: "MR1, MR4 were busy; MR3 had too little charge"."""
    by_wording: dict[str, list[str]] = {}
    for robot, answer in sorted(record.answers.items()):
        wording = answer.wording if isinstance(answer, Decline) else "bid, but took other work"
        if answer in (Decline.UNFIT, Decline.PASSED):
            wording = record.excuses.get(robot, wording)
        by_wording.setdefault(wording, []).append(robot)
    return "; ".join(_clause(robots, wording) for wording, robots in by_wording.items())


def with_answers(cause: str, record: Record) -> str:
    answers = answers_in_words(record) or "no robot that has the skill was heard"
    earlier = f" (earlier, {record.reason})" if record.reason else ""
    return f"{cause}: {answers}{earlier}"


def check_on_object(record: Record, object_at: str = "") -> str:
    if object_at:
        return f"a person must fetch the object, which {object_at}"
    task = record.task
    return f"a person must find the object, on the robot or between {task.room} and {task.to_room}"


def _clause(robots: list[str], wording: str) -> str:
    if len(robots) == 1:
        return f"{robots[0]} {wording}"
    who = ", ".join(robots) if len(robots) <= _MOST_NAMED else f"{len(robots)} robots"
    verb, _, rest = wording.partition(" ")
    plural = {"was": "were", "has": "have", "lacks": "lack"}.get(verb, verb)
    return f"{who} {plural} {rest}"
