"""Which robot each submitted task is handed to."""

import hashlib
from collections.abc import Iterable, Mapping

from market.errors import RefusedError
from market.limits import MAX_OPEN_TASKS
from market.tasks import Submission


def place(
    submissions: Iterable[Submission], open_counts: Mapping[str, int]
) -> dict[str, list[Submission]]:
    """Share tasks among the robots that are online, or raise RefusedError if they do not all fit.

    A task goes to the producer that it names, if that one is online. Otherwise its id decides, so
    that two operators who submit one id at the same moment choose the same robot.
    """
    placed: dict[str, list[Submission]] = {robot: [] for robot in open_counts}
    for submission in sorted(submissions, key=lambda each: each.producer not in open_counts):
        named = submission.producer
        candidates = [named] if named is not None and named in open_counts else list(open_counts)
        with_room = [
            robot
            for robot in candidates
            if open_counts[robot] + len(placed[robot]) < MAX_OPEN_TASKS
        ]
        if not with_room:
            holding = ", ".join(f"{robot} has {open_counts[robot]}" for robot in candidates)
            raise RefusedError(
                f"nothing was submitted: a robot holds at most {MAX_OPEN_TASKS} open tasks, and "
                f"these would not fit ({holding})"
            )
        affinity = {robot: _affinity(robot, submission.task.id) for robot in with_room}
        placed[max(with_room, key=affinity.__getitem__)].append(submission)
    return {robot: batch for robot, batch in placed.items() if batch}


def _affinity(robot: str, task_id: str) -> bytes:
    return hashlib.blake2b(f"{robot}/{task_id}".encode(), digest_size=8).digest()
