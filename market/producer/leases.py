"""The tasks that a producer has awarded, until their robots report or fall silent.

A task is offered again only after its robot has said that it stopped, or after its lease has run
out. The robot counts a lease from before it sent a message (its bids, or a Progress) and the
producer from after that message arrived, so whatever the delay, the robot's runs out first.
"""

import math
from dataclasses import dataclass

from msgspec.structs import replace

from config.trading import Market
from market.ledger import Ledger
from market.messages import Award, Bid, Ending, Progress, Receipt, Renewal, Report, Revocation
from market.post import Outbox, Repeater, Traffic
from market.producer.queue import TaskQueue
from market.quantities import LARGEST_QUANTITY, sentence
from market.reasons import check_on_object
from market.records import Inherited, Lease, Record, State, Ticket
from market.roster import Roster
from market.tasks import Kind

CLOCK_RATE_MARGIN = 1.01  # quartz clocks differ by a hundredth of this
STOPPING_MARGIN_S = 10.0  # a stalled loop, the base's watchdog, and braking
LAPSED_LEASES_KEPT = 4
BY_AN_OPERATOR = "cancelled by an operator"

_UNTOLD = "how its attempt ended was lost with a retired producer"


@dataclass(slots=True)
class _Grant:
    record: Record
    lease: Lease
    ends_s: float
    repeater: Repeater | None  # of the award until it is accepted, or of a revocation


