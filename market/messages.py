"""Everything that is said on the network. docs/reference/wire.md shows the exchanges.

Any message may be lost, repeated, late or out of order. None holds a time that is to be compared
with another machine's clock.
"""

import heapq
from collections.abc import Sequence
from enum import StrEnum
from typing import Annotated

import msgspec
from msgspec import Meta

from market.limits import (
    DEALT_WITH_REMEMBERED,
    LIFTED_DIRECTIVES_REMEMBERED,
    LIFTED_STOPS_REMEMBERED,
    MAX_BULLETIN_BYTES,
    MAX_DECREES,
    MAX_DIRECTIVES,
    MAX_OPEN_TASKS,
    MAX_STOPS,
    RECORDS_PER_PAGE,
)
from market.quantities import Joules, Label, Seconds, Sentence, Serial, Signed
from market.records import Keeper, Lease, Record, Session, Ticket
from market.tasks import Submission, Task
from market.worker import Decline, Outlook

# A robot's name never holds a slash, so these cannot be taken for one; nor can "OPERATOR/SESSION".
PEERS = "/peers"
OPERATORS = "/operators"
EVERYONE = "/everyone"

# The first release is dialect 0. A type of message goes only to robots whose dialect has it.
# What it cannot read travels in fields named `later`, which it ignores.
DIALECT = 2

_A_QUEUE = Meta(max_length=MAX_OPEN_TASKS)
Places = Annotated[tuple[Serial, ...], _A_QUEUE]  # indices into an announcement's offers
Stops = Annotated[tuple[Serial, ...], Meta(max_length=MAX_STOPS)]


def is_operator(address: str) -> bool:
    return address.find("/") > 0


class _Message(msgspec.Struct, frozen=True, tag=str.lower, omit_defaults=True):
    pass


class Mark(msgspec.Struct, frozen=True, array_like=True):
    """How much of one producer's history is held."""

    origin: Serial  # of the producer's journal
    revision: Serial  # every change up to here has been seen
    floor: Serial  # tasks that finished up to here are no longer listed
    # The revision of its first `later` record. The first release drops this with those records.
    later_from: Serial = 0

    @property
    def worth(self) -> tuple[bool, int]:
        """A copy that the first release made may have gaps, however far it has got."""
        return (self.later_from > 0, self.revision)


class Decree(msgspec.Struct, frozen=True, array_like=True, order=True):
    """An operator's word that one keeper's open tasks are now another's. It is never undone."""

    retired: Keeper
    heir: Keeper


class Claim(msgspec.Struct, frozen=True, array_like=True):
    """An attempt that a retired producer awarded to this robot, and that nobody has settled."""

    task_id: Label
    lease: Lease
    is_fruitful: bool  # it is under way, or was done
    object_touched: bool = False


class Directive(msgspec.Struct, frozen=True, omit_defaults=True):
    """A pause or a closure."""

    id: Serial  # drawn at random
    paused: Label | None = None
    place: Annotated[tuple[Label, ...], Meta(max_length=2)] = ()  # a node, or an edge's two ends
    left_s: Seconds | None = None  # until it is lifted, if None


_AT_ONCE = Meta(max_length=MAX_DIRECTIVES)


class Directives(msgspec.Struct, frozen=True, omit_defaults=True):
    """Each id that has been lifted or dealt with follows its number in the order of forgetting."""

    in_force: Annotated[tuple[Directive, ...], _AT_ONCE] = ()
    lifted: Annotated[
        tuple[tuple[Serial, Serial], ...], Meta(max_length=LIFTED_DIRECTIVES_REMEMBERED)
    ] = ()
    dealt_with: Annotated[
        tuple[tuple[Serial, Label], ...], Meta(max_length=DEALT_WITH_REMEMBERED)
    ] = ()


Decrees = Annotated[tuple[Decree, ...], Meta(max_length=MAX_DECREES)]
Holdings = Annotated[tuple[tuple[Label, Mark], ...], _A_QUEUE]  # each with its producer's name


