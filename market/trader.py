"""One robot's whole part in the market, free of I/O.

Hand it envelopes with `receive`, then call `tick`, which returns the envelopes to send. A tick
commits to the journal at most once, and only after that starts a job or lets a message go: nothing
that the outside world has seen can be undone by a power cut. While commits fail, it
trades no more, and says only what promises nothing.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence

from msgspec.structs import replace

from config.fleet import Fleet
from market.desk import Desk, LocateHandler
from market.journal import Journal
from market.ledger import Ledger
from market.limits import MAX_BULLETIN_BYTES
from market.messages import EVERYONE, OPERATORS, PEERS, Bulletin, Envelope
from market.post import Traffic
from market.records import Record
from market.strategy import Strategy, View, chosen_strategy
from market.tasks import Submission
from market.trading import herald
from market.trading.inbox import ANY_PART, BulletinHandler, Inbox
from market.trading.parts import Parts
from market.worker import Worker

_STAMP_PERIOD_S = 30.0  # an idle journal notes the time, to reckon downtime and to find a full disk
_HASTE_WHEN_LEAVING = 5  # presences in a period
_SHUT_DOWN = "it was shut down during the job"


class Trader:
    def __init__(
        self,
        name: str,
        fleet: Fleet,
        worker: Worker,
        journal: Journal,
        now_s: float,
        *,
        presence_period_s: float = 1.0,
        share_records: bool = True,
        strategy: Callable[[View], Strategy] | None = None,
        on_bulletin: BulletinHandler | None = None,
        on_locate: LocateHandler | None = None,
        on_resume: Callable[[float], None] | None = None,
    ) -> None:
        """A lossless simulation may stretch the presence period, and do without shared records.

        `on_resume` is called once for each resume that an operator sends, halted or not.
        """
        self.name = name
        self.next_wake_s = self._presence_due_s = now_s
        self._decide_s = self._bid_s = now_s  # when all parts are due, and when the bidder is
        self._presence_period_s = presence_period_s
        self._has_left = False
        self._worker, self._worker_revision = worker, worker.revision
        ledger = Ledger(name, fleet.robots if share_records else (), journal, now_s)
        self._parts = parts = Parts(
            fleet, worker, ledger, strategy or chosen_strategy, presence_period_s, now_s
        )
        self._desk = Desk(parts, on_locate, on_resume)
        self._inbox = Inbox(parts, self._desk, on_bulletin)
        self.dropped = self._inbox.dropped
        if ledger.recalled.boot:
            parts.tenure.doubt(now_s)
        if self.halted:
            worker.set_halted(True, now_s)
        if parts.directives:
            parts.apply_directives(now_s)

    @property
    def halted(self) -> bool:
        return bool(self._parts.halt.stops)

    @property
    def has_job(self) -> bool:
        return self._parts.contractor.commitment is not None

    @property
    def journal_notice(self) -> str | None:
        """While the journal cannot be written: why, and what a person should do."""
        return self._parts.embargo.notice

    @property
    def has_unsaved_stop(self) -> bool:
        """Whether a restart would forget a stop, because the journal cannot be written."""
        return self._parts.embargo.would_forget(self._parts.halt.stops)

    @property
    def sent(self) -> Counter[str]:
        """The messages of this session, by `Traffic`. One to all peers counts once."""
        return self._parts.outbox.sent

    def online(self, now_s: float) -> list[str]:
        return self._parts.roster.online(now_s)

    def record(self, task_id: str) -> Record | None:
        """To be read, not changed. It is found for as long as the journal keeps it."""
        return self._parts.ledger.find(task_id)

    def records(self) -> list[Record]:
        """Its open tasks, and those that it has lately finished; none that it handed on."""
        own = self._parts.ledger.own.records.values()
        return [each for each in own if each.heir is None and each.order is None]

    def submit(self, submission: Submission, now_s: float) -> str:
        """Returns the task's id. It is on disk after the next tick. Raises RefusedError."""
        submission = self._parts.queue.with_id(submission)
        self._parts.queue.submit([submission], now_s)
        self._wake(now_s)
        return submission.task.id

    def cancel(self, task_id: str, now_s: float) -> None:
        """Raises RefusedError."""
        self._desk.cancel(task_id, now_s)
        self._wake(now_s)

    def set_draining(self, draining: bool, now_s: float) -> None:
        """While draining it takes no new job. It finishes the one it has, and goes on producing."""
        parts = self._parts
        if draining != parts.is_draining:
            parts.is_draining, parts.has_news = draining, True
            parts.bidder.reconsider()
            self._wake(now_s)

    def publish(
        self, topic: str, payload: bytes, to_peers: bool = True, *, to: str | None = None
    ) -> None:
        """Send a bulletin with the next tick, to the watching operators and perhaps the peers.

        With `to`, it goes to that one robot or operator instead.
        """
        if len(payload) > MAX_BULLETIN_BYTES:
            raise ValueError(f"a bulletin holds at most {MAX_BULLETIN_BYTES} bytes")
        to = to or (EVERYONE if to_peers else OPERATORS)
        self._parts.outbox.send(to, Bulletin(topic, payload), Traffic.BULLETIN)
        self.next_wake_s = -math.inf

    def receive(self, envelope: Envelope, now_s: float) -> None:
        """Read `now_s` after the envelope has arrived: leases are counted from it."""
        if concerned := self._inbox.receive(envelope, now_s):
            if concerned == ANY_PART:
                self._decide_s = -math.inf
            self._bid_s = -math.inf
            if now_s < self.next_wake_s:
                self.next_wake_s = now_s

    def tick(self, now_s: float) -> Sequence[Envelope]:
        """Do what is due. Raises JournalError if the journal cannot be read; that is the end."""
        if now_s < self.next_wake_s and self._worker.revision == self._worker_revision:
            return ()
        parts = self._parts
        ledger = parts.ledger
        is_settled = now_s < self._decide_s and now_s < ledger.commit_due_s
        if is_settled and self._bidder_alone_will_do(now_s):
            self.next_wake_s = min(self._decide_s, self._bid_s)
            return parts.embargo.passed(parts.outbox.take(), is_news=False)
        self._decide(now_s)
        could_save = ledger.problem is None
        if now_s >= ledger.commit_due_s:
            ledger.commit(parts.memo(now_s), now_s)
        if ledger.problem is None:
            parts.contractor.start_committed_job(now_s)
        else:
            parts.contractor.go_on_as_saved(now_s)
        wants_copy = ledger.is_shared and parts.sharing.push(now_s)
        self._notice_worker()
        is_due = parts.has_news or wants_copy or now_s >= self._presence_due_s
        must_announce = is_due and self._send_presence(now_s)
        self._bid_s = parts.bidder.next_wake_s
        self._decide_s = min(
            now_s if must_announce else self._presence_due_s,
            ledger.commit_due_s,
            parts.queue.next_wake_s,
            parts.orders_wake_s,
            parts.leases.next_wake_s,
            parts.auctioneer.next_wake_s,
            parts.contractor.next_wake_s,
        )
        if could_save != (ledger.problem is None) or parts.outbox.to_self:
            parts.note_condition()
            parts.has_news, self._decide_s = True, now_s
        elif parts.giver.is_leaving:
            self._has_left = parts.giver.is_done(now_s)
        self.next_wake_s = min(self._decide_s, self._bid_s)
        return parts.embargo.passed(parts.outbox.take(), is_news=could_save)

    def leave(self, now_s: float) -> None:
        """Give the job back, and begin to hand the open tasks to peers.

        Go on with `receive` and `tick` until `has_left`, and then `close`.
        """
        if self._parts.giver.is_leaving:
            return
        self._parts.contractor.interrupt(_SHUT_DOWN, now_s)
        self._inbox.hear_self(now_s)
        self._parts.giver.begin(now_s)
        self.next_wake_s = self._decide_s = self._presence_due_s = now_s
        self._presence_period_s /= _HASTE_WHEN_LEAVING

    def has_left(self, now_s: float) -> bool:
        """It comes true within three presence periods of `leave`, whatever the peers do."""
        return self._has_left or now_s >= self._parts.giver.latest_s

    def close(self, now_s: float) -> Sequence[Envelope]:
        """Give the job back, before the process ends. Returns the last envelopes to send."""
        parts = self._parts
        ledger = parts.ledger
        parts.contractor.interrupt(_SHUT_DOWN, now_s)
        self._inbox.hear_self(now_s)
        could_save = ledger.problem is None
        ledger.commit(parts.memo(now_s), now_s)
        if ledger.is_shared:
            parts.sharing.push(now_s)
        if parts.giver.is_leaving:
            parts.giver.log_outcome()
            last_words = replace(herald.presence(parts, now_s), gone=True, call=0)
            parts.outbox.send(PEERS, last_words, Traffic.PRESENCE)
        return parts.embargo.passed(parts.outbox.take(), is_news=could_save)

    def _wake(self, now_s: float) -> None:
        self._decide_s = -math.inf
        self.next_wake_s = min(self.next_wake_s, now_s)

    def _bidder_alone_will_do(self, now_s: float) -> bool:
        """Let it act. It saves nothing and starts no job, so its words wait for no commit. The
        other parts must follow if it bids to this robot, or if the worker has news."""
        parts = self._parts
        if self._worker.revision != self._worker_revision:
            return False
        if now_s >= self._bid_s:
            parts.bidder.tick(parts.unavailable(), now_s)
            self._bid_s = parts.bidder.next_wake_s
        return not parts.outbox.to_self and self._worker.revision == self._worker_revision

    def _decide(self, now_s: float) -> None:
        """Let every part act, until none has anything more to tell another."""
        parts = self._parts
        if now_s >= self._presence_due_s:
            self._keep_house(now_s)
        parts.contractor.tick(now_s)
        parts.leases.tick(now_s)
        to_self, session = parts.outbox.to_self, parts.outbox.session
        while True:
            self._notice_worker()
            if parts.ledger.is_shared:
                parts.settle_succession(now_s)
            parts.orders_wake_s = math.inf
            if parts.queue.orders or parts.directives.digest:
                parts.follow_orders(now_s)
            parts.queue.tick(now_s)
            if parts.auctioneer.tick(parts.may_not_award, now_s):
                parts.board.follow(self.name, session, herald.presence(parts, now_s))
                parts.has_news = True
            if not to_self:
                parts.bidder.tick(parts.unavailable(), now_s)
            if not to_self and self._worker.revision == self._worker_revision:
                return
            self._inbox.hear_self(now_s)
            parts.contractor.tick(now_s)

    def _keep_house(self, now_s: float) -> None:
        parts = self._parts
        if now_s > self._presence_due_s + parts.roster.timeout_s and not parts.giver.is_leaving:
            parts.tenure.doubt(now_s)  # it has slept for so long that its peers count it as gone
        for robot in parts.roster.newly_silent(now_s):
            parts.board.forget(robot)
            self._worker.hear(robot, None, now_s)
            parts.bidder.note_news(robot)
            parts.bidder.reconsider()
        if now_s >= parts.ledger.committed_s + _STAMP_PERIOD_S:
            parts.ledger.require_commit()
        parts.heir.is_due |= parts.heir.is_waiting
        parts.note_condition()

    def _notice_worker(self) -> None:
        if (revision := self._worker.revision) != self._worker_revision:
            self._worker_revision, self._parts.has_news = revision, True
            self._parts.note_condition()
            self._parts.bidder.reconsider()

    def _send_presence(self, now_s: float) -> bool:
        """Returns whether it outdates this robot's answers to its own auctions."""
        parts = self._parts
        parts.news, parts.has_news = parts.news + parts.has_news, False
        presence = herald.presence(parts, now_s, in_full=parts.owes_directives)
        parts.owes_directives = False
        parts.outbox.send(PEERS, presence, Traffic.PRESENCE)
        if now_s >= self._presence_due_s:
            self._presence_due_s = now_s + self._presence_period_s
        return parts.verdicts.note_presence(self.name, presence)
