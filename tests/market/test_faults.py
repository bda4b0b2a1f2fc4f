"""The promises under random faults, and proof that the checker notices when they are broken."""

import math
from collections import Counter

import pytest
from msgspec.structs import replace

from market.consumer.bidder import Bidder
from market.consumer.contractor import Contractor
from market.ledger import Ledger
from market.messages import Bids, Kept
from market.post import ReplayGuard
from market.producer import leases
from market.producer.queue import TaskQueue
from market.producer.verdicts import Verdicts
from market.records import State
from market.succession.heir import Heir
from market.trading.embargo import Embargo
from market.trading.parts import Parts
from tools.chaos.promises.market import BrokenPromiseError
from tools.simulation.market_faults.scenario import run_seed

SEEDS_PER_TEST = 100


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(n * SEEDS_PER_TEST, marks=pytest.mark.slow) for n in (1, 2))]
)
def test_the_promises_hold_whatever_goes_wrong(first):
    tally = sum(map(run_seed, range(first, first + SEEDS_PER_TEST)), Counter())
    hardships = ["bursts", "crashes", "leases lapsed", "awards refused", "jobs started again"]
    hardships += ["tasks handed over", "leases handed over", "tasks seized", "leases seized"]
    hardships += ["disks lost", "renamings", "new addresses", "new files taken up"]
    hardships += ["kept tasks started while paused", "repeats made by an heir", "suspends"]
    hardships += ["repeats by the time of day", "pauses and closures confirmed", "clocks stepped"]
    endings = [f"tasks {state}" for state in State if state.is_final]
    assert [what for what in hardships + endings if not tally[what]] == []


@pytest.mark.parametrize("seed", [1052, 2164, 2246, 2737, 3574, 4887, 10732])
def test_rare_meetings_of_faults_with_a_change_of_hands(seed):
    tally = run_seed(seed)
    assert tally["tasks seized"] + tally["tasks handed over"] > 0


def test_a_seed_replays_exactly():
    assert run_seed(7) == run_seed(7)


def wrap(monkeypatch, owner, name, wrapper):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: wrapper(original, *args))


def producer_cuts_leases_short(monkeypatch):
    monkeypatch.setattr(leases, "_end_s", lambda lease, now_s: now_s + lease.length_s / 3)


def robot_works_past_its_lease(monkeypatch):
    def endless(tend, self, job, now_s):
        job.ends_s = math.inf
        tend(self, job, now_s)

    wrap(monkeypatch, Contractor, "_tend", endless)


def messages_leave_before_the_commit(monkeypatch):
    def in_a_while(self):
        self.commit_due_s = min(self.commit_due_s, self.committed_s + 5)

    monkeypatch.setattr(Ledger, "require_commit", in_a_while)


def a_ticket_is_honoured_twice(monkeypatch):
    used = {}

    def forgetful(redeem, self, ticket):
        used[ticket] = used.get(ticket) or redeem(self, ticket)
        return used[ticket]

    wrap(monkeypatch, Bidder, "redeem", forgetful)
    monkeypatch.setattr(ReplayGuard, "admits", lambda self, envelope: True)


def a_restart_forgets_the_object(monkeypatch):
    def careless(report, self, job, ending, result, now_s):
        was_restarted = "process ended" in (result.failure or "")
        report(
            self,
            job,
            ending,
            replace(result, object_touched=False) if was_restarted else result,
            now_s,
        )

    wrap(monkeypatch, Contractor, "_report", careless)


def a_restart_forgets_the_stop(monkeypatch):
    wrap(monkeypatch, Parts, "memo", lambda memo, *args: replace(memo(*args), stops=()))


def a_restart_forgets_waiting_tasks(monkeypatch):
    def emptied(start, self, *args):
        start(self, *args)
        self.waiting.clear()

    wrap(monkeypatch, TaskQueue, "__init__", emptied)


def silence_counts_against_a_task(monkeypatch):
    def presumptuous(judge, self, lots, answers, counts, now_s):
        judge(self, lots, dict.fromkeys("ABCDE", Bids(0)), True, now_s)

    wrap(monkeypatch, Verdicts, "judge_unsold", presumptuous)


def reports_are_sent_only_once(monkeypatch):
    def once(keep, self, unsent, now_s):
        keep(self, unsent, now_s)
        self._reports.clear()

    wrap(monkeypatch, Contractor, "_keep", once)


def an_heir_forgets_the_lease(monkeypatch):
    def afresh(adopt, self, record, now_s):
        if record.lease:
            record.state, record.lease = State.WAITING, None
        adopt(self, record, now_s)

    wrap(monkeypatch, TaskQueue, "adopt", afresh)


def every_peer_thinks_itself_the_heir(monkeypatch):
    def greedy(legacies, self):
        copies = (shelf for shelf in self._ledger.library if shelf is not self._ledger.own)
        given = [(each, 0) for shelf in copies for each in shelf.open_records() if each.heir]
        return legacies(self) + given

    wrap(monkeypatch, Heir, "_legacies", greedy)


def an_heir_never_takes_over(monkeypatch):
    monkeypatch.setattr(Heir, "_gathered_claims", lambda self, now_s: None)


def a_copy_is_confirmed_unsaved(monkeypatch):
    wrap(
        monkeypatch,
        Embargo,
        "_allows",
        lambda allows, self, it: allows(self, it) or type(it) is Kept,
    )


@pytest.mark.parametrize(
    ("break_protocol", "complaint"),
    [
        (producer_cuts_leases_short, "has not stopped"),
        (robot_works_past_its_lease, "has not stopped"),
        (messages_leave_before_the_commit, "on disk"),
        (a_ticket_is_honoured_twice, "is repeated|starts again|is on it|has not stopped"),
        (a_restart_forgets_the_object, "its object was moved|without cause"),
        (a_restart_forgets_the_stop, "is not halted"),
        (a_restart_forgets_waiting_tasks, "after healing"),
        (silence_counts_against_a_task, "dropped .* without cause"),
        (reports_are_sent_only_once, "promise [34]"),
        (an_heir_forgets_the_lease, "has not stopped|is on it|is repeated"),
        (every_peer_thinks_itself_the_heir, "without consent|two producers"),
        (an_heir_never_takes_over, "after healing"),
        (a_copy_is_confirmed_unsaved, "confirmed a copy"),
    ],
)
@pytest.mark.slow
def test_the_checker_catches_a_broken_protocol(monkeypatch, break_protocol, complaint):
    break_protocol(monkeypatch)
    with pytest.raises(BrokenPromiseError, match=complaint) as caught:
        list(map(run_seed, range(1, 400)))
    assert caught.value.__notes__[0].startswith("seed ")
