"""Finding the robot, in whatever state it is."""

from random import Random

import pytest

from firmware_bridge import p3dx
from firmware_bridge.commands import Command
from firmware_bridge.events import Connected, Disconnected
from firmware_bridge.frames import FrameReader, encode_frame
from firmware_bridge.mock import Hardware, MockPioneer
from firmware_bridge.session import Session
from tests.firmware_bridge.rig import Rig


@pytest.mark.parametrize("step_s", [0.003, 0.1, 0.25])
def test_a_healthy_robot_is_ready_at_the_faster_rate(step_s):
    rig = Rig(MockPioneer(Hardware(name="MR1")), step_s=step_s).ready(within_s=5)
    (connected,) = rig.of_kind(Connected)
    assert (connected.identity.name, connected.baud_rate, rig.truth.baud) == ("MR1", 38400, 38400)
    assert connected.config.has_gripper
    assert rig.truth.motors_enabled


@pytest.mark.parametrize("baud", p3dx.BAUD_RATES)
def test_a_robot_at_another_baud_rate_is_found(baud):
    rig = Rig(faults=[f"wrong-baud={baud}"]).ready(within_s=9)
    assert rig.session.baud_rate == rig.truth.baud == max(baud, 38400)


@pytest.mark.parametrize("baud", [9600, 57600])
def test_a_robot_left_open_is_taken_over_without_resuming_its_speed(baud):
    rig = Rig(faults=[f"wrong-baud={baud}", "left-open"], step_s=0.01)
    rig.hang(1)
    rig.run(12, always=rig.still)
    assert rig.session.unfit is None


def test_a_robot_left_open_at_the_faster_rate_by_a_killed_session_is_taken_over():
    killed = Rig().cruising(0.4, 0.3)
    killed.hang(5)
    rig = killed.restarted(motors=killed.session.motor_state)
    rig.run(8, always=rig.still)
    assert rig.session.unfit is None


def test_a_refused_rate_falls_back():
    rig = Rig(faults=["baud-refused"]).cruising()
    assert rig.session.baud_rate == 9600
    assert rig.session.handshake.fell_back
    assert rig.truth.speed_m_s == pytest.approx(0.4)


def test_a_rate_that_keeps_failing_is_given_up():
    rig = Rig()
    rig.alter = lambda data: b"" if rig.truth.baud > 9600 and rig.now_s % 3 < 2 else data
    rig.run(120)
    drops = len(rig.of_kind(Disconnected))
    rig.run(30)
    assert rig.session.baud_rate == 9600
    assert len(rig.of_kind(Disconnected)) == drops


@pytest.mark.parametrize("fault", ["old-firmware", "no-config"])
def test_a_robot_that_does_not_offer_a_faster_rate_is_not_asked(fault):
    rig = Rig(faults=[fault]).cruising()
    assert not rig.arguments(Command.HOSTBAUD)
    assert rig.truth.speed_m_s == pytest.approx(0.4)


def test_everything_that_a_session_asks_for_fits_9600_baud():
    rig = Rig(faster_baud_rate=None, analog_inputs=True).ready()
    rig.session.camera.power_on()
    rig.session.gripper.open()
    rig.run(20, drive=(0.3, 0.2))
    assert rig.robot.packets_lost == 0
    assert len(rig.session.status.analog_inputs_v) == 8


@pytest.mark.parametrize(
    ("faults", "words"),
    [
        (["silent"], "answers the handshake and then goes silent"),
        (["power-off"], "no robot answers at any baud rate"),
        (["left-open", "deaf"], "obeys nothing"),
    ],
)
def test_what_is_wrong_is_said_and_the_session_keeps_trying(faults, words):
    rig = Rig(faults=faults).run(30)
    assert words in rig.session.unfit
    rig.robot.clear(faults[-1])
    rig.ready()


def test_a_flat_battery_is_named_as_the_cause_of_silence():
    rig = Rig().ready()
    rig.robot.inject("low-battery", value=0.0)
    rig.until(lambda: rig.of_kind(Disconnected))
    assert "charge its battery" in rig.of_kind(Disconnected)[0].reason


@pytest.mark.parametrize(
    ("device", "words"),
    [(lambda sent: sent, "echoes"), (lambda _: Random(1).randbytes(40), "not ARCOS")],
)
def test_a_port_with_something_else_on_it(device, words):
    session = Session()
    for turn in range(600):
        session.receive(device(session.take_output()), turn / 20)
        session.tick(turn / 20)
    assert words in session.unfit


def rewriting(old, new):
    reader = FrameReader()
    return lambda data: b"".join(
        encode_frame(payload.replace(old, new)) for payload in reader.feed(data, 0.0)
    )


def test_another_kind_of_robot_is_never_driven():
    rig = Rig()
    rig.alter = rewriting(b"p3dx-sh", b"powerbot")
    rig.run(10, drive=(0.3, 0), always=lambda: not rig.truth.motors_enabled)
    assert "is a powerbot" in rig.session.unfit


def test_the_older_subtype_has_smaller_units_and_any_case():
    rig = Rig()
    rig.alter = rewriting(b"p3dx-sh", b"P3DX")
    rig.ready().run(3, drive=(0.1, 0)).run(2)
    assert rig.session.status.x_m == pytest.approx(rig.truth.odometry.x_m * 0.485, abs=0.002)


def test_a_robot_without_a_watchdog_is_never_driven():
    rig = Rig(MockPioneer(Hardware(watchdog_s=0)))
    rig.run(10, drive=(0.3, 0), always=lambda: not rig.truth.motors_enabled)
    assert "watchdog is off" in rig.session.unfit


def test_a_short_watchdog_is_fed_in_time():
    rig = Rig(MockPioneer(Hardware(watchdog_s=0.3))).ready()
    bites = rig.truth.watchdog_bites
    assert rig.run(20).truth.watchdog_bites == bites


def test_an_observer_sends_nothing_that_enables_configures_or_moves():
    rig = Rig(observe_only=True).run(10, drive=(0.5, 0.5))
    rig.session.charge(True)
    rig.session.emergency_stop()
    rig.run(1).session.close()
    rig.flush()
    harmless = {Command.PULSE, Command.OPEN, Command.CLOSE, Command.CONFIG, Command.HOSTBAUD}
    assert {number for number, _ in rig.sent} == harmless


def test_an_impossible_baud_rate_is_refused():
    with pytest.raises(ValueError, match="not 4800"):
        Session(baud_rate=4800)
