"""A gauge that has been misled must not end the robot's working life."""

from energy.battery.gauge import Drain, Gauge
from energy.battery.window import Window

CAPACITY_J = 250_000


def run(gauge, seconds, voltage_v, *, charging=False):
    for _ in range(seconds // 10):
        window = Window(10.0, voltage_v, 20.0, False, charging, 0)
        if charging:
            gauge.charge(window, 400)
        else:
            gauge.discharge(window)
        gauge.refresh(45)


def test_a_charge_that_never_went_in_is_not_taken_for_a_load():
    gauge = Gauge(CAPACITY_J, Drain(), 12, 45)
    gauge.start_over(12.3, 20, charging=False)
    run(gauge, 60, 12.3)
    run(gauge, 900, 14.3, charging=True)
    full_j = gauge.full_energy_j

    run(gauge, 200, 11.6)

    assert gauge.drain.scale < 1.3
    assert gauge.full_energy_j > 0.8 * full_j
    assert gauge.energy_j < 0.3 * full_j


def test_a_collapsing_voltage_never_teaches_it_that_a_full_pack_gives_nothing():
    gauge = Gauge(CAPACITY_J, Drain(), 12, 45)
    gauge.start_over(12.8, 20, charging=False)
    for tenths in range(128, 112, -1):
        run(gauge, 20, tenths / 10)
        assert gauge.full_energy_j >= 0.05 * CAPACITY_J

    assert gauge.energy_j < 0.05 * CAPACITY_J
