"""Proof that the fault simulation notices when orders, pauses and closures go wrong."""

import pytest
from msgspec.structs import replace

from market.consumer.bidder import Bidder
from market.messages import Directives
from market.orders.directives import DirectiveBook
from market.orders.standing import StandingOrders
from market.producer.queue import TaskQueue
from market.records import Record
from market.trading.parts import Parts
from tests.market.test_faults import wrap
from tools.chaos.promises.market import BrokenPromiseError
from tools.simulation.market_faults.scenario import SEEDS_PER_DIRECTED, run_seed


def a_repeat_forgets_its_robot(monkeypatch):
    def for_anyone(repeat, self, record, *rest):
        return repeat(self, replace(record, task=replace(record.task, robot=None)), *rest)

    wrap(monkeypatch, StandingOrders, "_repeat", for_anyone)


def a_paused_robot_works_on(monkeypatch):
    def heedless(method, self, *args):
        was_paused, self.is_paused = self.is_paused, False
        result = method(self, *args)
        self.is_paused = was_paused
        return result

    wrap(monkeypatch, Bidder, "tick", heedless)
    wrap(monkeypatch, Bidder, "may_take", heedless)


def an_order_forgets_its_last_repeat(monkeypatch):
    def blind(repeat, self, record, order, *rest):
        return repeat(self, record, replace(order, latest=()), *rest)

    wrap(monkeypatch, StandingOrders, "_repeat", blind)


def a_period_is_counted_twice(monkeypatch):
    def hasty(count, self, record, order, every_s, now_s):
        count(self, record, order, every_s / 2, now_s)

    wrap(monkeypatch, StandingOrders, "_count_periods", hasty)


def an_heir_makes_a_time_of_day_again(monkeypatch):
    def afresh(adopt, self, record, now_s):
        if record.order:
            record.order = replace(record.order, past_unix_s=(0,), next_unix_s=0)
        adopt(self, record, now_s)

    def renamed(repeat, self, record, order, turn, now_s):
        return repeat(self, record, order, f"{turn}{record.producer}", now_s)

    wrap(monkeypatch, TaskQueue, "adopt", afresh)
    wrap(monkeypatch, StandingOrders, "_repeat", renamed)


def an_heir_makes_no_repeats(monkeypatch):
    def idle(adopt, self, record, now_s):
        adopt(self, record, now_s)
        self.orders.pop(record.task.id, None)

    wrap(monkeypatch, TaskQueue, "adopt", idle)


def a_restart_forgets_closures(monkeypatch):
    wrap(monkeypatch, Parts, "memo", lambda memo, *it: replace(memo(*it), directives=Directives()))


def an_opening_is_not_passed_on(monkeypatch):
    def deaf(merge, self, theirs, now_s):
        return merge(self, replace(theirs, lifted=()), now_s)

    wrap(monkeypatch, DirectiveBook, "merge", deaf)


def the_first_release_is_shown_everything(monkeypatch):
    monkeypatch.setattr(Record, "is_later", False)


@pytest.mark.parametrize(
    ("break_protocol", "first", "complaint"),
    [
        (a_repeat_forgets_its_robot, 5, "kept for"),
        (a_paused_robot_works_on, 5, "is paused, and starts"),
        (an_order_forgets_its_last_repeat, 2, "is piled on"),
        (a_period_is_counted_twice, 107, "twice in one period"),
        (an_heir_makes_a_time_of_day_again, 143, "twice for one time of day"),
        (an_heir_makes_no_repeats, 41, "after healing"),
        (a_restart_forgets_closures, 14, "has lost"),
        (an_opening_is_not_passed_on, 5, "keeps what was lifted|disagree"),
        (the_first_release_is_shown_everything, 2, "the first release could"),
    ],
)
def test_the_checker_catches_it(monkeypatch, break_protocol, first, complaint):
    """`first` saves time: it caught this when last tried. If it no longer does, others follow."""
    break_protocol(monkeypatch)
    with pytest.raises(BrokenPromiseError, match=complaint):
        list(map(run_seed, range(first, 900, SEEDS_PER_DIRECTED)))
