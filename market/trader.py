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
from market import messages
from market.consumer.bidder import Bidder
from market.consumer.board import Board
from market.consumer.contractor import Contractor
from market.desk import Desk, LocateHandler
from market.embargo import Embargo
from market.halt import Halt
from market.journal import Journal, Memo
from market.ledger import Ledger
from market.limits import MAX_BULLETIN_BYTES
from market.messages import EVERYONE, OPERATORS, PEERS, Envelope, Message, Presence
from market.post import Drop, Outbox, ReplayGuard, Traffic
from market.producer.auctioneer import Auctioneer
from market.producer.leases import Leases
from market.producer.queue import TaskQueue
from market.producer.verdicts import Verdicts
from market.quantities import sentence
from market.records import Record, Session
from market.roster import Roster
from market.sharing import Sharing
from market.strategy import Strategy, View, chosen_strategy
from market.tasks import Kind, Submission
from market.worker import Decline, Worker

_STAMP_PERIOD_S = 30.0  # an idle journal notes the time, to reckon downtime and to find a full disk
_UNABLE_TO_SAVE = dict.fromkeys(map(str, Kind), "could not save to its disk")

BulletinHandler = Callable[[str, str, bytes, float], None]  # sender, topic, payload, now_s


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
        self.dropped: Counter[str] = Counter()
        self.next_wake_s = now_s
        self._peers = frozenset(fleet.robots) - {name}
        self._worker, self._worker_revision = worker, worker.revision
        self._presence_period_s, self._share_records = presence_period_s, share_records
        self._on_bulletin = on_bulletin
        self._presence_due_s, self._has_news = now_s, False
        self._news = 0
        self._is_draining = False
        self._guard = ReplayGuard()
        self._board = Board()
        self._ledger = ledger = Ledger(name, fleet.robots, journal, now_s)
        self._outbox = outbox = Outbox(name, ledger.session)
        self._embargo = Embargo(ledger, now_s)
        self._roster = roster = Roster(name, fleet, presence_period_s, now_s)
        self._halt = Halt(ledger.recalled.stops, ledger.recalled.lifted)
        self._sharing = Sharing(ledger, outbox)
        clearing = (strategy or chosen_strategy)(View(name, fleet, worker, self._board.lots))
        self._standing = clearing.standing
        self._queue = queue = TaskQueue(fleet, worker, ledger, roster, now_s)
        self._leases = leases = Leases(fleet.market, queue, ledger, outbox, now_s)
        self._verdicts = verdicts = Verdicts(queue, ledger, roster, clearing.max_announcements)
        self._auctioneer = Auctioneer(clearing, queue, leases, verdicts, roster, outbox)
        self._bidder = Bidder(clearing, self._board, outbox)
        self._contractor = Contractor(worker, ledger, outbox, now_s)
        self._desk = Desk(queue, leases, ledger, self._halt, self._apply_halt, on_locate, on_resume)
        if self.halted:
            worker.set_halted(True, now_s)

    @property
    def halted(self) -> bool:
        return bool(self._halt.stops)

    @property
    def has_job(self) -> bool:
        return self._contractor.commitment is not None

    @property
    def journal_notice(self) -> str | None:
        """While the journal cannot be written: why, and what a person should do."""
        if (problem := self._ledger.problem) is None:
            return None
        return sentence(
            f"free some space on {self.name}'s disk: it takes and offers no work until it can save "
            f"again, and then goes on by itself ({problem})"
        )

    @property
    def has_unsaved_stop(self) -> bool:
        """Whether a restart would forget a stop, because the journal cannot be written."""
        ledger = self._ledger
        return bool(ledger.problem) and not set(self._halt.stops) <= set(ledger.saved.stops)

    @property
    def sent(self) -> Counter[str]:
        """The messages of this session, by `Traffic`. One to all peers counts once."""
        return self._outbox.sent

    def online(self, now_s: float) -> list[str]:
        return self._roster.online(now_s)

    def record(self, task_id: str) -> Record | None:
        """To be read, not changed. One of this robot's own is found however old it is."""
        return self._ledger.find(task_id)

    def records(self) -> list[Record]:
        """This robot's open tasks, and those that it has lately finished with."""
        return list(self._ledger.own.records.values())

    def submit(self, submission: Submission, now_s: float) -> str:
        """Returns the task's id. It is on disk after the next tick. Raises RefusedError."""
        submission = self._queue.with_id(submission)
        self._queue.submit([submission], now_s)
        self._wake(now_s)
        return submission.task.id

    def cancel(self, task_id: str, now_s: float) -> None:
        """Raises RefusedError."""
        self._desk.cancel(task_id, now_s)
        self._wake(now_s)

    def set_draining(self, draining: bool, now_s: float) -> None:
        """While draining it takes no new job. It finishes the one it has, and goes on producing."""
        if draining != self._is_draining:
            self._is_draining, self._has_news = draining, True
            self._bidder.reconsider()
            self._wake(now_s)

    def publish(
        self, topic: str, payload: bytes, to_peers: bool = True, *, to: str | None = None
    ) -> None:
        """Send a bulletin with the next tick, to the watching operators and perhaps the peers.

        With `to`, it goes to that one robot or operator instead.
        """
        if len(payload) > MAX_BULLETIN_BYTES:
            raise ValueError(f"a bulletin holds at most {MAX_BULLETIN_BYTES} bytes")
        bulletin = messages.Bulletin(topic, payload)
        self._outbox.send(to or (EVERYONE if to_peers else OPERATORS), bulletin, Traffic.BULLETIN)
        self._wake(-math.inf)

    def receive(self, envelope: Envelope, now_s: float) -> None:
        """Read `now_s` after the envelope has arrived: leases are counted from it."""
        sender, body = envelope.sender, envelope.body
        is_peer = sender in self._peers
        if not is_peer and not messages.is_operator(sender):
            self.dropped[Drop.FORBIDDEN] += 1
        elif not self._guard.admits(envelope):
            self.dropped[Drop.REPLAYED] += 1
        elif not is_peer:
            self._from_operator(sender, body, now_s)
        else:
            if self._roster.hear(envelope, now_s):
                self._greet(sender, now_s)
            if isinstance(body, Presence):
                self._on_presence(envelope, body, now_s)
            elif isinstance(body, messages.Bulletin):
                if self._on_bulletin is not None:
                    self._on_bulletin(sender, body.topic, body.payload, now_s)
            else:
                self._from_robot(sender, envelope.session, body, now_s)

    def tick(self, now_s: float) -> Sequence[Envelope]:
        """Do what is due. Raises JournalError if the journal cannot be read; that is the end."""
        if now_s < self.next_wake_s and self._worker.revision == self._worker_revision:
            return ()
        self._decide(now_s)
        could_save = self._ledger.problem is None
        if now_s >= self._ledger.commit_due_s:
            self._ledger.commit(self._memo(now_s), now_s)
        if self._ledger.problem is None:
            self._contractor.start_committed_job(now_s)
        else:
            self._contractor.go_on_as_saved(now_s)
        if self._share_records:
            self._sharing.push(now_s)
        self._notice_worker()
        if self._has_news or now_s >= self._presence_due_s:
            self._news += self._has_news
            self._outbox.send(PEERS, presence := self._presence(now_s), Traffic.PRESENCE)
            self._verdicts.note_outlook(self.name, presence.outlook)
            self._has_news = False
            if now_s >= self._presence_due_s:
                self._presence_due_s = now_s + self._presence_period_s
        self.next_wake_s = min(
            self._presence_due_s,
            self._ledger.commit_due_s,
            self._queue.next_wake_s,
            self._leases.next_wake_s,
            self._auctioneer.next_wake_s,
            self._bidder.next_wake_s,
            self._contractor.next_wake_s,
        )
        if could_save != (self._ledger.problem is None) or self._outbox.to_self:
            self._roster.note_condition(self.name, self._unavailable())
            self._has_news, self.next_wake_s = True, now_s
        return self._outgoing(could_save)

    def leave(self, now_s: float) -> None:
        """Give the job back, and take no other. Go on ticking until `has_left`, then `close`."""
        self._contractor.interrupt("it was shut down during the job", now_s)
        self.set_draining(True, now_s)

    def has_left(self, now_s: float) -> bool:
        return not self.has_job

    def close(self, now_s: float) -> Sequence[Envelope]:
        """Give the job back, before the process ends. Returns the last envelopes to send."""
        self._contractor.interrupt("it was shut down during the job", now_s)
        self._hear_self(now_s)
        could_save = self._ledger.problem is None
        self._ledger.commit(self._memo(now_s), now_s)
        if self._share_records:
            self._sharing.push(now_s)
        return self._outgoing(could_save)

    def _outgoing(self, could_save: bool) -> Sequence[Envelope]:
        if self._ledger.problem is None:
            return self._outbox.take()
        return self._embargo.passed(self._outbox.take(), is_news=could_save)

    def _wake(self, now_s: float) -> None:
        if now_s < self.next_wake_s:
            self.next_wake_s = now_s

    def _decide(self, now_s: float) -> None:
        """Let every part act, until none has anything more to tell another."""
        if now_s >= self._presence_due_s:
            self._keep_house(now_s)
        self._contractor.tick(now_s)
        self._leases.tick(now_s)
        to_self, session = self._outbox.to_self, self._outbox.session
        while True:
            self._notice_worker()
            self._queue.tick(now_s)
            if self._auctioneer.tick(self.halted or bool(self._ledger.problem), now_s):
                self._board.follow(self.name, session, self._presence(now_s))
                self._has_news = True
            if not to_self:
                self._bidder.tick(self._unavailable(), now_s)
            if not to_self and self._worker.revision == self._worker_revision:
                return
            self._hear_self(now_s)
            self._contractor.tick(now_s)

    def _hear_self(self, now_s: float) -> None:
        """A robot's producer and consumer share one commit, so they need not wait for it."""
        while self._outbox.to_self:
            self._from_robot(self.name, self._outbox.session, self._outbox.to_self.popleft(), now_s)

    def _keep_house(self, now_s: float) -> None:
        for robot in self._roster.newly_silent(now_s):
            self._board.forget(robot)
            self._worker.hear(robot, None, now_s)
            self._bidder.reconsider()
        if now_s >= self._ledger.committed_s + _STAMP_PERIOD_S:
            self._ledger.require_commit()
        self._roster.note_condition(self.name, self._unavailable())

    def _notice_worker(self) -> None:
        if (revision := self._worker.revision) != self._worker_revision:
            self._worker_revision, self._has_news = revision, True
            self._roster.note_condition(self.name, self._unavailable())
            self._bidder.reconsider()

    def _unavailable(self) -> Decline | None:
        if self._halt.stops:
            return Decline.HALTED
        if self._ledger.problem:
            return Decline.UNFIT
        if self._contractor.is_busy or self._is_draining:
            return Decline.BUSY
        return self._worker.unavailable

    def _presence(self, now_s: float) -> Presence:
        listing, outlook = self._auctioneer.listing, self._worker.outlook(now_s)
        can_save = self._ledger.problem is None
        if outlook and not can_save:
            outlook = replace(outlook, unable=_UNABLE_TO_SAVE)  # it keeps its claim on a charger
        return Presence(
            self._roster.fingerprint,
            self._news,
            self._unavailable(),
            outlook,
            self._halt.stops,
            listing.number if self._standing else 0,
            listing.withdrawn if self._standing and can_save and not listing.is_empty else None,
            self._ledger.own.revision if self._share_records and can_save else 0,
            messages.DIALECT,
            not can_save,
        )

    def _memo(self, now_s: float) -> Memo:
        return Memo(
            self.name,
            self._ledger.session.boot,
            now_s + self._ledger.journal_lead_s,
            self._queue.ids_made,
            self._contractor.commitment,
            self._contractor.unsent,
            self._halt.stops,
            self._halt.lifted,
            self._ledger.marks,
        )

    def _apply_halt(self, now_s: float) -> None:
        """The wheels do not wait for the disk; only the confirmation does."""
        self._worker.set_halted(self.halted, now_s)
        self._roster.note_condition(self.name, self._unavailable())
        self._ledger.require_commit()
        self._has_news = True
        self._wake(now_s)

    def _greet(self, robot: str, now_s: float) -> None:
        self._outbox.send(robot, self._presence(now_s), Traffic.PRESENCE)
        self._wake(now_s)

    def _on_presence(self, envelope: Envelope, presence: Presence, now_s: float) -> None:
        robot, session = envelope.sender, envelope.session
        if self._roster.is_overtaken(envelope):
            return
        has_news = self._roster.take_presence(envelope, presence)
        if presence.stops:
            if self._halt.impose(presence.stops):
                self._apply_halt(now_s)
            if lifted := tuple(stop for stop in presence.stops if stop in self._halt.lifted):
                self._outbox.send(robot, messages.Resume(0, lifted), Traffic.OPERATOR)
        if presence.outlook is not None:
            self._worker.hear(robot, presence.outlook, now_s)
            if self._verdicts.note_outlook(robot, presence.outlook):
                self._wake(now_s)
        if self._standing:
            if has_news:
                self._bidder.reconsider()
            if not self._board.follow(robot, session, presence):
                self._outbox.send(robot, messages.Missed(), Traffic.REPEAT)
        if self._share_records:
            self._sharing.catch_up(robot, session, presence.revision)
        may_choose = (
            self._standing
            and self._board.has_changed
            and self._board.lots
            and self._unavailable() is None
        )
        if may_choose or self._outbox.has_outgoing or self._roster.someone_returned:
            self._wake(now_s)

    def _from_robot(self, robot: str, session: Session, body: Message, now_s: float) -> None:
        self._wake(now_s)
        match body:
            case messages.Announcement():
                self._bidder.on_announcement(robot, session, body, now_s)
            case messages.Bids():
                self._auctioneer.on_bids(robot, body)
            case messages.Award():
                stake = self._bidder.redeem(robot, body.ticket)
                self._bidder.reconsider()
                is_free = self._unavailable() is None
                self._contractor.on_award(robot, body, stake if is_free else None, now_s)
            case messages.NoAward():
                self._bidder.on_no_award(robot, body, now_s)
            case messages.Progress():
                self._leases.on_progress(robot, body, now_s)
            case messages.Renewal():
                self._contractor.on_renewal(robot, body)
            case messages.Report():
                self._leases.on_report(robot, body, now_s)
            case messages.Receipt():
                self._contractor.on_receipt(robot, body)
            case messages.Revocation():
                if self._bidder.redeem(robot, body.ticket):  # the award may still be on its way
                    self._bidder.reconsider()
                self._contractor.on_revocation(robot, body, now_s)
            case messages.Missed():
                self._auctioneer.on_missed(robot, now_s)
            case messages.Fetch():
                self._sharing.on_fetch(robot, body, now_s)
            case messages.Page() if body.producer == robot:
                for twin in self._sharing.on_page(session, body, now_s):
                    self._queue.yield_to_twin(twin, now_s)
            case messages.Resume():
                if self._halt.lift(body.stops):
                    self._apply_halt(now_s)
            case _:
                self.dropped[Drop.FORBIDDEN] += 1

    def _from_operator(self, operator: str, body: Message, now_s: float) -> None:
        self._wake(now_s)
        if isinstance(body, messages.Query):
            self._outbox.send(operator, self._status(body, now_s), Traffic.OPERATOR)
        elif isinstance(body, messages.Fetch):
            self._sharing.on_fetch(operator, body, now_s)
        elif isinstance(body, messages.Request):
            if reply := self._desk.serve(operator, body, now_s):
                self._outbox.send(operator, reply, Traffic.OPERATOR)
        else:
            self.dropped[Drop.FORBIDDEN] += 1

    def _status(self, query: messages.Query, now_s: float) -> messages.Status:
        job = self._contractor.commitment
        return messages.Status(
            query.number,
            self._presence(now_s),
            tuple(self.online(now_s)),
            None if job is None else job.task.id,
            {producer: shelf.mark for producer, shelf in self._ledger.shown.items()},
            {str(kind): count for kind, count in self.sent.items()},
            {str(why): count for why, count in self.dropped.items()},
            self._ledger.problem is not None,
            self._roster.hearsay(now_s),
        )
