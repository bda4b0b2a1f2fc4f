"""The digital outputs that belong to a gripper or a dock are never driven."""

import pytest

from firmware_bridge.commands import Command, two_byte_command
from firmware_bridge.mock import Hardware, MockPioneer
from tests.firmware_bridge.rig import Rig


def all_switched_on(robot):
    rig = Rig(robot)
    for bit in range(8):
        rig.session.set_output(bit, True)
    return rig


def test_the_mock_records_an_owned_output_even_if_it_is_driven_low():
    rig = Rig(MockPioneer(Hardware(dock=False))).ready()
    rig.robot.receive(two_byte_command(Command.DIGOUT, 0b0101_0101, 0), rig.now_s)
    assert rig.run(0.2).truth.owned_outputs_driven == {0, 2}


@pytest.mark.parametrize(
    ("gripper", "dock", "faults", "switched"),
    [
        (True, True, [], 0b1100_0000),
        (True, False, [], 0b1111_0000),
        (False, True, [], 0b1100_1111),
        (False, False, [], 0b1111_1111),
        (True, True, ["no-config"], 0b1100_0000),
        (False, True, ["old-firmware"], 0b1100_1111),
    ],
)
def test_only_free_outputs_are_switched(gripper, dock, faults, switched):
    rig = all_switched_on(MockPioneer(Hardware(gripper=gripper, dock=dock), faults=faults))
    assert rig.ready().run(2).truth.outputs == switched
    rig.robot.inject("reset")
    assert rig.run(2).ready().run(2).truth.outputs == switched
    rig.session.close()
    assert (rig.run(0.3).truth.outputs, rig.truth.owned_outputs_driven) == (0, set())


@pytest.mark.parametrize("known_before", [False, True])
def test_closing_at_any_moment_of_connecting_drives_no_owned_output(known_before):
    for steps in range(90):
        rig = all_switched_on(MockPioneer(Hardware(gripper=False, dock=False)))
        if known_before:  # the cable is then moved to another robot
            rig.ready().run(0.5)
        rig.robot = MockPioneer(start_s=rig.now_s)
        rig.run(steps * rig.step_s).session.close()
        assert not rig.run(0.3).robot.truth.owned_outputs_driven


def test_the_config_names_the_owner_of_each_output():
    config = Rig().ready().session.config
    owners = [config.output_owner(bit) for bit in range(8)]
    assert owners == ["gripper"] * 4 + ["dock"] * 2 + [None] * 2
