"""Robots as labs have them: other subtypes, and inputs with nothing on them."""

import struct

import pytest

from firmware_bridge.capture import Chunk
from firmware_bridge.mock import Hardware, MockPioneer
from firmware_bridge.mock.hardware import CurrentSensor
from firmware_bridge.packets import decode_packet
from firmware_bridge.plausibility import StatusFilter
from firmware_bridge.status import Status
from firmware_bridge.transcript import Transcript
from tests.firmware_bridge.handmade import status_payload
from tests.firmware_bridge.rig import Rig

SENSOR = CurrentSensor(channel=2, zero_v=3.0)


@pytest.mark.parametrize(
    "subtype", ["p3dx", "p3dx-sh", "p3dx-sh-lms1xx", "P3DX-SH-LMS500", "p3dx-sh-tim3xx"]
)
def test_every_3dx_is_driven_and_read_in_its_own_units(subtype):
    robot = MockPioneer(Hardware(subtype=subtype, current_sensor=SENSOR))
    rig = Rig(robot, analog_inputs=True).ready().run(40, drive=(0.6, 0.02)).run(2)
    assert rig.truth.odometry.x_m > 17  # past the H8's rollover
    assert rig.pose_error_m(rig.truth.odometry) < 0.005
    assert rig.session.filter.doubted == 0
    assert rig.session.status.analog_inputs_v[2] == pytest.approx(3.08, abs=0.05)
    *_, io = (r for r in Transcript().records([Chunk(bytes(rig.heard))]) if r["packet"] == "io")
    assert io["analog_v"][2] == pytest.approx(3.08, abs=0.05)


@pytest.mark.parametrize("subtype", ["p3at-sh-lms500", "p2dx", "p3dx-shuttle", "p3dx-other"])
def test_a_subtype_whose_units_are_unknown_is_refused(subtype):
    assert f"is a {subtype}" in Rig(MockPioneer(Hardware(subtype=subtype))).run(5).session.unfit


def floating(share, *faults, fitted=False, seed=0):
    hardware = Hardware(gripper=fitted, dock=fitted, current_sensor=SENSOR)
    robot = MockPioneer(hardware, faults=[f"floating-inputs={share}", *faults], seed=seed)
    return Rig(robot, analog_inputs=True).ready()


@pytest.mark.parametrize("share", [0.02, 0.5])
@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("faults", [[], ["no-config"], ["bad-lengths"]])
def test_floating_inputs_cost_at_most_one_packet_each_and_none_on_a_clean_line(
    share, fitted, faults
):
    rig = floating(share, *faults, fitted=fitted)
    before = rig.session.filter.doubted
    statuses = rig.run(30, drive=(0.3, 0.2)).of_kind(Status)
    assert len({status.digital_inputs for status in statuses}) > 1
    assert rig.session.filter.doubted - before <= (8 if "bad-lengths" in faults else 0)
    assert all(abs(status.analog_inputs_v[2] - 3.2) < 0.4 for status in statuses[-200:])


def test_floating_inputs_let_the_filter_forget_one_damaged_frame():
    rig = floating(0.5)
    rig.robot.inject("flip", 0.2, value=1)
    before = rig.run(33).session.filter.doubted
    assert rig.session.frames.bad_frames
    rig.robot.inject("bump")  # which only a filter that trusts the line believes at once
    assert rig.run(1).session.filter.doubted == before


@pytest.mark.parametrize("faults", [[], ["no-config"]])
def test_floating_inputs_are_not_taken_for_a_gripper_or_a_dock(faults):
    rig = floating(0.5, *faults)
    gripper = rig.session.gripper

    def senses_nothing():
        beams = gripper.outer_beam_blocked or gripper.inner_beam_blocked
        return not (beams or gripper.paddles_pressed or rig.session.status.charging)

    rig.run(10, always=senses_nothing)


def test_a_gripper_that_config_does_not_report_is_still_read():
    assert floating(0.5, "no-config", fitted=True).session.gripper.paddles_pressed


def verdicts(wired_inputs, inputs):
    """On a noisy line."""
    status_filter = StatusFilter()
    status_filter.wired_inputs = wired_inputs
    status_filter.note_noise(0.0)
    tails = (struct.pack("<5B", 0, 0, 0, each, 0) for each in (0, 0, *inputs))
    statuses = (decode_packet(status_payload(tail=tail)) for tail in tails)
    return [status_filter.believes(status, n / 10) for n, status in enumerate(statuses)][2:]


def test_an_input_gives_away_damage_if_it_is_wired_or_has_kept_still():
    assert verdicts(0b01, [1, 0] * 4) == [False, True] * 4
    assert verdicts(0b01, [2, 0, 2, 0, 2, 6]) == [False, True, True, True, True, False]
