import pytest

from config.loading import PAPER_FLEET, load_fleet
from firmware_bridge.mock import Fault
from tools.mock_fleet.fleet import MockFleet, parse_faults
from tools.mock_fleet.wiring import hardware_for, wired


def paper(*overrides):
    return load_fleet(PAPER_FLEET, list(overrides))


def test_wiring_uses_only_free_outputs_and_keeps_those_given():
    fleet = wired(paper("power.devices.camera.output=0"))
    outputs = {name: device.output for name, device in fleet.power.devices.items()}
    assert (fleet.cleaning.output, outputs) == (6, {"laser": 7, "camera": 0, "gripper": 7})
    assert wired(fleet) == fleet


def test_robots_start_apart_with_their_own_hardware_and_charge():
    mocks = MockFleet(paper())
    for body in list(mocks.world.discs):
        mocks.world.discs.remove(body)
        assert mocks.world.is_clear(body.x_m, body.y_m, body.radius_m)
    assert len(mocks.world.docks) == 6
    assert mocks.robots["MR5"].truth.pose == (21, -3.5, 0)
    assert mocks.robots["MR5"].truth.charge == 0.5
    assert [name for name, robot in mocks.robots.items() if robot.truth.gripper] == ["MR2", "MR5"]


def test_the_mocks_loads_are_near_the_fleets_but_not_the_same():
    fleet = paper()
    loads = hardware_for(fleet, "MR5", seed=1).loads
    assert loads.mass_kg == 15
    assert loads.idle_w > 4 > fleet.power.idle_w
    assert 0 < abs(loads.devices[0].power_w - 20) <= 2
    assert hardware_for(fleet, "MR5", 1).loads == loads != hardware_for(fleet, "MR5", 2).loads


def test_a_current_sensor_matches_the_fleet_file():
    fleet = paper("robots.MR1.current_sensor={channel: 3, scale_a_per_v: 10, offset_v: 0.5}")
    sensor = hardware_for(fleet, "MR1", 0).current_sensor
    assert (sensor.channel, sensor.volts_per_amp, sensor.zero_v) == (3, 0.1, 0.5)


def test_a_fault_goes_to_the_named_robot_or_to_all():
    faults = parse_faults(["mr2:unplug@10+3", "noise"], paper())
    assert faults["MR2"] == [Fault("unplug", 10, 3), Fault("noise")]
    assert faults["MR1"] == [Fault("noise")]
    with pytest.raises(ValueError, match="MR9"):
        parse_faults(["MR9:noise"], paper())
