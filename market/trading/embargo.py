"""What a robot may still say while its journal cannot be written: whatever promises nothing.

The rest is dropped, as the network might drop it, and is repeated once the journal works again.
"""

from collections.abc import Sequence

from msgspec.structs import replace

from market import messages
from market.ledger import Ledger
from market.messages import Ending, Envelope, Message
from market.quantities import sentence
from market.records import Session
from market.tasks import Kind
from market.worker import Outlook

_BORROWED_BOOTS = 2**40  # far above any that is counted
_UNABLE_TO_SAVE = dict.fromkeys(map(str, Kind), "could not save to its disk")


class Embargo:
    def __init__(self, ledger: Ledger, now_s: float) -> None:
        self._ledger = ledger
        # The next start would use the number of a session that never reached the disk again, and
        # peers would take its messages for replays.
        boot = _BORROWED_BOOTS + hash((now_s, ledger.journal_lead_s)) % _BORROWED_BOOTS
        self._borrowed = Session(ledger.session.origin, boot)

    @property
    def notice(self) -> str | None:
        if (problem := self._ledger.problem) is None:
            return None
        return sentence(
            f"free some space on {self._ledger.own.producer}'s disk: it takes and offers no work "
            f"until it can save again, and then goes on by itself ({problem})"
        )

    def would_forget(self, stops: Sequence[int]) -> bool:
        return bool(self._ledger.problem) and not set(stops) <= set(self._ledger.saved.stops)

    def outlook(self, outlook: Outlook | None) -> Outlook | None:
        """It can do no kind of task, but keeps its claim on a charger."""
        if outlook is None or self._ledger.problem is None:
            return outlook
        return replace(outlook, unable=_UNABLE_TO_SAVE)

    def passed(self, envelopes: Sequence[Envelope], *, is_news: bool) -> Sequence[Envelope]:
        """`is_news` if these were made while the journal was still thought to work."""
        if self._ledger.problem is None:
            return envelopes
        kept = [
            each
            for each in envelopes
            if isinstance(each.body, messages.Bulletin) or (not is_news and self._allows(each.body))
        ]
        if self._ledger.saved.boot == self._ledger.session.boot:
            return kept
        return [replace(each, session=self._borrowed) for each in kept]

    def _allows(self, body: Message) -> bool:
        match body:
            case messages.Bids():
                return body.ticket is None
            case messages.Report():
                # Work that is given back untouched is given back by a restart too.
                if body.ending in (Ending.REFUSED, Ending.INTERRUPTED) and not body.object_touched:
                    return True
                return any(body.ticket == one.report.ticket for one in self._ledger.saved.reports)
        # These are told from what is on disk, or were never kept there.
        return isinstance(
            body,
            messages.Presence
            | messages.Status
            | messages.Page
            | messages.Reply
            | messages.Progress
            | messages.Renewal
            | messages.Resume
            | messages.NoAward
            | messages.Missed
            | messages.Fetch,
        )
