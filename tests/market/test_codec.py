import math
from contextlib import suppress

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from config.schema import MAX_NAME_LENGTH
from market import limits, messages
from market.messages import Envelope, Offer
from market.post import Drop, ReplayGuard
from market.records import Record, Session, State, Ticket
from market.tasks import Delicacy, Kind, Priority, Task
from market.transport.codec import BadFrameError, decode, encode
from market.worker import Outlook
from tests.market.workers import carry, clean, small_fleet
from tools.simulation.market_faults.world import World

FLEET = small_fleet(3)
TASK, TICKET = clean().task, Ticket(Session(1, 2), 3)


def framed(body, sequence=1):
    return encode(Envelope("A", "B", Session(1, 2), sequence, body))


def offering(*offers):
    return messages.Announcement(1, 1, offers)


def page_of(*records):
    return messages.Page("A", messages.Mark(1, 9, 0), 0, 9, records)


def why_dropped(frame):
    with pytest.raises(BadFrameError) as caught:
        decode(frame, FLEET)
    return caught.value.why


def test_the_bytes_of_version_one_do_not_change():
    frame = b"PM\x01\x95\xa1A\xa1B\x92\x01\x02\x07\x83\xa4type\xa4stop\xa7request\x01\xa4stop\x2a"
    assert framed(messages.Stop(1, 42), sequence=7) == frame
    assert decode(frame, FLEET).body == messages.Stop(1, 42)


def test_numpy_s_numbers_are_sent_as_plain_ones():
    outlook = Outlook(np.float64(2), "R1", np.float32(5), available=np.False_)
    body = decode(framed(messages.Presence({}, outlook=outlook)), FLEET).body
    assert body.outlook == Outlook(2.0, "R1", 5.0, available=False)


@pytest.mark.parametrize(
    ("frame", "why"),
    [
        (b"", Drop.MALFORMED),
        (b"GET / HTTP/1.1\r\n", Drop.MALFORMED),
        (framed(messages.Missed())[:-1], Drop.MALFORMED),
        (framed(messages.Missed()) + b"\0", Drop.MALFORMED),
        (framed({"type": "explode"}), Drop.MALFORMED),
        # About as deep as fits a frame. Python 3.14 follows a nest for as long as its stack lasts.
        (framed({"type": "missed", "x": 0})[:-1] + b"\x91" * 2_000_000 + b"\0", Drop.MALFORMED),
        (framed(messages.Cancel(1, "ab")).replace(b"ab", b"\xff\xfe"), Drop.MALFORMED),
        (b"PM\x02" + framed(messages.Missed())[3:], Drop.OTHER_VERSION),
        (b"PM\x01" + bytes(limits.MAX_MESSAGE_BYTES), Drop.OVERSIZED),
    ],
    ids=lambda value: value if isinstance(value, Drop) else "",
)
def test_a_frame_that_is_no_message_is_dropped(frame, why):
    assert why_dropped(frame) is why


@pytest.mark.parametrize(
    "body",
    [
        offering(Offer(TASK, math.nan, 0, None)),
        offering(Offer(TASK, math.inf, 0, None)),
        offering(Offer(TASK, -1.0, 0, None)),
        offering(Offer(TASK, 1.0, 0, math.nan)),
        messages.Bids(1, TICKET, {"t": messages.Bid(math.nan, 1)}),
        messages.Award(TASK, TICKET, -5),
        messages.Locate(1, math.nan, 0),
        messages.Bulletin("big", bytes(limits.MAX_BULLETIN_BYTES + 1)),
        messages.Submit(1, (clean(),) * (limits.MAX_OPEN_TASKS + 1)),
    ],
)
def test_a_value_out_of_its_bounds_is_dropped(body):
    assert why_dropped(framed(body)) is Drop.MALFORMED


@pytest.mark.parametrize(
    "body",
    [
        offering(Offer(clean(room="attic").task, 1, 0, None)),
        offering(Offer(TASK, 1, 0, None), Offer(TASK, 2, 0, None)),
        messages.Award(Task("t", Kind.CARRY, "R1"), TICKET, 5),
        messages.Bids(1, None, {"t": messages.Bid(1, 1)}),
        page_of(Record(TASK, "B", State.DONE, 0, revision=1)),
        page_of(Record(TASK, "A", State.DONE, 1e15, revision=1)),
        page_of(Record(TASK, "A", State.DONE, 0, revision=10)),
    ],
)
def test_what_makes_no_sense_for_this_fleet_is_dropped(body):
    assert why_dropped(framed(body)) is Drop.ABSURD


def test_a_robot_at_a_node_that_our_fleet_file_lacks_is_still_heard():
    presence = messages.Presence({"site": 1}, outlook=Outlook(0, "attic", 0), stops=(7,))
    assert decode(framed(presence), FLEET).body == presence


def test_a_full_queue_with_the_longest_names_fits_in_a_message():
    name = "\N{ROBOT FACE}" * MAX_NAME_LENGTH
    task = Task(name, Kind.CARRY, name, name, 1.0, Delicacy.HIGH, Priority.HIGH)
    offers = [Offer(task, 1.0, 1.0, 1.0, (name,) * 3)] * limits.MAX_OPEN_TASKS
    assert len(framed(offering(*offers))) <= limits.MAX_MESSAGE_BYTES


def test_each_envelope_is_admitted_once_in_whatever_order():
    guard = ReplayGuard()

    def admits(sequence, boot=1):
        return guard.admits(Envelope("A", "B", Session(1, boot), sequence, messages.Missed()))

    assert [admits(each) for each in (5, 3, 5, 4, 3, 2**62, 6)] == [1, 1, 0, 1, 0, 1, 0]
    assert admits(5, boot=2)


def busy_world(clearing):
    world = World(small_fleet(3, clearing), job_s=1)
    world.submit("A", clean("a"), carry("b"), clean("c", deadline_s=50), carry("d"), clean("e"))
    world.submit("B", clean("f"), carry("g"))
    world.run(1.5)
    return world


@settings(max_examples=60)
@given(st.sampled_from(["iterative", "lookahead"]), st.randoms(use_true_random=True))
def test_no_garbled_message_upsets_a_trader_or_its_journal(clearing, random):
    world = busy_world(clearing)
    world.checker.on_commit = world.checker.on_start = lambda *_: None  # a peer is lying here
    for sequence, envelope in enumerate(random.choices(world.sent, k=100), start=1000):
        frame = bytearray(encode(msgspec.structs.replace(envelope, sequence=sequence)))
        frame[random.randrange(len(frame))] = random.choice([0, 1, 0x7F, random.randrange(256)])
        for robot in world.robots.values():
            with suppress(BadFrameError):
                robot.trader.receive(decode(bytes(frame), FLEET), world.now_s)
            for answer in robot.trader.tick(world.now_s):
                assert decode(encode(answer), FLEET)
    for robot in world.robots.values():
        for record in robot.journal.listed(robot.name, 0):
            assert msgspec.json.decode(msgspec.json.encode(record), type=Record) == record
