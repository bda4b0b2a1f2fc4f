"""The transport's own affairs, on loopback: whereabouts, keys that change, and two of one name."""

import itertools
from contextlib import ExitStack
from dataclasses import replace

import msgspec
import pytest

from market.messages import PEERS, Cancel, Envelope, Presence, Stop
from market.records import Session
from market.transport.addresses import is_place
from market.transport.codec import decode, encode, note_in
from market.transport.keys import load_keys, make_keys
from market.transport.notes import Note, Voices
from market.transport.zeromq import OperatorTransport, RobotTransport
from tests.market.live import eventually
from tests.market.peer import free_addresses
from tests.market.workers import small_fleet

NUMBERS = itertools.count(1)


def presence(name):
    return Envelope(name, PEERS, Session(1, 1), next(NUMBERS), Presence({}))


@pytest.fixture
def places():
    return free_addresses(["A", "B", "elsewhere"])


@pytest.fixture
def keys(tmp_path):
    make_keys(tmp_path, small_fleet(2))
    return load_keys(tmp_path, small_fleet(2))


def test_a_robot_that_has_a_newer_file_is_followed_to_its_new_port(places, keys):
    old = small_fleet(2, addresses=places)
    new = small_fleet(2, addresses=places | {"B": places["elsewhere"]})
    with RobotTransport("A", old, keys) as a, RobotTransport("B", new, keys) as b:

        def b_hears_a():
            a.send([presence("A")])
            b.send([presence("B")])
            a.receive()
            return b.receive()

        assert eventually(b_hears_a)[0].sender == "A"


def test_without_keys_robots_that_swap_addresses_still_get_a_stop(places):
    swapped = small_fleet(2, addresses={"A": places["B"], "B": places["A"]})
    with (
        RobotTransport("A", swapped, None) as robot,
        OperatorTransport("operator/1", small_fleet(2, addresses=places), None, None) as operator,
    ):

        def heard():
            for body in (Cancel(1, "t"), Stop(2, 1)):
                operator.send([Envelope("operator/1", "B", Session(1, 0), next(NUMBERS), body)])
            return {each.body for each in robot.receive()}

        assert eventually(heard) == {Stop(2, 1)}


def test_a_revoked_key_is_refused_on_a_connection_that_is_open(places, keys):
    fleet, address = small_fleet(2, addresses=places), "operator/1"
    with ExitStack() as stack:
        robot = stack.enter_context(RobotTransport("A", fleet, keys))
        operator = stack.enter_context(
            OperatorTransport(address, fleet, keys, keys.operator_pair())
        )

        def heard():
            operator.send([Envelope(address, "A", Session(1, 0), next(NUMBERS), Stop(1, 1))])
            return robot.receive()

        eventually(heard)
        robot.admit(replace(keys, robots={"A": keys.robots["A"]}, operators={}))
        while not robot.dropped["unlisted_key"]:
            assert heard() == []


@pytest.mark.parametrize("note", [{"address": 7}, [], {"address": "a:1", "peers": {"": ""}}])
def test_a_note_that_cannot_be_read_costs_no_message(note):
    sent = presence("A")
    frame = encode(sent)[:3] + msgspec.msgpack.encode([*msgspec.structs.astuple(sent), note])
    assert (decode(frame, small_fleet(2)), note_in(frame)) == (sent, None)
    assert note_in(encode(sent, Note("a:1"))) == Note("a:1")


@pytest.mark.parametrize("text", ["name:1", "localhost:1", "None:1", "[fe80::1%wifi]:1", "1.2.3.4"])
def test_only_numbers_are_taken_from_the_network(text):
    assert not is_place(text)
    assert is_place("10.0.0.1:5600")


@pytest.mark.parametrize(
    ("heard", "are_two"), [("aaaabbbb", False), ("aaababbb", False), ("abababab", True)]
)
def test_a_restart_or_a_move_is_not_taken_for_a_second_process(heard, are_two):
    voices = Voices()
    for second, voice in enumerate(heard):
        voices.hear(voice, second)
    assert voices.are_two(len(heard)) == are_two
    assert not voices.are_two(len(heard) + 10)
