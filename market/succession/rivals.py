"""What another journal's record of the same id means for this robot's own."""

from collections.abc import Iterable

from market.ledger import Ledger
from market.producer.leases import BY_AN_OPERATOR, Leases
from market.producer.queue import TaskQueue
from market.records import Keeper, Record, State
from market.shelf import Source


class Rivals:
    def __init__(self, ledger: Ledger, queue: TaskQueue, leases: Leases) -> None:
        self._ledger, self._queue, self._leases = ledger, queue, leases
        # To be met at the next review: our task is new to us, or a robot has yet to give it back.
        self.postponed: dict[tuple[str, Source], tuple[Record, bool]] = {}
        self.recall(ledger.own.open_records())

    def recall(self, records: Iterable[Record]) -> None:
        """An ending that we learned of before a restart, or before the task came, still counts."""
        for task_id in (record.task.id for record in records):
            for shelf, theirs in self._ledger.library.versions(task_id):
                if theirs.state.is_final:
                    self.postponed[task_id, shelf.source] = (theirs, False)

    def meet(self, source: Source, records: Iterable[Record], is_live: bool, now_s: float) -> None:
        """`is_live` if these come from their producer itself."""
        own = self._ledger.own.records
        for theirs in records:
            if (ours := own.get(theirs.task.id)) is None or ours.state.is_final:
                continue
            self.postponed.pop((ours.task.id, source), None)
            if theirs.generation > ours.generation:
                self._leases.release(ours)
                ours.heir = Keeper(*source, theirs.term)
                self._queue.finish(ours, State.CANCELLED, f"handed over to {source[0]}", now_s)
            elif ending := self._ending(source, ours, theirs, is_live):
                if ours.lease and ours.heir is None and ending is not State.DONE:
                    self.postponed[ours.task.id, source] = (theirs, is_live)
                else:
                    self._end(source, ours, theirs, ending, now_s)

    def review(self, now_s: float) -> None:
        postponed, self.postponed = self.postponed, {}
        for (_, source), (theirs, is_live) in postponed.items():
            self.meet(source, [theirs], is_live, now_s)

    def _ending(self, source: Source, ours: Record, theirs: Record, is_live: bool) -> State | None:
        if theirs.generation < ours.generation:
            # It had ended under a retired producer, and no copy that we saw said so.
            is_cancelled = theirs.reason.startswith(BY_AN_OPERATOR)
            is_given_up = theirs.state is State.FAILED or is_cancelled
            has_ended = theirs.is_spent or (is_given_up and theirs.seizures < ours.seizures)
            return theirs.state if has_ended and ours.heir is None else None
        # One id reached two producers that could not hear each other: only one keeps it.
        keeps_it = is_live and theirs.is_live and source < self._ledger.own.source
        gives_way = theirs.is_spent or (keeps_it and ours.heir is None)
        return State.CANCELLED if gives_way else None

    def _end(
        self, source: Source, ours: Record, theirs: Record, ending: State, now_s: float
    ) -> None:
        if theirs.generation == ours.generation:
            self._queue.finish(ours, ending, f"{source[0]} has a task with this id", now_s)
        else:
            reason = theirs.reason
            if ours.attempts > theirs.attempts or (ours.lease and not ours.inherited):
                reason = "; ".join(filter(None, (reason, "some work may have been repeated")))
            self._leases.revoke(ours)
            ours.robot, ours.energy_j = theirs.robot, max(ours.energy_j, theirs.energy_j)
            self._queue.finish(ours, ending, reason, min(theirs.finished_s or now_s, now_s))
