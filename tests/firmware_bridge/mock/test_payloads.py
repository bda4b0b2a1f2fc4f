import pytest

from firmware_bridge.commands import Command
from firmware_bridge.mock import World
from firmware_bridge.mock.loads import Device, Loads
from tests.firmware_bridge.mock.harness import Client, perfect

OPEN, CLOSE, UP, DOWN, DEPLOY, PRESSURE, TIMED_LIFT = 1, 2, 4, 5, 8, 16, 17
NOT_OPEN, BEAMS, PADDLES_FREE = 0b000001, 0b001100, 0b110000
OK, BUSY, BAD_PARAMETER, WRONG_MODE = 0x30, 0x31, 0x35, 0x39


def approach(aside_m=0.05, deploy=True, distance_mm=730):
    world = World()
    parcel = world.add_parcel(1, aside_m)
    client = Client.ready(world=world)
    if deploy:
        client.do(Command.GRIPPER, DEPLOY, wait_s=4)
    client.do(Command.MOVE, distance_mm, wait_s=4)
    return client, parcel


def carrying():
    client, parcel = approach()
    client.do(Command.GRIPPER, CLOSE, wait_s=2)
    client.do(Command.GRIPPER, UP, wait_s=4)
    return client, parcel


def test_the_state_byte_follows_the_paddles_and_the_lift():
    client = Client.ready()
    assert client.status.gripper == 0b0001_0010
    client.do(Command.GRIPPER, DEPLOY)
    assert client.status.gripper == 0b0110_0101
    client.wait(4)
    assert client.status.gripper == 0b0010_0001
    assert client.status.inputs & 0x3F == PADDLES_FREE


def test_gripperval_sets_the_grasp_time_or_times_the_lift():
    client = Client.ready()
    for action, value in ((PRESSURE, 40), (TIMED_LIFT, -50)):
        client.send(Command.GRIPPER, action)
        client.do(Command.GRIPPERVAL, value, wait_s=2)
    assert client.ask(Command.GRIPREQUEST, 1, 0xE0) == bytes([0xE0, 1, 0b0000_0010, 40])
    assert client.truth.gripper.height_m == pytest.approx(0.05)


def test_a_parcel_is_sensed_gripped_carried_and_set_down():
    assert approach()[0].status.inputs & 0x3F == BEAMS | PADDLES_FREE
    client, parcel = carrying()
    assert client.status.inputs & 0x3F == BEAMS | NOT_OPEN
    assert parcel.lifted_by == "mock"
    assert client.sweep()[3] == 5000
    client.do(Command.MOVE, 1000, wait_s=5)
    client.do(Command.GRIPPER, DOWN, wait_s=4)
    client.do(Command.GRIPPER, OPEN, wait_s=2)
    client.do(Command.MOVE, -500, wait_s=4)
    assert (parcel.x_m, parcel.y_m, parcel.lifted_by) == (pytest.approx(2), 0, None)
    assert client.status.inputs & BEAMS == client.truth.collisions == 0
    assert client.sweep()[3] < 700


def test_an_open_mouth_pushes_a_parcel_along():
    client, parcel = approach(distance_mm=1000)
    assert parcel.x_m == pytest.approx(1.245)
    assert client.truth.collisions == 0


@pytest.mark.parametrize(
    "how", [{"aside_m": 0.14}, {"deploy": False}, {"deploy": False, "aside_m": 0}]
)
def test_meeting_a_parcel_outside_the_open_mouth_is_a_collision(how):
    client, _ = approach(distance_mm=1000, **how)
    assert client.truth.collisions == 1
    assert client.status.inputs & BEAMS == 0


def test_a_dropped_parcel_leaves_the_beams_clear():
    client, parcel = carrying()
    client.robot.inject("drop-parcel", 0.5)
    client.wait(2)
    assert (client.status.inputs & BEAMS, parcel.lifted_by) == (0, None)


def test_a_jammed_gripper_reports_an_error():
    client = Client.ready(faults=["gripper-jam"])
    client.do(Command.GRIPPER, OPEN, wait_s=5)
    assert client.status.gripper & 0b1100 == 0b1100
    assert client.status.inputs & NOT_OPEN


def test_a_robot_with_no_gripper_says_so():
    assert Client.ready(perfect(gripper=False)).ask(Command.GRIPREQUEST, 1, 0xE0)[1] == 0


def tell_camera(client, body):
    """The status in the reply, or None if none came."""
    client.send(Command.TTY2, b"\xff\x30\x30\x00" + body + b"\xef")
    replies = [payload for payload in client.do(Command.GETAUX, 6) if payload[0] == 0xB0]
    return replies[0][4] if replies else None


def test_the_camera_needs_power_time_and_host_control_before_it_aims():
    client = Client.ready()
    assert tell_camera(client, b"\x6281907FA7") == WRONG_MODE
    assert tell_camera(client, b"\xa0\x31") == OK
    assert tell_camera(client, b"\x90\x30") == BUSY
    client.wait(4)
    assert tell_camera(client, b"\x90\x30") == OK
    assert tell_camera(client, b"\x6284008000") == BAD_PARAMETER  # beyond the pan limit
    assert tell_camera(client, b"\x6281907fa7") == BAD_PARAMETER
    assert tell_camera(client, b"\x6281907FA7") == OK
    assert 0 < client.truth.camera.pan_deg < 45


def test_a_camera_on_a_relay_is_dead_until_it_closes_and_draws_most_when_on():
    camera = Device("camera", 12, output=1, standby_w=2)
    client = Client.ready(perfect(loads=Loads(devices=(camera,))))
    idle_w = client.truth.power_w
    assert tell_camera(client, b"\xa0\x31") is None
    client.do(Command.DIGOUT, 0x0202)
    assert client.truth.power_w == pytest.approx(idle_w + 2)
    assert tell_camera(client, b"\xa0\x31") == OK
    assert client.truth.power_w == pytest.approx(idle_w + 12)
    client.do(Command.DIGOUT, 0x0200)
    assert not client.truth.camera.on


def test_a_mute_camera_obeys_without_replying():
    client = Client.ready(faults=["camera-mute"])
    assert tell_camera(client, b"\xa0\x31") is None
    assert client.truth.camera.on


def ask_camera(client, body, size):
    """As the vendor's library does: six bytes, and then the rest."""
    client.send(Command.TTY2, b"\xff\x30\x30\x00" + body + b"\xef")
    return b"".join(client.ask(Command.GETAUX, count, 0xB0)[1:] for count in (6, size - 6))


def test_the_camera_tells_where_it_points_and_how_far_it_has_zoomed():
    client = Client.ready()
    assert tell_camera(client, b"\x63") == WRONG_MODE
    for body in (b"\xa0\x31", b"\x90\x30", b"\x6281907FA7", b"\xb303E8"):
        assert tell_camera(client, body) == OK
        client.wait(4)
    assert tell_camera(client, b"\xb3zoom") == BAD_PARAMETER
    assert ask_camera(client, b"\x63", 14) == b"\xfe0000" + b"81907FA7\xef"
    assert ask_camera(client, b"\xb4\x30", 10) == b"\xfe0000" + b"03E8\xef"
