"""Tasks on their way in, and what became of each."""

import secrets
from dataclasses import dataclass, field

from msgspec.structs import replace

from config.fleet import Fleet
from market.errors import RefusedError
from market.messages import Reply
from market.tasks import Submission, flaw_in_submission

_ID_BYTES = 5


@dataclass(frozen=True)
class Submitted:
    """What became of each id. The first three map it to its producer."""

    accepted: dict[str, str] = field(default_factory=dict)  # on that robot's disk
    known: dict[str, str] = field(default_factory=dict)  # submitted before, so nothing was added
    unconfirmed: dict[str, str] = field(default_factory=dict)  # that robot may or may not have it
    refused: dict[str, str] = field(default_factory=dict)  # to the reason
    on_one_disk: list[str] = field(default_factory=list)  # accepted; no peer has confirmed a copy
    stranded: dict[str, str] = field(default_factory=dict)  # known, and stuck; to what would help


def checked(submission: Submission, fleet: Fleet) -> Submission:
    """With an id, if it had none. Raises RefusedError."""
    task = submission.task
    if not task.id:
        task = replace(task, id=f"{task.kind}-{secrets.token_hex(_ID_BYTES)}")
        submission = replace(submission, task=task)
    if flaw := flaw_in_submission(submission, fleet):
        raise RefusedError(flaw)
    return submission


def tally(outcome: Submitted, robot: str, task_ids: list[str], reply: Reply | None) -> None:
    for task_id in task_ids:
        if reply is None:
            outcome.unconfirmed[task_id] = robot
        elif reply.refusal is not None:
            outcome.refused[task_id] = reply.refusal
        elif task_id in reply.known:
            outcome.known[task_id] = reply.known[task_id]
        else:
            outcome.accepted[task_id] = robot
