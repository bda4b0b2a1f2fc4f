"""Checking a fleet file, saying what it would change, and having the fleet take it up."""

import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from config.document import MAX_BYTES, parse_document
from config.errors import InputError
from config.fleet import Fleet
from config.loading import dump_fleet, parse_fleet
from config.text import read_text
from config.wording import counted
from market.quantities import printable
from market.transport.addresses import addresses
from market.transport.keys import KeyPair, Keyring
from market.updates.authority import issue, public_keys, with_keys
from market.updates.changes import fleet_changes, key_changes
from market.updates.courier import Courier
from market.updates.edition import Edition, handmade, without_heading
from market.updates.rollout import Outcome, State
from tools.errors import UsageError
from tools.setup.findings import Severity, listed
from tools.setup.review import review

_MOST_LINES = 40
_WORDS = {
    State.APPLIED: "applied",
    State.WAITING: "accepted; it waits for {detail}",
    State.OFFLINE: "offline; it gets this from a peer when it is back",
    State.REFUSED: "REFUSED, and nothing has changed there: {detail}",
    State.TOO_OLD: (
        "NOT APPLIED: its release is too old for this. Upgrade it, or copy the fleet file and the "
        "public keys to it by hand and restart it"
    ),
    State.SUPERSEDED: "NOT APPLIED: it has {detail}, which another operator applied meanwhile",
    State.LEFT_OUT: (
        "STILL RUNNING on its old file, because it is not in this one. The others no longer hear "
        "it: end its process"
    ),
    State.UNFINISHED: "NOT CONFIRMED: it answers, but has not said what it makes of this",
}
_GONE = "offline, and not in this file"
_WELL = (State.APPLIED, State.WAITING, State.OFFLINE)


@dataclass(frozen=True)
class Draft:
    """A fleet file as it would be sent."""

    text: str
    fleet: Fleet
    source: str

    @classmethod
    def read(cls, path: Path, overrides: Sequence[str] = ()) -> "Draft":
        text = read_text(path, MAX_BYTES)
        fleet = parse_fleet(text, str(path), overrides)
        return cls(dump_fleet(fleet) if overrides else without_heading(text), fleet, str(path))

    def check(self, keys_folder: Path, ignored: Sequence[str] = ()) -> None:
        """Raises UsageError for what `check` calls an error."""
        errors = [
            finding
            for finding in review(self.fleet, keys_folder)
            if finding.severity is Severity.ERROR and finding.code not in ignored
        ]
        if errors:
            first, more = errors[0], len(errors) - 1
            line = parse_document(self.text, self.source).line_of(first.path)
            cause = "; ".join(filter(None, [f"{first.problem} [{first.code}]", first.remedy]))
            rest = f". `pioneer-market check` lists {counted(more, 'more error')}" if more else ""
            raise UsageError(f"{InputError(cause, self.source, line)}{rest}. Nothing was changed")


@dataclass
class Proposal:
    edition: Edition
    changes: list[str]
    remarks: list[str]
    is_new: bool
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    words: dict[str, str] = field(default_factory=dict)

    @property
    def went_well(self) -> bool:
        states = {outcome.state for outcome in self.outcomes.values()}
        return states <= set(_WELL) and bool(states - {State.OFFLINE})

    def lines(self) -> list[str]:
        number, changes = self.edition.terms.number, self.changes
        if not self.is_new:
            return [f"The fleet already has this, as edition {number}.", *self.remarks]
        heading = f"Edition {number} changes:" if changes else f"Edition {number} changes no value."
        shown = [f"  {change}" for change in changes[:_MOST_LINES]]
        if len(changes) > _MOST_LINES:
            shown.append(f"  and {len(changes) - _MOST_LINES} more; --json lists them all")
        return [heading, *shown, *self.remarks]

    def as_json(self) -> dict[str, object]:
        robots = [
            {"name": name, "state": outcome.state, "detail": self.words[name]}
            for name, outcome in self.outcomes.items()
        ]
        return {
            "ok": self.went_well,
            "edition": self.edition.terms.number,
            "changes": self.changes,
            "remarks": self.remarks,
            "robots": robots,
        }


