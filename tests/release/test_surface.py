"""A program that was written for the last release keeps working."""

import json
import os
import subprocess
import sys
from typing import NamedTuple

import pytest

from benchmarks.baseline import last_release
from tests.release import surface

# Nothing may join these lists that a program could reasonably have used.
GIVEN_UP = {
    # How a Trader's own parts are joined. They now hand tasks over, and copy by way of any peer.
    "market.consumer.bidder:Bidder.on_no_award": "no longer takes producer",
    "market.consumer.bidder:Bidder.redeem": "no longer takes producer",
    "market.desk:Desk": "no longer takes queue",
    "market.ledger:Ledger.copy": "takes page in another place",
    "market.producer.leases:Leases": "takes outbox in another place",
    "market.producer.queue:TaskQueue.yield_to_twin": "gone",
    "market.sharing:Sharing.catch_up": "gone",
    "market.sharing:Sharing.on_page": "no longer takes session",
    "market.shelf:Shelf.copy_from": "gone",
    "market.shelf:Shelf.is_outdated_by": "gone",
    # Only a RobotTransport has one. It took a fixed list of keys, and keys can now be revoked.
    "market.transport.doorman:Doorman.guard": "no longer takes socket",
    # These have more items at their ends, and are built, indexed and read by name as before.
    "controller.driving.guard:Echo": "unpacks otherwise",
    "energy.log.rows:SampleRow": "unpacks otherwise",
    "energy.sample:Sample": "unpacks otherwise",
    "energy.tally:Totals": "unpacks otherwise",
    "market.lookahead.foresight:Forecast": "unpacks otherwise",
}


@pytest.fixture(scope="module")
def released():
    with last_release() as folder:
        environment = os.environ | {"PYTHONPATH": str(folder)}
        script = [sys.executable, "-P", surface.__file__]
        return json.loads(subprocess.check_output(script, env=environment))


@pytest.mark.slow
def test_its_modules_names_members_and_arguments_are_all_here(released):
    assert "market.trader:Trader.tick" in released["names"]
    assert surface.breaks(released["names"]) == GIVEN_UP


@pytest.mark.slow
def test_its_commands_and_flags_are_all_here(released):
    assert "bench --speed" in released["flags"]
    assert set(released["flags"]) <= set(surface.flags())


class Pair(NamedTuple):
    one: int
    other: int = 0


@pytest.mark.parametrize(
    ("now", "fault"),
    [
        (lambda one, other=0, third=0: 0, "unpacks otherwise"),
        (lambda one: 0, "no longer takes other"),
        (lambda other=0, one=0: 0, "takes one in another place"),
        (lambda one, *, other=0: 0, "takes other in another place"),
        (lambda one, other: 0, "needs other"),
        (lambda one, other=0, *, third: 0, "needs third"),
        (3, "is no longer called"),
        (Pair, None),
    ],
)
def test_each_kind_of_change_is_noticed(monkeypatch, now, fault):
    earlier = {"config:pair": surface._shape(Pair)}
    assert surface.breaks(earlier) == {"config:pair": "gone"}
    monkeypatch.setattr("config.pair", now, raising=False)
    assert surface.breaks(earlier).get("config:pair") == fault
