"""All that needs a person, in one list: first the robots, then the tasks."""

from collections.abc import Iterator

from config.wording import counted
from controller.telemetry import Telemetry
from market.operating.snapshot import RobotView, Snapshot
from market.records import State
from tools.dashboard.site_view import Json

MOST_TASKS = 50


def robot_needs(robot: RobotView, telemetry: Telemetry | None) -> Iterator[Json]:
    """`telemetry` is None unless it is fresh. A need that `may_pass` often ends within seconds."""

    def need(words: str, **more: bool) -> Json:
        return {"robot": robot.name, "words": words, **more}

    if telemetry and telemetry.unfit:
        is_why_lost = _is_about_its_position(telemetry.unfit)
        yield need(telemetry.unfit, may_pass=not is_why_lost, wants_placing=is_why_lost)
    for notice in telemetry.notices if telemetry else ():
        yield need(notice, wants_placing=_is_about_its_position(notice))
    if robot.trouble:
        yield need(robot.trouble)
    elif robot.job and not (robot.online or robot.through):
        yield need(f"it fell silent during the task {robot.job}: see whether it is in the way")
    if robot.online and robot.disagreement:
        sections = ", ".join(robot.disagreement)
        yield need(
            f"its fleet file differs from this one in {sections}: use `pioneer-market apply`"
        )


def task_needs(snapshot: Snapshot) -> Iterator[Json]:
    for advice in snapshot.advice:
        yield {"title": "The fleet", "words": advice}
    records = sorted(snapshot.needs_person, key=lambda it: it.state is not State.NEEDS_PERSON)
    for record in records[:MOST_TASKS]:
        words = snapshot.why(record) or record.state.wording
        yield {"task": record.task, "words": words, "final": record.state.is_final}
    if unlisted := len(records[MOST_TASKS:]):
        words = f"{counted(unlisted, 'more task')} will show as these are dealt with"
        yield {"title": "More tasks", "words": words}


def _is_about_its_position(words: str) -> bool:
    return "pioneer-market locate" in words
