"""Real processes, disks and sockets: kills, a deaf link, and visitors who should not get in."""

import dataclasses
import os

import pytest
import zmq

from market.errors import NetworkError
from market.limits import MAX_MESSAGE_BYTES
from market.messages import Envelope, Presence, Stop
from market.operating.client import Client
from market.records import Session, State
from market.transport.addresses import OPERATOR_PORT, PEER_PORT, endpoint
from market.transport.codec import encode
from market.transport.keys import KeyPair
from market.transport.sockets import LARGEST_FRAME_BYTES, Line
from market.transport.zeromq import RobotTransport
from tests.market.live import LiveFleet, Relay, eventually
from tests.market.workers import ALL_SKILLS, clean, monitor

PRODUCER_AND_WORKER = {"P": [], "W": ALL_SKILLS}


def test_a_producer_that_is_killed_loses_nothing(tmp_path):
    with LiveFleet(tmp_path, PRODUCER_AND_WORKER, reannounce_s=0.5, max_announcements=None) as live:
        live.start("P", "W")
        live.until_all_hear_each_other()
        live.client.submit([monitor("running", 2, producer="P")])
        live.until_task("running", State.RUNNING)
        live.client.submit([clean("later", release_s=3600, producer="P")])
        live.client.stop()
        assert live.client.submit([clean("last", producer="P")]).accepted == {"last": "P"}
        live.kill("P")

        with Client(live.fleet, live.keys) as newcomer:
            seen = eventually(lambda: (seen := newcomer.status()).tasks and seen)
        whys = {record.task.id: seen.why(record) for record in seen.tasks}
        assert whys["later"] == "waits for its producer P, which is offline"

        live.start("P")
        assert eventually(lambda: (p := live.client.status().robots["P"]).online and p).halted
        live.client.resume()
        live.until_task("running", State.DONE)
        live.until_task("last", State.DONE)
        assert live.client.submit([clean("last")]).known == {"last": "P"}
        assert live.started_by("W") == ["running", "last"]


def test_a_winner_that_is_killed_gives_the_task_back_when_it_restarts(tmp_path):
    with LiveFleet(tmp_path, PRODUCER_AND_WORKER) as live:
        live.start("P", "W")
        live.until_all_hear_each_other()
        live.client.submit([monitor("t", 3600, producer="P")])
        eventually(lambda: live.started_by("W"))
        live.kill("W")
        live.start("W")
        eventually(lambda: live.started_by("W") == ["t", "t"])
        record = live.client.cancel("t")
        assert (record.state, record.attempts) == (State.CANCELLED, 2)


def test_a_connection_that_goes_deaf_is_replaced(tmp_path):
    with LiveFleet(tmp_path, PRODUCER_AND_WORKER) as live, Relay(live.addresses["W"]) as relay:
        live.start("W")
        live.start("P", detours={"W": relay.address})
        live.until_all_hear_each_other()
        relay.go_deaf()
        connections = relay.connections
        live.client.submit([clean("t", producer="P")])
        assert live.until_task("t", State.DONE).attempts == 1
        assert relay.connections > connections


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """The test plays V, a listed robot that does not run."""
    with LiveFleet(tmp_path_factory.mktemp("live"), PRODUCER_AND_WORKER | {"V": []}) as live:
        live.start("P", "W")
        live.until_all_hear_each_other()
        yield live


@pytest.fixture
def visit(live):
    """Sends W a frame again and again until W has counted it; then checks that no harm came."""
    context = zmq.Context()

    def send_until_counted(frame, why, pair, port=PEER_PORT):
        before = live.until(lambda seen: seen.robots["W"].online and seen).robots["W"].dropped
        socket = context.socket(zmq.PUB if port == PEER_PORT else zmq.DEALER)
        if port == OPERATOR_PORT:
            socket.set(zmq.ROUTING_ID, b"operator/1")
        line = Line(socket, endpoint(live.addresses["W"], port), pair, live.keys.robots["W"])

        def is_counted(seen):
            line.send(frame)
            return seen.robots["W"].dropped.get(why, 0) > before.get(why, 0)

        live.until(is_counted)
        return line

    yield send_until_counted
    context.destroy(linger=0)
    task_id = os.urandom(4).hex()
    eventually(lambda: live.client.status().robots["P"].online)
    live.client.submit([clean(task_id, producer="P")])
    assert live.until_task(task_id, State.DONE).robot == "W"
    assert not live.client.status().robots["W"].halted


def stop_from(sender):
    """A message that would halt W, were it believed."""
    body = Stop(1, 1) if "/" in sender else Presence({}, stops=(1,))
    return encode(Envelope(sender, "W", Session(1, 1), 1, body))


BOTH_DOORS = pytest.mark.parametrize(
    ("port", "sender"), [(PEER_PORT, "V"), (OPERATOR_PORT, "operator/1")]
)


@BOTH_DOORS
def test_a_wrong_key_is_not_let_in(visit, port, sender):
    visit(stop_from(sender), "unlisted_key", KeyPair("V", *zmq.curve_keypair()), port)


@BOTH_DOORS
def test_no_key_is_not_let_in(visit, port, sender):
    visit(stop_from(sender), "bad_handshake", None, port)


def test_a_robot_s_key_does_not_operate_nor_an_operator_s_trade(live, visit):
    visit(stop_from("operator/1"), "unlisted_key", live.keys.robot_pair("V"), OPERATOR_PORT)
    visit(stop_from("V"), "unlisted_key", live.keys.operator_pair())


@pytest.mark.parametrize("name", ["P", "operator/1", "V/1"])
def test_a_robot_cannot_speak_in_another_s_name(live, visit, name):
    visit(stop_from(name), "forged", live.keys.robot_pair("V"))


@pytest.mark.parametrize(
    ("size", "why"),
    [(MAX_MESSAGE_BYTES + 1, "oversized"), (LARGEST_FRAME_BYTES + 1, "broken_connection")],
)
def test_an_oversized_frame_cuts_off_nobody_not_even_its_sender(live, visit, size, why):
    line = visit(bytes(size), why, live.keys.robot_pair("V"))
    before = live.client.status().robots["W"].dropped.get("malformed", 0)

    def is_heard_again(seen):
        line.send(b"junk")
        return seen.robots["W"].dropped.get("malformed", 0) > before

    live.until(is_heard_again)


def test_a_client_with_the_wrong_keys_is_told_what_to_check(live):
    strangers = {name: zmq.curve_keypair()[0] for name in live.fleet.robots}
    keys = dataclasses.replace(live.keys, robots=strangers)
    with (
        Client(live.fleet, keys, timeout_s=0.3) as client,
        pytest.raises(NetworkError, match="keys"),
    ):
        client.submit([clean()])


def test_a_robot_cannot_be_started_twice(live):
    with pytest.raises(NetworkError, match="is this robot already running"):
        RobotTransport("W", live.fleet, live.keys)
