"""What the market may count on from a network, checked on the stand-in and on the real thing."""

import itertools
import time
from collections import defaultdict
from contextlib import ExitStack

import pytest

from market import messages
from market.journal import MemoryJournal
from market.limits import MAX_OPEN_TASKS
from market.messages import EVERYONE, OPERATORS, PEERS, Envelope
from market.records import Session, State
from market.trader import Trader
from market.transport.keys import load_keys, make_keys
from market.transport.memory import MemoryNetwork
from market.transport.zeromq import OperatorTransport, RobotTransport
from tests.market.peer import free_addresses
from tests.market.workers import ALL_SKILLS, FakeWorker, clean, small_fleet

ROBOTS = ["r1", "r10", "Zoë"]  # one name is the start of another
OPERATOR = "operator/1"
PATIENCE_S = 60


class InMemory:
    def __init__(self, fleet):
        self.fleet, self.now_s = fleet, 0.0
        self._network, self._up = MemoryNetwork(), set()

    def start(self, address):
        self._network.attach(address)
        self._up.add(address)

    def stop(self, address):
        self._up.remove(address)

    def send(self, envelope):
        self._network.send([envelope], self.now_s)

    def arrivals(self):
        self.now_s += 0.01
        return [each for each in self._network.deliver(self.now_s) if each[0] in self._up]


class OverZeromq:
    def __init__(self, fleet, keys, stack):
        self.fleet, self._keys, self._stack, self._ends = fleet, keys, stack, {}

    @property
    def now_s(self):
        return time.monotonic()

    def start(self, address):
        keys = self._keys
        if address == OPERATOR:
            end = OperatorTransport(address, self.fleet, keys, keys and keys.operator_pair())
        else:
            end = RobotTransport(address, self.fleet, keys)
        self._ends[address] = self._stack.enter_context(end)

    def stop(self, address):
        self._ends.pop(address).close()

    def send(self, envelope):
        self._ends[envelope.sender].send([envelope])

    def arrivals(self):
        time.sleep(0.005)
        return [(name, each) for name, end in self._ends.items() for each in end.receive()]


class Party:
    def __init__(self, network):
        self.network, self.inboxes = network, defaultdict(list)
        self._numbers = itertools.count(1)

    def say(self, sender, to, body):
        self.network.send(Envelope(sender, to, Session(1, 0), next(self._numbers), body))

    def until(self, is_done, repeat=lambda: None):
        end_s = self.network.now_s + PATIENCE_S
        while not is_done():
            assert self.network.now_s < end_s
            repeat()
            for recipient, envelope in self.network.arrivals():
                self.inboxes[recipient].append(envelope)

    def settle(self):
        """Talk until every link has carried a fresh message, and so all that went before it."""
        marker = messages.Query(next(self._numbers))
        links = list(itertools.permutations([*ROBOTS, OPERATOR], 2))

        def has_carried(sender, to):
            return any(each.sender == sender and each.body == marker for each in self.inboxes[to])

        self.until(
            lambda: all(has_carried(*link) for link in links),
            lambda: [self.say(*link, marker) for link in links if not has_carried(*link)],
        )

    def heard(self):
        self.settle()
        bodies = {
            name: [each.body for each in inbox if not isinstance(each.body, messages.Query)]
            for name, inbox in self.inboxes.items()
        }
        return {name: heard for name, heard in bodies.items() if heard}


@pytest.fixture(params=["memory", "zeromq", "zeromq with keys"])
def party(request, tmp_path):
    robots = dict.fromkeys(ROBOTS, ALL_SKILLS)
    fleet = small_fleet(robots, addresses=free_addresses(ROBOTS), bid_window_s=PATIENCE_S)
    make_keys(tmp_path / "keys", fleet)
    keys = load_keys(tmp_path / "keys", fleet) if "keys" in request.param else None
    with ExitStack() as stack:
        network = InMemory(fleet) if request.param == "memory" else OverZeromq(fleet, keys, stack)
        for address in (OPERATOR, *ROBOTS):
            network.start(address)
        party = Party(network)
        party.settle()
        yield party


@pytest.mark.parametrize(
    ("to", "recipients"),
    [
        ("r1", ["r1"]),
        ("r10", ["r10"]),
        (OPERATOR, [OPERATOR]),
        (PEERS, ["r1", "r10"]),
        (OPERATORS, [OPERATOR]),
        (EVERYONE, ["r1", "r10", OPERATOR]),
        ("nobody", []),
        ("gone/2", []),
    ],
)
def test_a_message_reaches_its_addressees_once_and_nobody_else(party, to, recipients):
    bulletin = messages.Bulletin("topic", b"\x00\xff")
    party.say("Zoë", to, bulletin)
    assert party.heard() == {recipient: [bulletin] for recipient in recipients}


def test_a_sound_link_keeps_order(party):
    said = [messages.Fetch("r1", number) for number in range(100)]
    for body in said:
        party.say("r1", "r10", body)
    assert party.heard() == {"r10": said}


def test_a_full_queue_of_tasks_travels_whole(party):
    request = messages.Submit(1, tuple(clean(f"{n:064}") for n in range(MAX_OPEN_TASKS)))
    party.say(OPERATOR, "r1", request)
    assert party.heard() == {"r1": [request]}


def test_a_robot_that_restarts_is_heard_again_and_is_told_nothing_stale(party):
    party.network.stop("r10")
    a_while_s = party.network.now_s + 0.2
    party.until(lambda: party.network.now_s > a_while_s)
    for _ in range(2000):  # and sending to it never blocks
        party.say("r1", "r10", messages.Missed())
    party.network.arrivals()
    party.network.start("r10")
    assert party.heard() == {}


def test_traders_auction_a_task_over_it(party):
    network = party.network
    workers = {
        name: FakeWorker(name, network.fleet, 300 - 100 * n) for n, name in enumerate(ROBOTS)
    }
    traders = {
        name: Trader(
            name, network.fleet, workers[name], MemoryJournal(), network.now_s, presence_period_s=60
        )
        for name in ROBOTS
    }
    traders["r1"].submit(clean(), network.now_s)

    def trade():
        for name, trader in traders.items():
            for envelope in party.inboxes.pop(name, ()):
                trader.receive(envelope, network.now_s)
            for envelope in trader.tick(network.now_s):
                network.send(envelope)

    party.until(lambda: traders["r1"].record("t").state is State.RUNNING, trade)
    assert [worker.started for worker in workers.values()] == [[], [], ["t"]]
