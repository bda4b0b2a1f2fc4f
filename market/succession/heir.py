"""Taking up the tasks that have become this robot's."""

import logging
from collections import Counter, defaultdict

from market.consumer.contractor import Contractor
from market.ledger import Ledger
from market.limits import MAX_OPEN_TASKS
from market.messages import DIALECT, Claim
from market.producer.leases import LAPSED_LEASES_KEPT, Leases
from market.producer.queue import TaskQueue
from market.records import GENERATIONS_PER_SEIZURE, Inherited, Record, State
from market.roster import Roster
from market.sharing import Sharing
from market.succession.decrees import Decrees
from market.succession.rivals import Rivals
from market.tasks import Kind

log = logging.getLogger(__name__)


class Heir:
    def __init__(
        self,
        ledger: Ledger,
        queue: TaskQueue,
        leases: Leases,
        contractor: Contractor,
        sharing: Sharing,
        roster: Roster,
        decrees: Decrees,
        rivals: Rivals,
        report_lease_s: float,
    ) -> None:
        self._ledger, self._queue, self._leases = ledger, queue, leases
        self._contractor, self._sharing, self._roster = contractor, sharing, roster
        self._decrees, self._rivals, self._report_lease_s = decrees, rivals, report_lease_s
        self.is_due = True  # something has changed that may let it adopt a task
        self.is_waiting = False  # for room, or for its peers

    def claims(self) -> tuple[Claim, ...]:
        return self._contractor.claims(self._decrees.terms, self._report_lease_s)

    def adopt(self, now_s: float) -> bool:
        """Returns whether it took any."""
        self.is_due = self.is_waiting = False
        if not (legacies := self._legacies()):
            return False
        claims = self._gathered_claims(now_s)
        taken: Counter[str] = Counter()
        for record, seizures in legacies:
            is_full = self._ledger.own.open_count >= MAX_OPEN_TASKS
            if (is_full and record is not self._own(record)) or (seizures and claims is None):
                self.is_waiting = True
            elif self._is_latest(record):
                taken[record.producer] += 1
                claimed = claims.get(record.task.id, []) if seizures and claims else []
                self._take(record, seizures, claimed, now_s)
        for producer, count in taken.items():
            log.info("took over %d of %s's tasks", count, producer)
        if taken:
            self._contractor.follow_heirs(now_s)
        return bool(taken)

    def _own(self, record: Record) -> Record | None:
        return self._ledger.own.records.get(record.task.id)

    def _legacies(self) -> list[tuple[Record, int]]:
        """Each with the number of retirements by which it is ours."""
        me, found = self._decrees.keeper(self._ledger.own.source), []
        for shelf in self._ledger.library:
            for record in shelf.open_records():
                if record.heir or shelf.source in self._decrees.terms:
                    owner, seizures = self._decrees.owner(shelf.source, record)
                    own = self._own(record)
                    is_taken = own is not None and own.generation > record.generation
                    if owner == me and (record.heir or seizures) and not is_taken:
                        found.append((record, seizures))
        return sorted(found, key=lambda each: each[0].released_s)

    def _is_latest(self, record: Record) -> bool:
        if (own := self._own(record)) and own.is_live:
            self.is_waiting = True  # one id at two producers, and they have yet to settle it
            return False
        best = max(self._ledger.versions(record.task.id), key=lambda each: each.rank)
        if best.generation <= record.generation:
            return not best.is_spent
        if own is None and best.producer == self._roster.name and best.state.is_final:
            self._ledger.admit(best)  # it ended so long ago that others no longer see it
        return False

    def _gathered_claims(self, now_s: float) -> dict[str, list[Claim]] | None:
        """None until every peer in reach shuns the retired, and has told us all that it knows."""
        presences = self._roster.presences(now_s)
        if self._ledger.problem or len(presences) < len(self._roster.live_peers(now_s)):
            return None
        claims = list(self.claims())
        for peer, presence in presences.items():
            is_informed = set(presence.decrees).issuperset(self._decrees.all)
            if presence.dialect >= DIALECT and not is_informed:
                return None
            if self._sharing.lacking(peer, presence):
                return None
            claims += presence.claims
        by_task = defaultdict(list)
        for claim in claims:
            by_task[claim.task_id].append(claim)
        return by_task

    def _take(self, theirs: Record, seizures: int, claims: list[Claim], now_s: float) -> None:
        record = theirs.shifted(0.0)
        record.generation += seizures * GENERATIONS_PER_SEIZURE or 1
        if seizures:
            record.inherited = Inherited.SEIZED
        for claim in sorted(claims, key=lambda claim: claim.lease.length_s):
            _honour(claim, record)
        record.inherited = (record.inherited or Inherited.HANDED) if record.lease else None
        self._rivals.recall([record])  # first, since our own last record of it is about to go
        self._queue.adopt(record, now_s)
        self._leases.inherit(record, now_s)


def _honour(claim: Claim, record: Record) -> None:
    """Add an attempt that the copy did not show."""
    known = [lease for lease in (record.lease, *record.lapsed) if lease]
    if any((each.robot, each.ticket) == (claim.lease.robot, claim.lease.ticket) for each in known):
        return
    record.attempts += 1
    # Any other may be an attempt that was settled long ago, and must not displace the present one.
    if claim.is_fruitful or (claim.object_touched and record.task.kind is Kind.CARRY):
        displaced, record.lease = record.lease, claim.lease
        record.state, record.robot = State.AWARDED, claim.lease.robot
    else:
        displaced = claim.lease
    if displaced:
        record.lapsed = (*record.lapsed, displaced)[-LAPSED_LEASES_KEPT:]