class Presence(_Message, frozen=True):
    """A robot's state, sent when it changes and every so often."""

    fingerprint: dict[Label, Serial]  # of each section of its fleet file
    news: Serial = 0  # how often it has had something new to say
    unavailable: Decline | None = None
    outlook: Outlook | None = None
    stops: Stops = ()
    announcement: Serial = 0  # its latest, under a standing clearing
    withdrawn: Places | None = None  # the offers of that one that have gone; None if all have
    revision: Serial = 0  # of its task records, if it shares them
    dialect: Serial = 0
    cannot_save: bool = False
    wants_copy: bool = False  # no peer has confirmed a copy of its newest task
    holdings: Holdings = ()  # its copies from producers that are absent or retired
    call: Serial = 0  # asks each peer for a presence that repeats this number
    answer: Serial = 0
    leaving: bool = False
    gone: bool = False  # these are its last words
    term: Serial = 0
    decrees: Decrees = ()
    claims: Annotated[tuple[Claim, ...], _A_QUEUE] = ()
    later_from: Serial = 0  # as in the Mark of its task records
    digest: Serial = 0  # of its directives
    directives: Directives | None = None  # when a listener may lack some


class Bulletin(_Message, frozen=True):
    """The controller's own traffic. It is sent once, and the market does not look inside."""

    topic: Label
    payload: Annotated[bytes, Meta(max_length=MAX_BULLETIN_BYTES)]


# An auction


class Offer(msgspec.Struct, frozen=True, array_like=True):
    task: Task
    price_j: Joules
    age_s: Seconds
    time_left_s: Signed | None
    failed_by: tuple[Label, ...] = ()


class Announcement(_Message, frozen=True):
    number: Serial
    auction: Serial  # the number of this auction's first round
    offers: Annotated[tuple[Offer, ...], _A_QUEUE]
    withdrawn: Places = ()
    later: Annotated[tuple[Offer, ...], _A_QUEUE] = ()
    asked: tuple[Label, ...] | None = None  # the robots that are to answer, if not all

    @property
    def all_offers(self) -> tuple[Offer, ...]:
        return self.offers + self.later


class Missed(_Message, frozen=True):
    """Asks a producer to repeat its standing offers."""


class Bid(msgspec.Struct, frozen=True, array_like=True):
    amount_j: Joules
    duration_s: Seconds  # from which the lease is reckoned


class Bids(_Message, frozen=True):
    """A robot's answer, by task id. With no bids in it, it is a refusal."""

    announcement: Serial
    ticket: Ticket | None = None
    bids: Annotated[dict[Label, Bid], _A_QUEUE] = {}
    declines: Annotated[dict[Label, Decline], _A_QUEUE] = {}
    otherwise: Decline = Decline.PASSED  # for the tasks in neither
    excuses: Annotated[dict[Label, Sentence], _A_QUEUE] = {}  # why not; each follows its name


class NoAward(_Message, frozen=True):
    ticket: Ticket


# A job


class Award(_Message, frozen=True):
    task: Task
    ticket: Ticket
    lease_s: Seconds  # the robot counts it from when it bid, the producer from now
    time_left_s: Signed | None = None
    generation: Serial = 0  # of the task's record


class Progress(_Message, frozen=True):
    """The job is under way. It accepts the award, and later asks for more time."""

    task_id: Label
    ticket: Ticket
    number: Serial


class Renewal(_Message, frozen=True):
    """The lease runs anew, from when the robot first sent this Progress."""

    task_id: Label
    ticket: Ticket
    number: Serial


class Revocation(_Message, frozen=True):
    task_id: Label
    ticket: Ticket


class Ending(StrEnum):
    DONE = "done"
    FAILED = "failed"
    INTERRUPTED = "interrupted"  # through no fault of the task, but the robot's or a revocation
    REFUSED = "refused"  # never started


class Report(_Message, frozen=True):
    """The robot is not working under this ticket, and never will again."""

    task_id: Label
    ticket: Ticket
    ending: Ending
    detail: Sentence = ""  # why it was not done, or a remark on how it was
    object_touched: bool = False
    energy_j: Joules = 0.0
    ago_s: Seconds = 0.0
    object_at: Sentence = ""  # as in a Result


class Receipt(_Message, frozen=True):
    """The Report is on the producer's disk."""

    task_id: Label
    ticket: Ticket
    revision: Serial = 0  # the robot keeps the report until its own copy has got this far


