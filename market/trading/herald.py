"""What a robot says of itself: its presence to its peers, and its status to operators."""

from collections import Counter

from msgspec.structs import replace

from market.messages import DIALECT, Holdings, Presence, Query, Status
from market.trading.parts import Parts


def presence(parts: Parts, now_s: float, *, answer: int = 0, in_full: bool = False) -> Presence:
    ledger, listing = parts.ledger, parts.auctioneer.listing
    can_save, decrees = ledger.problem is None, parts.decrees.all
    shown = ledger.shown(ledger.own)
    has_offers = parts.is_standing and can_save and not listing.is_empty
    return Presence(
        parts.roster.fingerprint,
        parts.news,
        parts.unavailable(),
        parts.embargo.outlook(parts.worker.outlook(now_s)),
        parts.halt.stops,
        listing.number if parts.is_standing else 0,
        listing.withdrawn if has_offers and not parts.giver.is_leaving else None,
        shown.revision if shown and ledger.is_shared else 0,
        DIALECT,
        not can_save,
        ledger.is_shared and parts.sharing.wants_copy,
        _orphans(parts, now_s) if ledger.is_shared else (),
        parts.roll_call.number,
        answer,
        parts.giver.is_leaving,
        term=parts.queue.term,
        decrees=decrees,
        claims=parts.heir.claims() if decrees else (),
        later_from=shown.later_from if shown and ledger.is_shared else 0,
        digest=parts.directives.digest,
        directives=parts.directives.told(now_s) if in_full and parts.directives.digest else None,
    )


def status(parts: Parts, query: Query, dropped: Counter[str], now_s: float) -> Status:
    job, roster = parts.contractor.commitment, parts.roster
    directives = replace(parts.directives.told(now_s), lifted=())
    return Status(
        query.number,
        replace(presence(parts, now_s), directives=directives),
        tuple(roster.online(now_s)),
        None if job is None else job.task.id,
        parts.sharing.marks(),
        {str(kind): count for kind, count in parts.outbox.sent.items()},
        {str(why): count for why, count in dropped.items()},
        parts.ledger.problem is not None,
        roster.hearsay(now_s),
        roster.silences_s(now_s),
        parts.sharing.holdings(),
        parts.ledger.copied,
    )


def _orphans(parts: Parts, now_s: float) -> Holdings:
    """The copies that a peer cannot count on getting from their producers."""
    present = {peer for peer, said in parts.roster.presences(now_s).items() if not said.gone}
    return parts.sharing.holdings(
        but={*present.difference(parts.decrees.terms), parts.ledger.own.source}
    )