class Leases:
    def __init__(
        self,
        rules: Market,
        queue: TaskQueue,
        ledger: Ledger,
        roster: Roster,
        outbox: Outbox,
        now_s: float,
    ) -> None:
        self._rules, self._queue, self._ledger, self._outbox = rules, queue, ledger, outbox
        self._roster = roster
        self._grants: dict[str, _Grant] = {}
        self.next_wake_s = math.inf
        # Renewals are not journalled. One may have gone out just before the restart, so every
        # lease begins again in full.
        for record in ledger.own.records.values():
            if record.heir is None:
                self.inherit(record, now_s)

    def inherit(self, record: Record, now_s: float) -> None:
        """Watch over a lease from an earlier life or an earlier producer, for its full length."""
        if record.lease is not None:
            self._watch(record, record.lease, now_s)

    def release(self, record: Record) -> None:
        """Its robot is now another producer's concern."""
        self._grants.pop(record.task.id, None)

    def revoke(self, record: Record) -> None:
        """It is about to end. If this is lost, the robot's next Progress brings another."""
        if grant := self._grants.pop(record.task.id, None):
            revocation = Revocation(record.task.id, grant.lease.ticket)
            self._outbox.send(grant.lease.robot, revocation, Traffic.ACKNOWLEDGEMENT)

    def is_granted(self, robot: str, ticket: Ticket | None) -> bool:
        leases = (grant.lease for grant in self._grants.values())
        return any(lease.ticket == ticket and lease.robot == robot for lease in leases)

    def award(self, record: Record, robot: str, ticket: Ticket, bid: Bid, now_s: float) -> None:
        rules = self._rules
        length_s = rules.lease_factor * bid.duration_s + rules.lease_grace_s + rules.bid_window_s
        lease = Lease(robot, ticket, min(length_s, LARGEST_QUANTITY))
        self._queue.take(record)
        record.state, record.robot, record.lease = State.AWARDED, robot, lease
        record.attempts, record.inherited = record.attempts + 1, None
        self._ledger.save(record)
        self._press(self._watch(record, lease, now_s), Traffic.AWARD, now_s)

    def cancel(self, record: Record, now_s: float) -> None:
        """A task that a robot may be working on is cancelled only once that robot has stopped."""
        grant = self._grants.get(record.task.id)
        if grant is None or record.state is State.UNCONFIRMED:
            self._grants.pop(record.task.id, None)
            self._finish_cancelled(record, grant is not None, now_s)
        elif not record.cancelling:
            record.cancelling = True
            self._ledger.save(record)
            grant.repeater = Repeater(now_s)
            self.next_wake_s = min(self.next_wake_s, grant.repeater.due_s)
            self._press(grant, Traffic.ACKNOWLEDGEMENT, now_s)

    def on_progress(self, robot: str, progress: Progress, now_s: float) -> None:
        task_id, ticket = progress.task_id, progress.ticket
        if self._is_for_an_heir(task_id):
            return
        grant = self._grant_for(robot, task_id, ticket)
        if grant is None or _is_revoked(grant.record):
            self._outbox.send(robot, Revocation(task_id, ticket), Traffic.ACKNOWLEDGEMENT)
            return
        if grant.record.state is State.AWARDED:
            grant.record.state, grant.record.started_s = State.RUNNING, now_s
            self._ledger.save(grant.record)
        grant.ends_s, grant.repeater = _end_s(grant.lease, now_s), None
        self._reckon_wake()
        renewal = Renewal(task_id, ticket, progress.number)
        self._outbox.send(robot, renewal, Traffic.ACKNOWLEDGEMENT)

    def on_report(self, robot: str, report: Report, now_s: float) -> None:
        task_id, own = report.task_id, self._ledger.own
        if self._is_for_an_heir(task_id):
            return
        if grant := self._grant_for(robot, task_id, report.ticket):
            self.release(grant.record)
            if grant.record.inherited is Inherited.SEIZED and report.ending is Ending.REFUSED:
                # The robot also says this of an attempt that the retired producer had settled.
                report = replace(
                    report, ending=Ending.INTERRUPTED, detail=_UNTOLD, object_touched=True
                )
            self._settle(grant.record, robot, report, now_s)
        elif (record := own.records.get(task_id)) and record.is_live:
            self._take_late_report(record, robot, report, now_s)
        self._reckon_wake()
        receipt = Receipt(task_id, report.ticket, own.revision if self._ledger.is_shared else 0)
        self._outbox.send(robot, receipt, Traffic.ACKNOWLEDGEMENT)

    def tick(self, now_s: float) -> None:
        if now_s < self.next_wake_s:
            return
        for task_id, grant in list(self._grants.items()):
            if now_s >= grant.ends_s:
                del self._grants[task_id]
                self._lapse(grant.record, grant.lease, now_s)
            elif grant.repeater is not None and grant.repeater.fires(now_s):
                self._press(grant, Traffic.REPEAT, now_s)
        self._reckon_wake()

    def _watch(self, record: Record, lease: Lease, now_s: float) -> _Grant:
        unanswered = record.state is State.AWARDED or _is_revoked(record)
        ends_s = math.inf if record.state is State.UNCONFIRMED else _end_s(lease, now_s)
        grant = _Grant(record, lease, ends_s, Repeater(now_s) if unanswered else None)
        self._grants[record.task.id] = grant
        self._reckon_wake()
        return grant

    def _reckon_wake(self) -> None:
        self.next_wake_s = min(
            (
                min(grant.ends_s, grant.repeater.due_s if grant.repeater else math.inf)
                for grant in self._grants.values()
            ),
            default=math.inf,
        )

    def _is_for_an_heir(self, task_id: str) -> bool:
        """An answer would make the robot stop, or forget what the heir has yet to be told."""
        record = self._ledger.own.records.get(task_id)
        return record is not None and record.heir is not None

    def _grant_for(self, robot: str, task_id: str, ticket: Ticket) -> _Grant | None:
        grant = self._grants.get(task_id)
        holds = grant is not None and (grant.lease.robot, grant.lease.ticket) == (robot, ticket)
        return grant if holds else None

    def _press(self, grant: _Grant, counted_as: Traffic, now_s: float) -> None:
        record, lease = grant.record, grant.lease
        if record.inherited and not self._roster.is_upgraded(lease.robot):
            return  # the first release would deny a job that it had from another producer
        if _is_revoked(record):
            self._outbox.send(lease.robot, Revocation(record.task.id, lease.ticket), counted_as)
        else:
            time_left_s = None if record.due_s is None else record.due_s - now_s
            award = Award(record.task, lease.ticket, lease.length_s, time_left_s, record.generation)
            self._outbox.send(lease.robot, award, counted_as)

    def _lapse(self, record: Record, lease: Lease, now_s: float) -> None:
        is_carry = record.task.kind is Kind.CARRY
        if record.cancelling:
            self._finish_cancelled(record, is_carry, now_s)
            return
        silence = f"{lease.robot} fell silent past its lease"
        if is_carry:
            advice = f"unless it reports, {check_on_object(record)}, then cancel this task"
            record.state = State.UNCONFIRMED
            record.reason = sentence(f"{silence}; {advice}")
            self._ledger.save(record)
            self._watch(record, lease, now_s)  # it goes on asking: the award may never have arrived
        else:
            record.lapsed = (*record.lapsed, lease)[-LAPSED_LEASES_KEPT:]
            record.reason = f"{silence}, so its work may be repeated"
            self._queue.put_back(record, now_s)

    def _take_late_report(self, record: Record, robot: str, report: Report, now_s: float) -> None:
        others = tuple(
            lease
            for lease in record.lapsed
            if (lease.robot, lease.ticket) != (robot, report.ticket)
        )
        # A retired producer may have granted leases that its heir never learned of.
        if others == record.lapsed and not record.generation:
            return
        is_lapsed, record.lapsed = others != record.lapsed, others
        has_moved = report.object_touched and record.task.kind is Kind.CARRY
        if report.ending is Ending.DONE or (has_moved and record.lease is None):
            record.attempts += not is_lapsed
            self.revoke(record)
            self._settle(record, robot, report, now_s)
        elif is_lapsed:
            _account(record, report)
            self._ledger.save(record)

    def _settle(self, record: Record, robot: str, report: Report, now_s: float) -> None:
        _account(record, report)
        if record.state is State.UNCONFIRMED:
            record.reason = ""
        may_have_moved = report.object_touched and record.task.kind is Kind.CARRY
        what_happened = f"{robot}: {report.detail}"
        if report.ending is Ending.FAILED:
            record.failed_by = (*record.failed_by, robot)
        if report.ending is Ending.DONE:
            record.robot, finished_s = robot, max(now_s - report.ago_s, record.released_s)
            remarks = _remarks(record, finished_s, what_happened if report.detail else "")
            self._queue.finish(record, State.DONE, remarks, finished_s)
        elif record.cancelling:
            self._finish_cancelled(record, may_have_moved, now_s, report.object_at)
        elif may_have_moved:
            # The detail ends with where the object is, for producers that know no `object_at`.
            cause = what_happened.removesuffix(f"; the object {report.object_at}")
            reason = f"{check_on_object(record, report.object_at)}; {cause}"
            self._queue.finish(record, State.NEEDS_PERSON, reason, now_s)
        elif (failures := len(record.failed_by)) >= self._rules.max_failures:
            how_often = f" {failures} times, last" if failures > 1 else ""
            reason = f"it failed{how_often} on {what_happened}"
            self._queue.finish(record, State.FAILED, reason, now_s)
        else:
            if report.ending is not Ending.REFUSED:
                record.reason = sentence(what_happened)
            self._queue.put_back(record, now_s)

    def _finish_cancelled(
        self, record: Record, may_have_moved: bool, now_s: float, object_at: str = ""
    ) -> None:
        warning = f"; {check_on_object(record, object_at)}" if may_have_moved else ""
        self._queue.finish(record, State.CANCELLED, f"{BY_AN_OPERATOR}{warning}", now_s)


def _is_revoked(record: Record) -> bool:
    return record.cancelling or record.state is State.UNCONFIRMED


def _end_s(lease: Lease, now_s: float) -> float:
    return now_s + lease.length_s * CLOCK_RATE_MARGIN + STOPPING_MARGIN_S


def _account(record: Record, report: Report) -> None:
    record.energy_j = min(record.energy_j + report.energy_j, LARGEST_QUANTITY)
    if report.ending is Ending.REFUSED:
        record.attempts -= 1


def _remarks(record: Record, finished_s: float, robots_remark: str) -> str:
    remarks = [robots_remark] if robots_remark else []
    if record.due_s is not None and finished_s > record.due_s + 1:
        remarks.append(f"finished {finished_s - record.due_s:.0f} s after its deadline")
    if record.attempts > 1:
        remarks.append(f"it took {record.attempts} attempts, so some work may have been repeated")
    return "; ".join(remarks)
