import csv
import statistics
import struct

import pytest

from firmware_bridge.commands import Command
from firmware_bridge.mock import World
from firmware_bridge.mock.battery import Battery, BatterySpec, ChargeStage
from firmware_bridge.mock.hardware import CurrentSensor
from firmware_bridge.mock.loads import Device, Loads
from firmware_bridge.mock.world import Dock
from tests.firmware_bridge.mock.harness import MOTORS_ENABLED, POWER_GOOD, Client, perfect

HOUR_S = 3600


def first_seen_s(load_w, spec=None, step_s=5):
    """When each reading first shows, in tenths of a volt, on the way from full to 10.5 V."""
    battery, seen, now_s = Battery(spec), {}, 0
    while 105 not in seen:
        battery.step(load_w, step_s)
        now_s += step_s
        for decivolts in range(round(battery.voltage_v(load_w) * 10), 132):
            seen.setdefault(decivolts, now_s)
    return seen


@pytest.mark.parametrize("run", ["0.0", "0.8_first"])
def test_one_set_of_loads_runs_down_as_a_real_p3dx_did(shared, run):
    with (shared / "data/p3dx/p3dx_discharge_steps.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["run"] == run]
    real_s = {round(float(row["voltage_v"]) * 10): float(row["first_seen_s"]) for row in rows}
    spec = BatterySpec(polarisation_v=0.05, depletion_h=0.35)
    loads = Loads(idle_w=23.3, mass_kg=20, rolling_friction=0.085, gearbox_friction_n=2.3)
    standing_w = loads.idle_w + 2 * loads.sonar_array_w + loads.motor_driver_w
    mock_s = first_seen_s(standing_w + loads.drive_w(float(rows[0]["speed_mps"])), spec, step_s=2)
    # Between 12.5 and 12.2 V the curve is so flat that 30 mV shifts a reading by a third.
    for decivolts in (126, *range(121, 104, -1)):
        assert mock_s[decivolts] == pytest.approx(real_s[decivolts], rel=0.12), decivolts


def test_a_slow_discharge_gives_the_nameplate_energy_and_a_fast_one_less():
    assert first_seen_s(5, step_s=60)[105] * 5 == pytest.approx(252 * HOUR_S, rel=0.02)
    assert 0.6 < first_seen_s(250)[105] * 250 / (252 * HOUR_S) < 0.75


def test_the_length_of_a_step_hardly_matters():
    fine, coarse = Battery(), Battery()
    for _ in range(HOUR_S):
        fine.step(60, 1)
    coarse.step(60, HOUR_S)
    assert coarse.charge == pytest.approx(fine.charge, abs=0.001)
    assert coarse.voltage_v(60) == pytest.approx(fine.voltage_v(60), abs=0.005)
    assert coarse.drawn_j == pytest.approx(60 * HOUR_S)


def test_surface_charge_goes_in_minutes_with_hardly_any_energy():
    battery = Battery()
    assert battery.voltage_v(25) > 13.1
    battery.step(25, 180)
    assert battery.voltage_v(25) < 12.75
    assert battery.charge > 0.99


def test_voltage_sags_under_load_and_rebounds_at_rest():
    battery = Battery(charge=0.5)
    while battery.voltage_v(40) > 10.55:
        battery.step(40, 10)
    charge = battery.charge
    battery.step(0, 600)
    after_minutes_v = battery.voltage_v(0)
    battery.step(0, 6000)
    assert 10.9 < after_minutes_v < battery.voltage_v(0) < 11.5
    assert battery.charge == charge


def test_charging_passes_through_three_stages_and_never_quite_fills():
    battery, stages = Battery(charge=0.2), {}
    for _ in range(300):
        battery.step(5, 60, charger_w=80)
        stages.setdefault(battery.stage, []).append(battery.voltage_v(5))
    assert list(stages) == [ChargeStage.BULK, ChargeStage.OVERCHARGE, ChargeStage.FLOAT]
    assert stages[ChargeStage.BULK] == sorted(stages[ChargeStage.BULK])
    assert 14 <= stages[ChargeStage.OVERCHARGE][0] <= 14.7
    assert stages[ChargeStage.FLOAT][-1] == 13.5
    assert 0.99 < battery.charge < 1


def test_speed_acceleration_mass_and_turning_all_cost_and_braking_returns_nothing():
    loads = Loads()
    assert loads.drive_w(0) == 0 < loads.drive_w(0, 1)
    assert 0 < loads.drive_w(0.5, 0, -1) < loads.drive_w(0.5) < loads.drive_w(0.5, 0, 0.3)
    assert loads.drive_w(0.5) < Loads(mass_kg=23).drive_w(0.5)
    assert loads.drive_w(-0.8) == loads.drive_w(0.8) > 2 * loads.drive_w(0.4)


def test_a_relay_switches_its_load_and_the_battery_pays():
    client = Client.ready(perfect(loads=Loads(devices=(Device("laser", 20, output=3),))))
    idle_w = client.truth.power_w
    client.do(Command.DIGOUT, 0x0808, wait_s=60)
    assert client.truth.power_w == pytest.approx(idle_w + 20)
    assert client.truth.consumed_j == pytest.approx(60 * (idle_w + 20), rel=0.01)
    assert client.truth.battery.drawn_j == pytest.approx(client.truth.consumed_j, rel=0.02)


def test_the_current_sensor_reads_the_load_with_noise():
    sensor = CurrentSensor(channel=2)
    client = Client.ready(perfect(current_sensor=sensor, loads=Loads(idle_w=30)))
    client.send(Command.ADSEL, 2)
    packets = [p for p in client.do(Command.IOREQUEST, 2, wait_s=10) if p[0] == 0xF0]
    inputs_v = [struct.unpack_from("<8H", packet, 9)[2] / 1023 * 5 for packet in packets]
    currents_a = [(volts - sensor.zero_v) / sensor.volts_per_amp for volts in inputs_v]
    true_a = client.truth.power_w / client.truth.voltage_v
    assert statistics.mean(currents_a) == pytest.approx(true_a, rel=0.02)
    assert 0.03 < statistics.stdev(currents_a) < 0.08
    assert client.status.analog / 255 * 5 == pytest.approx(inputs_v[-1], abs=0.06)


def test_low_voltage_drops_the_client_and_refuses_new_ones_until_a_swap():
    client = Client.ready(perfect(loads=Loads(idle_w=40)), charge=0.02)
    client.wait(5)
    assert client.truth.ever_shut_down
    assert client.connect() == []
    client.robot.inject("battery-swap")
    client.wait(0.2, pulse=False)
    assert len(client.connect()) == 3


def docked(**options):
    client = Client.ready(world=World(docks=[Dock(0.1, 0, 80)]), charge=0.3, **options)
    client.do(Command.CHARGE, 1, wait_s=4)
    return client


def test_a_dock_charges_with_the_motors_disengaged_even_after_a_disconnect():
    client = docked()
    status = client.status
    assert status.flags & (POWER_GOOD | MOTORS_ENABLED) == POWER_GOOD
    assert (status.charge_state, status.inputs >> 6 & 1) == (ChargeStage.BULK, 0)
    client.send(Command.CLOSE)
    client.wait(60, pulse=False)
    assert client.truth.charge > 0.304


@pytest.mark.parametrize("command", [(Command.CHARGE, 0), (Command.VEL, 0), (Command.ENABLE, 1)])
def test_charging_ends_on_release_enable_or_any_motion_command(command):
    client = docked()
    client.do(*command)
    assert client.status.flags & (POWER_GOOD | MOTORS_ENABLED) == MOTORS_ENABLED


@pytest.mark.parametrize(
    "options", [{"pose": (0.4, 0, 0)}, {"faults": ["dock-dead"]}, {"hardware": perfect(dock=False)}]
)
def test_no_power_comes_off_the_dock_from_a_dead_one_or_without_contacts(options):
    assert not docked(**options).status.flags & POWER_GOOD


def test_a_plug_shows_only_in_the_voltage_and_pulls_out():
    client = Client.ready(charge=0.3)
    before = client.status.decivolts
    client.robot.plug_in(50)
    client.wait(10)
    assert client.status.decivolts >= before + 4
    assert (client.status.charge_state, client.status.flags & POWER_GOOD) == (0, 0)
    client.do(Command.MOVE, 500, wait_s=4)
    assert not client.truth.plugged_in