# Copies of task records


class Fetch(_Message, frozen=True):
    producer: Label
    after: Serial
    origin: Serial | None = None  # by default, the latest journal under that name


class Page(_Message, frozen=True):
    """Every record whose last change came after `after`, up to `through`."""

    producer: Label
    mark: Mark
    after: Serial
    through: Serial
    records: Annotated[tuple[Record, ...], Meta(max_length=RECORDS_PER_PAGE)]
    later: Annotated[tuple[Record, ...], Meta(max_length=RECORDS_PER_PAGE)] = ()

    @property
    def all_records(self) -> Sequence[Record]:
        if not self.later:
            return self.records
        return list(heapq.merge(self.records, self.later, key=lambda record: record.revision))


class Kept(_Message, frozen=True):
    """A copy of the receiver's records is on the sender's disk. Dialect 1."""

    mark: Mark


# Operating. A request is repeated until its Reply comes.


class Query(_Message, frozen=True):
    """Asks for a Status, and for the next few seconds' bulletins."""

    number: Serial


class Hearsay(msgspec.Struct, frozen=True, omit_defaults=True):
    """From the latest presence of a peer."""

    sequence: Serial  # of its envelope
    stops: Stops = ()
    dialect: Serial = 0
    cannot_save: bool = False
    origin: Serial = 0
    leaving: bool = False


class Status(_Message, frozen=True):
    query: Serial
    presence: Presence
    hears: tuple[Label, ...]
    job: Label | None
    marks: dict[Label, Mark]
    sent: dict[Label, Serial]
    dropped: dict[Label, Serial]
    cannot_save: bool = False  # so it takes no tasks, and offers none
    peers: dict[Label, Hearsay] = {}  # those that it hears
    silent_s: dict[Label, Seconds] = {}  # the others; at most since it started
    holdings: Holdings = ()  # all of them, of which `marks` has one for each name
    copied: Serial = 0  # the revision up to which a peer has confirmed a copy of its records


class Submit(_Message, frozen=True):
    request: Serial
    submissions: Annotated[tuple[Submission, ...], _A_QUEUE]


class SubmitLater(Submit, frozen=True):
    """Dialect 2. The first release would take a Submit, and overlook a robot or a schedule."""


class Cancel(_Message, frozen=True):
    request: Serial
    task_id: Label


class Stop(_Message, frozen=True):
    request: Serial
    stop: Serial  # drawn at random


class Resume(_Message, frozen=True):
    """Lifts the stops that it names and no others, so a late one cannot undo a newer stop."""

    request: Serial
    stops: Annotated[tuple[Serial, ...], Meta(max_length=LIFTED_STOPS_REMEMBERED)]


class Locate(_Message, frozen=True):
    request: Serial
    x_m: Signed
    y_m: Signed
    heading_rad: Signed | None = None


class Retire(_Message, frozen=True):
    """Dialect 1."""

    request: Serial
    decrees: Decrees


class Direct(_Message, frozen=True):
    """Dialect 2."""

    request: Serial
    impose: Annotated[tuple[Directive, ...], Meta(max_length=1)] = ()
    lift: Annotated[tuple[Serial, ...], _AT_ONCE] = ()
    dealt_with: Annotated[tuple[Label, ...], Meta(max_length=1)] = ()


class Reply(_Message, frozen=True):
    request: Serial
    refusal: Sentence | None = None
    known: dict[Label, Label] = {}  # submitted ids that added nothing, each with its producer
    revision: Serial = 0  # a copy that has got this far holds the submitted tasks


Request = Submit | SubmitLater | Cancel | Stop | Resume | Locate | Retire | Direct
Message = (
    Presence
    | Bulletin
    | Announcement
    | Missed
    | Bids
    | NoAward
    | Award
    | Progress
    | Renewal
    | Revocation
    | Report
    | Receipt
    | Fetch
    | Page
    | Kept
    | Query
    | Status
    | Request
    | Reply
)

Address = Annotated[str, Meta(min_length=1, max_length=100)]


class Envelope(msgspec.Struct, frozen=True, array_like=True):
    sender: Address
    to: Address
    session: Session
    sequence: Serial  # counts all that the sender has sent in this session
    body: Message
