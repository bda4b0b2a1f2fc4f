"""Takes each message that arrives to the part of the trader that it concerns."""

from collections import Counter
from collections.abc import Callable

from market import messages
from market.desk import Desk
from market.messages import Envelope, Message, Presence
from market.post import Drop, ReplayGuard, Traffic
from market.records import Session
from market.shelf import Source
from market.trading import herald
from market.trading.parts import Parts

BulletinHandler = Callable[[str, str, bytes, float], None]  # sender, topic, payload, now_s

NOBODY, THE_BIDDER, ANY_PART = range(3)  # whom a message gives something to do

_A_PRODUCERS_WORDS = (
    messages.Announcement,
    messages.Award,
    messages.Renewal,
    messages.Revocation,
    messages.Receipt,
    messages.Page,
)


class Inbox:
    def __init__(self, parts: Parts, desk: Desk, on_bulletin: BulletinHandler | None) -> None:
        self.dropped: Counter[str] = Counter()
        self._parts, self._desk, self._on_bulletin = parts, desk, on_bulletin
        self._guard = ReplayGuard()

    def receive(self, envelope: Envelope, now_s: float) -> int:
        """Returns who has something to do."""
        parts, sender, body = self._parts, envelope.sender, envelope.body
        is_peer = sender in parts.peers
        if not is_peer and not messages.is_operator(sender):
            self.dropped[Drop.FORBIDDEN] += 1
            return NOBODY
        if not self._guard.admits(envelope):
            self.dropped[Drop.REPLAYED] += 1
            return NOBODY
        if not is_peer:
            self._from_operator(sender, body, now_s)
            return ANY_PART
        if has_come := parts.roster.hear(envelope, now_s):
            greeting = herald.presence(parts, now_s, in_full=True)
            parts.outbox.send(sender, greeting, Traffic.PRESENCE)
        if type(body) is Presence:
            concerned = self._on_presence(envelope, body, now_s)
        elif type(body) is messages.Bulletin:
            concerned = NOBODY
            if self._on_bulletin is not None:
                self._on_bulletin(sender, body.topic, body.payload, now_s)
        elif parts.decrees.all and self._is_shunned(envelope):
            concerned = ANY_PART
        elif type(body) is messages.Announcement:
            concerned = self._on_announcement(sender, envelope.session, body, now_s)
        else:
            self._from_robot(sender, envelope.session, body, now_s)
            concerned = ANY_PART
        return ANY_PART if has_come else concerned

    def _is_shunned(self, envelope: Envelope) -> bool:
        source = (envelope.sender, envelope.session.origin)
        return self._parts.tenure.shuns(source) and isinstance(envelope.body, _A_PRODUCERS_WORDS)

    def hear_self(self, now_s: float) -> None:
        """A robot's producer and consumer share one commit, so they need not wait for it."""
        outbox = self._parts.outbox
        while outbox.to_self:
            self._from_robot(outbox.name, outbox.session, outbox.to_self.popleft(), now_s)

    def _on_announcement(
        self, producer: str, session: Session, announcement: messages.Announcement, now_s: float
    ) -> int:
        parts = self._parts
        if parts.giver.is_leaving:
            return NOBODY
        if parts.bidder.on_announcement(producer, session, announcement, now_s):
            return THE_BIDDER
        may_bid = not parts.contractor.is_busy and parts.bidder.has_skill_for(producer)
        return THE_BIDDER if may_bid else NOBODY

    def _on_presence(self, envelope: Envelope, presence: Presence, now_s: float) -> int:
        parts, robot, session = self._parts, envelope.sender, envelope.session
        if parts.roster.is_overtaken(envelope):
            return NOBODY
        has_news = parts.roster.take_presence(envelope, presence)
        if presence.stops:
            self._follow_stops(robot, presence.stops, now_s)
        if presence.directives and parts.directives.merge(presence.directives, now_s):
            parts.apply_directives(now_s)
        if presence.digest != parts.directives.digest and presence.dialect >= messages.DIALECT:
            parts.owes_directives = True
        must_act = parts.ledger.is_shared and self._follow_succession(
            (robot, session.origin), presence, now_s
        )
        if presence.outlook is not None:
            parts.worker.hear(robot, presence.outlook, now_s)
        must_act |= parts.verdicts.note_presence(robot, presence)
        must_bid = False
        if parts.is_standing:
            if not parts.board.follow(robot, session, presence):
                parts.outbox.send(robot, messages.Missed(), Traffic.REPEAT)
            must_bid = has_news and parts.bidder.note_news(robot)
        if must_act or parts.has_news or parts.outbox.outgoing or parts.roster.someone_returned:
            return ANY_PART
        return THE_BIDDER if must_bid and parts.unavailable() is None else NOBODY

    def _follow_stops(self, robot: str, stops: tuple[int, ...], now_s: float) -> None:
        parts = self._parts
        if parts.halt.impose(stops):
            parts.apply_halt(now_s)
        if lifted := tuple(stop for stop in stops if stop in parts.halt.lifted):
            parts.outbox.send(robot, messages.Resume(0, lifted), Traffic.OPERATOR)

    def _follow_succession(self, peer: Source, presence: Presence, now_s: float) -> bool:
        parts = self._parts
        if presence.decrees and presence.decrees != parts.decrees.all:
            parts.apply_decrees(presence.decrees)
        parts.giver.hear(peer, presence)
        if presence.call and not presence.answer:
            answer = herald.presence(parts, now_s, answer=presence.call, in_full=True)
            parts.outbox.send(peer[0], answer, Traffic.PRESENCE)
        if parts.roll_call.number:
            parts.roll_call.hear(peer[0], presence)
        parts.sharing.on_presence(peer, presence)
        parts.heir.is_due |= parts.heir.is_waiting
        return parts.heir.is_due or bool(parts.roll_call.number)

    def _on_page(self, robot: str, page: messages.Page, now_s: float) -> None:
        parts, source = self._parts, (page.producer, page.mark.origin)
        records = parts.sharing.on_page(robot, page, now_s)
        parts.rivals.meet(source, records, robot == page.producer, now_s)
        if any(record.generation for record in records):
            parts.contractor.follow_heirs(now_s)
        if any(record.heir or source in parts.decrees.terms for record in records):
            parts.heir.is_due = True

    def _from_robot(self, robot: str, session: Session, body: Message, now_s: float) -> None:
        parts, source = self._parts, (robot, session.origin)
        match body:
            case messages.Announcement():
                self._on_announcement(robot, session, body, now_s)
            case messages.Bids():
                parts.auctioneer.on_bids(robot, body)
            case messages.Award():
                stake = parts.bidder.redeem(body.ticket)
                parts.bidder.reconsider()
                is_free = parts.bidder.may_take(body.task, parts.unavailable())
                parts.contractor.on_award(source, body, stake if is_free else None, now_s)
            case messages.NoAward():
                parts.bidder.on_no_award(body, now_s)
            case messages.Progress():
                parts.leases.on_progress(robot, body, now_s)
            case messages.Renewal():
                parts.contractor.on_renewal(source, body)
            case messages.Report():
                parts.leases.on_report(robot, body, now_s)
            case messages.Receipt():
                parts.contractor.on_receipt(source, body)
            case messages.Revocation():
                if parts.bidder.redeem(body.ticket):  # the award may still be on its way
                    parts.bidder.reconsider()
                parts.contractor.on_revocation(source, body, now_s)
            case messages.Missed():
                parts.auctioneer.on_missed(robot, now_s)
            case messages.Fetch():
                parts.sharing.on_fetch(robot, body, now_s)
            case messages.Page():
                self._on_page(robot, body, now_s)
            case messages.Kept():
                parts.sharing.on_kept(body)
            case messages.Resume():
                if parts.halt.lift(body.stops):
                    parts.apply_halt(now_s)
            case _:
                self.dropped[Drop.FORBIDDEN] += 1

    def _from_operator(self, operator: str, body: Message, now_s: float) -> None:
        parts = self._parts
        if isinstance(body, messages.Query):
            status = herald.status(parts, body, self.dropped, now_s)
            parts.outbox.send(operator, status, Traffic.OPERATOR)
        elif isinstance(body, messages.Fetch):
            parts.sharing.on_fetch(operator, body, now_s)
        elif isinstance(body, messages.Bulletin) and self._on_bulletin is not None:
            self._on_bulletin(operator, body.topic, body.payload, now_s)
        elif isinstance(body, messages.Request):
            if reply := self._desk.serve(operator, body, now_s):
                parts.outbox.send(operator, reply, Traffic.OPERATOR)
        else:
            self.dropped[Drop.FORBIDDEN] += 1
