"""Operate a live fleet from Python. docs/operating.md has an example."""

import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from config.errors import unknown
from market.errors import MarketError, NetworkError, RefusedError
from market.logs.gathering import Gathered, gather_logs
from market.messages import (
    DIALECT,
    Cancel,
    Direct,
    Directive,
    Locate,
    Reply,
    Retire,
    Status,
)
from market.operating import directing
from market.operating.aftercare import require_undone, retry_of
from market.operating.connection import DEFAULT_TIMEOUT_S, NOBODY_ANSWERS, Connection
from market.operating.driving import Drive
from market.operating.halting import NO_ANSWER, Confirmations, ResumePoll, StopPoll
from market.operating.placing import place
from market.operating.retiring import Retirement, decrees_on, legacy_of
from market.operating.submitting import Submitted, checked, submitting, tally
from market.reasons import OLDER_RELEASE
from market.records import Record
from market.tasks import Submission

__all__ = ["DEFAULT_TIMEOUT_S", "NOBODY_ANSWERS", "Client", "Confirmations", "Submitted"]

_CANNOT_OBEY = f"it {OLDER_RELEASE}, and cannot obey"
_NOT_YET = "it is out of reach, and obeys once it hears a robot that knows"
_RANDOM_BITS = 62
_GATHERING_S = 15.0  # an heir waits up to 8 s for a peer that has just fallen silent


