"""The gap between commands."""

import os
import threading
import time
from itertools import pairwise

import pytest

from firmware_bridge.commands import Command, integer_command
from firmware_bridge.frames import split_frames
from firmware_bridge.link import SerialLink
from firmware_bridge.motion import EMERGENCY_HALT, HALT
from firmware_bridge.session import Session
from firmware_bridge.timing import pacing
from firmware_bridge.timing.pacing import ClockWatch, CommandQueue, Pacer
from tests.firmware_bridge.rig import Rig

FAST, FASTER = (integer_command(Command.VEL, mm_s) for mm_s in (300, 400))
SETTING = integer_command(Command.SETV, 500)


class PacedRig(Rig):
    """What `Pacer` does, in virtual time."""

    def __init__(self, **options):
        super().__init__(step_s=0.002, **options)
        self.queue = CommandQueue()

    def flush(self):
        self.session.tick(self.now_s)
        self.robot.host_baud = rate = self.session.baud_rate
        self.queue.put(self.session.take_output(), self.now_s)
        self.robot.receive(self.queue.take(self.now_s, rate), self.now_s)


def test_without_gaps_a_robot_that_needs_them_never_moves():
    assert Rig(faults=["needs-gap"]).run(15, drive=(0.3, 0)).truth.odometry.x_m == 0


@pytest.mark.parametrize("faster_baud_rate", [None, 38400])
def test_with_gaps_it_misses_nothing_even_when_all_is_asked_at_once(faster_baud_rate):
    rig = PacedRig(faults=["needs-gap"], faster_baud_rate=faster_baud_rate).ready()
    rig.session.camera.power_on()
    rig.session.gripper.open()
    rig.session.set_output(7, True)
    truth = rig.run(4, drive=(0.3, 0.2)).truth
    assert (truth.speed_m_s, truth.turn_rad_s) == pytest.approx((0.3, 0.2), abs=0.01)
    assert (truth.camera.on, truth.outputs, rig.session.gripper.is_open) == (True, 0x80, True)
    assert rig.robot.commands_crowded_out == 0


def order(*writes):
    queue = CommandQueue()
    for data in writes:
        queue.put(data, 0.0)
    return queue.take_all(0.0)


def test_a_stop_goes_first_and_no_older_speed_follows_it():
    stop, *zeroes = split_frames(HALT)
    assert order(SETTING + FAST, HALT) == stop + SETTING + b"".join(zeroes)
    assert order(SETTING + FAST, EMERGENCY_HALT, stop) == EMERGENCY_HALT + SETTING


def test_a_speed_takes_the_place_of_one_that_waits():
    assert order(FAST + SETTING, FASTER) == FASTER + SETTING


def test_nothing_is_written_that_has_waited_through_a_stall():
    queue = CommandQueue()
    queue.put(SETTING + FAST, 0.0)
    assert (queue.take(0.0, 9600), queue.take(3.0, 9600), bool(queue)) == (SETTING, b"", False)


def test_the_pacer_writes_the_first_at_once_and_the_rest_unprompted(monkeypatch):
    monkeypatch.setattr(pacing, "SETPOINT_LIFE_S", 60)  # however busy the host is
    writes, written = [], threading.Semaphore(0)

    def write(frame):
        writes.append((threading.current_thread(), pacing.wall_clock_s()))
        written.release()

    pacer = Pacer(write, 9600)
    pacer.send(SETTING * 4)
    assert all(written.acquire(timeout=30) for _ in range(4))
    pacer.close()
    assert [thread is threading.current_thread() for thread, _ in writes] == [True] + [False] * 3
    assert min(b - a for (_, a), (_, b) in pairwise(writes)) > len(SETTING) / 960 + 0.003


def test_a_write_that_fails_in_the_background_is_raised_in_the_loop(monkeypatch):
    monkeypatch.setattr(pacing, "SETPOINT_LIFE_S", 60)
    failed = threading.Event()

    def write(frame):
        if frame == FAST:
            failed.set()
            raise OSError("gone")

    pacer = Pacer(write, 9600)
    pacer.send(SETTING + FAST)
    assert failed.wait(30)
    pacer.close()
    with pytest.raises(OSError, match="gone"):
        pacer.send(b"")


def test_a_link_in_real_time_leaves_gaps_up_to_its_last_word(monkeypatch):
    master, slave = os.openpty()
    writes = []
    monkeypatch.setattr(
        "serial.Serial.write", lambda _, data: writes.append((data, pacing.wall_clock_s()))
    )
    with SerialLink(os.ttyname(slave), Session()) as link:
        while not writes:
            link.wait(0.01)
            link.flush(time.monotonic())
    os.close(master)
    os.close(slave)
    assert len(writes) >= 3
    for (data, at_s), (_, next_s) in pairwise(writes):
        assert list(split_frames(data)) == [data]
        assert next_s - at_s > len(data) / 960 + 0.003


def test_a_slow_disk_between_reading_the_clock_and_pumping_costs_no_gaps(monkeypatch):
    writes, wall_s = [], 100.0
    monkeypatch.setattr(pacing, "wall_clock_s", lambda: wall_s)
    monkeypatch.setattr("serial.Serial.write", lambda _, data: writes.append(data))
    master, slave = os.openpty()
    with (
        SerialLink(os.ttyname(slave), session := Session()) as link,
        monkeypatch.context() as patch,
    ):
        patch.setattr(session, "take_output", lambda: SETTING + FAST)
        read_s, wall_s = wall_s, wall_s + 0.3
        link.pump(read_s)
        link.flush(wall_s)
        assert writes == [SETTING]
    os.close(master)
    os.close(slave)


@pytest.mark.parametrize(("speed", "runs_fast"), [(0.5, False), (1, False), (2, True), (50, True)])
def test_only_a_clock_that_outruns_the_wall_goes_without_gaps(monkeypatch, speed, runs_fast):
    watch = ClockWatch()
    for turn in range(100):
        monkeypatch.setattr(pacing, "wall_clock_s", lambda turn=turn: 7 + turn / 100)
        watch.note(turn / 100 * speed)
    assert watch.runs_fast == runs_fast