def apply(
    draft: Draft,
    keys: Keyring | None,
    pair: KeyPair | None,
    timeout_s: float,
    go_ahead: Callable[[Proposal], bool],
    *,
    earlier: Fleet | None = None,
    readmit: bool = False,
) -> Proposal:
    """`earlier` places the robots that this file would not find. Raises MarketError."""
    addresses(draft.fleet)
    with Courier(pair, timeout_s) as courier:
        for fleet in filter(None, [draft.fleet, earlier]):
            courier.dial(fleet, keys)
        running, running_fleet = _survey(courier, draft, keys)
        proposal = _plan(draft, keys, pair, courier, running, running_fleet, readmit)
        if go_ahead(proposal):
            proposal.outcomes = courier.deliver(proposal.edition, draft.fleet.robots)
            troubles = courier.troubles()
            proposal.words = {
                name: _in_words(outcome, name in draft.fleet.robots, troubles.get(name))
                for name, outcome in proposal.outcomes.items()
            }
    return proposal


def show(proposal: Proposal, *, as_json: bool) -> None:
    for line in proposal.lines():
        print(printable(line), file=sys.stderr if as_json else sys.stdout, flush=True)


def show_outcomes(proposal: Proposal) -> None:
    if not proposal.outcomes:
        print("Nothing was sent.")
    for name, words in proposal.words.items():
        print(f"{name}: {words}")


def _survey(
    courier: Courier, draft: Draft, keys: Keyring | None
) -> tuple[Edition | None, Fleet | None]:
    """The newest edition, also among robots that only it knows the place or the key of."""
    running = courier.survey()
    if running is None or (fleet := _fleet_of(running, draft)) is None:
        return running, None
    is_placed = addresses(fleet).items() <= addresses(draft.fleet).items()
    if is_placed and running.terms.keys.robots.items() <= public_keys(keys).robots.items():
        return running, fleet
    courier.dial(fleet, keys and with_keys(keys, running.terms.keys))
    newest = courier.survey() or running
    return newest, fleet if newest is running else _fleet_of(newest, draft)


def _fleet_of(edition: Edition, draft: Draft) -> Fleet | None:
    """None if it is a later release's, or is whole only with a robot's own --set."""
    if edition.text == draft.text:
        return draft.fleet
    with suppress(InputError):
        fleet = parse_fleet(edition.text, "the fleet's file")
        return fleet if all(robot.address for robot in fleet.robots.values()) else None
    return None


def _plan(
    draft: Draft,
    keys: Keyring | None,
    pair: KeyPair | None,
    courier: Courier,
    running: Edition | None,
    running_fleet: Fleet | None,
    readmit: bool,
) -> Proposal:
    wanted, standings = public_keys(keys), courier.rollout.standings
    remarks, changes = [], []
    if running and running_fleet:
        changes = fleet_changes(running_fleet, draft.fleet)
    else:
        remarks.append("What the robots run on now cannot be read, so no changes are listed.")
    before = running or handmade(draft.text, wanted)
    changes += key_changes(before.terms.keys, wanted)
    if edited := [name for name, standing in standings.items() if standing.is_edited]:
        remarks.append(f"This replaces changes that were made by hand on {listed(edited)}.")
    if others := [name for name, standing in standings.items() if standing.rank != before.rank]:
        verb = "has" if len(others) == 1 else "have"
        remarks.append(f"{listed(others)} {verb} an older or different file, so more may change.")
    is_same = (before.text, before.terms.keys) == (draft.text, wanted)
    if is_same and before.terms.number and not edited and not others:
        return Proposal(before, changes, remarks, is_new=False)
    if pair and before.terms.author not in (None, pair.name):
        remarks.append(f"This replaces edition {before.terms.number}, by {before.terms.author}.")
    edition = issue(draft.text, wanted, pair, before, time.time(), readmit=readmit)
    return Proposal(edition, changes, remarks, is_new=True)


def _in_words(outcome: Outcome, is_listed: bool, trouble: str | None) -> str:
    if outcome.state is State.OFFLINE and not is_listed:
        return _GONE
    words = _WORDS[outcome.state].format(detail=outcome.detail)
    return f"{words} ({trouble})" if trouble and outcome.state is State.OFFLINE else words