class Client(Connection):
    """For one thread at a time; any number may share a key. Methods raise MarketError.

    `poll` and `snapshot` suit a watcher. The others block for a few times `timeout_s` at most,
    beyond the time that it takes to fetch the records.
    """

    def submit(self, submissions: Iterable[Submission]) -> Submitted:
        """Tasks with no id are given one. If any is unsound, or they do not fit, none is sent.

        If a producer hears a peer, this waits for that peer to have the tasks on its disk too.
        """
        named = [checked(submission, self._fleet) for submission in submissions]
        online, outcome = self._refresh_or_fail(), Submitted()
        new: dict[str, Submission] = {}
        for submission in named:
            if record := self._operator.find(submission.task.id):
                outcome.known[record.task.id] = record.producer
            else:
                new.setdefault(submission.task.id, submission)
        batches = place(new.values(), self._open_counts(online), self._old_robots())
        replies = self._ask({robot: submitting(batch) for robot, batch in batches.items()})
        for robot, batch in batches.items():
            tally(outcome, robot, [submission.task.id for submission in batch], replies[robot])
        uncopied = self._await_copies(
            {
                robot: reply
                for robot, reply in replies.items()
                if robot in outcome.accepted.values() and reply
            }
        )
        outcome.on_one_disk.extend(
            key for key, robot in outcome.accepted.items() if robot in uncopied
        )
        absences = self.snapshot().absences if outcome.known else {}
        for task_id in outcome.known:
            if task_id in absences and (remedy := absences[task_id].remedy):
                outcome.stranded[task_id] = remedy
        return outcome

    def cancel(self, task_id: str) -> Record:
        """Returns the record: cancelled, or still `cancelling` if its robot is out of touch.

        A standing order takes its open repeats with it, as far as their producers are in reach.
        """
        online = self._refresh_or_fail()
        record = self._cancel(task_id, online)
        for each in self.snapshot().tasks if record.order else ():
            if each.repeat_of == task_id and not each.state.is_final:
                with suppress(MarketError):  # it may have ended meanwhile
                    self._cancel(each.task.id, online)
        return record

    def retry(self, task_id: str) -> Submitted:
        """Submit anew a task that ended undone. Asking twice adds nothing."""
        self._refresh_or_fail()
        return self.submit([retry_of(self._find(task_id))])

    def dismiss(self, task_id: str) -> None:
        """Mark a task that ended undone as dealt with."""
        self._refresh_or_fail()
        require_undone(self._find(task_id))
        self._direct(partial(Direct, dealt_with=(task_id,)))

    def pause(self, robot: str) -> Confirmations:
        """It finishes its job, parks, and takes only the tasks that are kept for it."""
        self._require_robot(robot)
        seen = self._directives()
        if robot in self._old_robots():
            raise RefusedError(f"{robot} {OLDER_RELEASE}, and cannot be paused: upgrade it")
        return self._direct(directing.pausing(robot, seen), about=robot)

    def close_place(self, *place: str, for_s: float | None = None) -> Confirmations:
        """A room or a node, or the corridor between two nodes. By default, until it is opened."""
        named = directing.place_named(place, self._fleet)
        return self._direct(directing.closing(named, for_s, self._directives()))

    def open_place(self, *place: str) -> Confirmations:
        """Lift the closures of it that the robots now online know of."""
        seen, named = self._directives(), tuple(sorted(place))
        if not any(named == each.place for each in seen if each.place):  # it may have left the file
            named = directing.place_named(place, self._fleet)
        return self._direct(directing.opening(named, seen), concerns_old=False)

    def _cancel(self, task_id: str, online: Mapping[str, Status]) -> Record:
        record = self._find(task_id)
        if absence := self.snapshot().absences.get(task_id):
            remedy = f". {absence.remedy}" if absence.remedy else ""
            is_offline = absence.keeper.name not in online
            cause = (
                f" while {absence.keeper.name} is offline" if is_offline else f": {absence.wording}"
            )
            raise NetworkError(f"{task_id!r} cannot be cancelled{cause}{remedy}")
        if record.producer not in online:
            raise RefusedError(f"{task_id!r} has already {record.state.ending}")
        self._ask_one(record.producer, partial(Cancel, task_id=task_id))

        def latest() -> Record:
            return self._operator.find(task_id) or record

        self._poll_until(lambda: latest().state.is_final, self._timeout_s)
        seen = self.snapshot()
        return next((it for it in (*seen.tasks, *seen.orders) if it.task.id == task_id), record)

    def retire(self, robot: str) -> Retirement:
        """Have a peer take over the open tasks of a robot that is gone, or of its lost journal."""
        operator, online = self._operator, self._refresh_or_fail()
        if not (legacy := legacy_of(robot, operator, time.monotonic())):
            return Retirement()
        decrees = decrees_on(set(legacy.values()), operator, time.monotonic())
        heir = decrees[0].heir.name
        self._ask_one(heir, partial(Retire, decrees=decrees))
        before = {task_id: operator.find(task_id) for task_id in legacy}

        def pending() -> list[str]:
            return [
                task_id
                for task_id, old in before.items()
                if old and (new := operator.find(task_id))
                if new.generation == old.generation and not new.state.is_final
            ]

        self._poll_until(lambda: not pending(), max(self._timeout_s, _GATHERING_S))
        left = pending()
        unheard = [name for name in operator.robots if name not in (robot, *online[heir].hears)]
        return Retirement(heir, [each for each in legacy if each not in left], left, unheard)

    def stop(self) -> Confirmations:
        """Halt every robot. One that is out of reach halts when it next hears a halted one."""
        return self._hold(
            StopPoll(self._operator, secrets.randbits(_RANDOM_BITS), time.monotonic())
        )

    def resume(self, robot: str | None = None) -> Confirmations:
        """Lift the stops that the robots now online know of, or else one robot's pause."""
        if robot is not None:
            self._require_robot(robot)
            request = directing.resuming(robot, self._directives())
            return self._direct(request, about=robot, concerns_old=False)
        self._refresh_or_fail()
        return self._hold(ResumePoll(self._operator, time.monotonic()))

    def locate(self, robot: str, x_m: float, y_m: float, heading_rad: float | None = None) -> None:
        self._require_robot(robot)
        self._ask_one(robot, partial(Locate, x_m=x_m, y_m=y_m, heading_rad=heading_rad))

    def drive(self, robot: str) -> Drive:
        """To drive a robot by hand, in a `with` block."""
        self._require_robot(robot)
        return Drive(self._operator, self.poll, robot, self._timeout_s)

    def logs(
        self,
        folder: Path | str,
        robots: Iterable[str] | None = None,
        on_progress: Callable[[int], None] | None = None,
    ) -> dict[str, Gathered]:
        """Fetch what the folder lacks of the robots' logs, for as long as that takes.

        `on_progress` is called often, with the bytes gained so far, and may raise to end the work.
        """
        return gather_logs(
            self._fleet,
            self._keys,
            self._pair,
            Path(folder),
            timeout_s=self._timeout_s,
            robots=robots,
            on_progress=on_progress,
        )

    def _require_robot(self, robot: str) -> None:
        if robot not in self._fleet.robots:
            raise RefusedError(unknown("robot", robot, self._fleet.robots))

    def _find(self, task_id: str) -> Record:
        if (record := self._operator.find(task_id)) is None:
            listed = (each for shelf in self._operator.library for each in shelf.records)
            raise RefusedError(unknown("task", task_id, listed))
        return record

    def _old_robots(self) -> set[str]:
        robots = self.snapshot().robots.values()
        return {it.name for it in robots if it.is_upgraded is False and (it.online or it.through)}

    def _directives(self) -> list[Directive]:
        return directing.in_force(self._refresh_or_fail().values())

    def _direct(
        self, request: directing.Directing, about: str | None = None, concerns_old: bool = True
    ) -> Confirmations:
        """Tell every robot in reach. They tell the rest. Raises unless one of them has saved it."""
        old, online = self._old_robots(), self._operator.online(time.monotonic())
        replies = self._ask({robot: request for robot in online if robot not in old})
        if not replies:
            raise RefusedError(f"every robot in reach {OLDER_RELEASE}, and cannot do that")
        causes = {robot: reply.refusal if reply else NO_ANSWER for robot, reply in replies.items()}
        if all(causes.values()):
            raise RefusedError("; ".join(f"{robot}: {cause}" for robot, cause in causes.items()))
        self._refresh()
        causes |= dict.fromkeys(old, _CANNOT_OBEY if concerns_old else None)
        told = {it: causes.get(it, _NOT_YET) for it in ([about] if about else self._fleet.robots)}
        return Confirmations(
            [robot for robot, cause in told.items() if cause is None],
            {robot: cause for robot, cause in told.items() if cause is not None},
        )

    def _open_counts(self, online: Mapping[str, Status]) -> dict[str, int]:
        """Of the robots that would take a task, or failing that of those that can say why not."""
        able = [
            robot
            for robot, status in online.items()
            if not (status.cannot_save or status.presence.leaving)
        ]
        shelves = self._operator.library.shelves
        return {
            source[0]: shelves[source].open_count if source in shelves else 0
            for source in self._operator.journals(time.monotonic())
            if source[0] in (able or online)
        }

    def _await_copies(self, replies: Mapping[str, Reply]) -> set[str]:
        """Returns the producers whose new tasks no peer has confirmed."""

        def uncopied() -> dict[str, Status | None]:
            online = self._operator.online(time.monotonic())
            return {
                robot: online.get(robot)
                for robot, reply in replies.items()
                if robot not in online or not 0 < reply.revision <= online[robot].copied
            }

        def is_hopeless(status: Status | None) -> bool:
            peers = status.peers.values() if status else ()
            return all(each.dialect < DIALECT or each.cannot_save or each.leaving for each in peers)

        self._poll_until(lambda: all(map(is_hopeless, uncopied().values())), self._timeout_s)
        return set(uncopied())
