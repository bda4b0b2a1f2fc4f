"""A meter on board: from the mock's bytes to the log, and back."""

import csv
from random import Random

import numpy as np
import pytest

from config.loading import load_fleet
from controller.devices.metering import Metering
from energy.analysis.history import History
from energy.log.reading import read_logs
from energy.log.rows import TaskRow
from energy.log.writer import FieldLog, steady_utc
from energy.meter import EnergyMeter
from energy.model import Plan
from energy.sample import Sample
from firmware_bridge.mock.battery import Battery, BatterySpec
from firmware_bridge.mock.shunt import MockShunt
from tests.energy.test_meter import Rows
from tools.simulation.full import FullSimulation

STEP_S = 0.25
WATCH = Plan("monitor", 0, standing_s=600)
SETTINGS = ["battery.capacity_j=907200", "power.idle_w=15", "robots.MR4.meter={port: /dev/secret}"]


class Metered:
    """MR4 draws twice what its fleet file says."""

    def __init__(self, seed=1, log=None):
        self.fleet = load_fleet(overrides=SETTINGS)
        self.log, self.faults, self.now_s = Rows() if log is None else log, {}, 0.0
        self.meter = EnergyMeter(self.fleet, "MR4", self.log)
        self.metering = Metering(self.fleet.robots["MR4"])
        self.battery = Battery(BatterySpec(907200), 0.8)
        self.shunt = MockShunt(self.faults, Random(seed))

    def run(self, duration_s, load_w=30.0, off_v=0.0):
        for _ in range(round(duration_s / STEP_S)):
            self.now_s += STEP_S
            self.battery.step(load_w, STEP_S)
            voltage_v = self.battery.voltage_v(load_w)
            self.shunt.step(voltage_v + off_v, load_w / voltage_v, STEP_S)
            self.metering.receive(self.shunt.take_output(), self.now_s)
            self.meter.observe(Sample(self.now_s, round(voltage_v, 1), meter=self.metering.reading))
        return self

    def task(self, loads):
        self.meter.begin_task("t", WATCH, 1, 1)
        before_j = self.battery.drawn_j
        for duration_s, load_w in loads:
            self.run(duration_s, load_w)
        self.meter.end_task()
        return self.log.of(TaskRow)[-1], self.battery.drawn_j - before_j


def test_a_steady_task_is_known_to_the_makers_accuracy():
    row, true_j = Metered().run(5).task([(200, 30)])
    assert (row.measured_by, row.resolved) == ("meter", True)
    assert row.measured_low_j < true_j < row.measured_high_j < 1.02 * true_j


def test_the_interval_allows_for_what_happens_between_readings():
    held, widths = [], []
    for seed in range(40):
        random = Random(seed)
        loads = [(STEP_S * random.randint(1, 6), random.choice((20, 70))) for _ in range(40)]
        row, true_j = Metered(seed).run(5).task(loads)
        held.append(row.measured_low_j < true_j < row.measured_high_j)
        widths.append(row.measured_high_j / row.measured_j - 1)
    assert np.mean(held) >= 0.9
    assert 0.05 < np.mean(widths) < 0.25


def test_without_its_meter_it_falls_back_on_voltage_and_later_takes_it_up_again():
    robot = Metered().run(600)
    robot.faults["meter-silent"] = 0
    row, _ = robot.run(10).task([(600, 30)])
    (notice,) = robot.metering.notices
    assert notice.endswith("energy is measured from voltage meanwhile")
    assert (row.measured_by, row.resolved) == ("voltage", False)
    assert robot.meter.model.idle_w == pytest.approx(30, rel=0.03)
    total = robot.meter.measured
    assert 600 * 30 / 2 < total.low_j < robot.battery.drawn_j < total.high_j
    robot.faults.clear()
    assert robot.run(2).task([(60, 30)])[0].measured_by == "meter"
    assert robot.metering.notices == ()


@pytest.mark.parametrize(
    ("fault", "changes", "words"),
    [
        ("meter-backwards", {}, "swap the leads"),
        ("", {"off_v": 12.0}, "not this robot's"),
        ("", {"load_w": 0.5}, "must pass its shunt"),
    ],
)
def test_a_meter_that_is_wired_wrongly_is_not_believed(fault, changes, words):
    robot = Metered()
    robot.faults[fault] = 0
    assert any(words in warning for warning in robot.run(40, **changes).meter.warnings)
    assert {row.sensor_w for row in robot.log} == {None}


def test_its_log_is_format_2_and_gives_the_same_interval_when_the_meter_is_handed_back(tmp_path):
    fleet = load_fleet(overrides=SETTINGS)
    with FieldLog(tmp_path, fleet, "MR4", steady_utc(0, 1.7e9)) as log:
        robot = Metered(log=log)
        for load_w in (20, 60) * 20:
            robot.run(2.5, load_w)
        robot.meter.close()
    (run,), _ = read_logs([tmp_path])
    with next(tmp_path.glob("*samples*")).open() as file:
        assert {row["format_version"] for row in csv.DictReader(file)} == {"2"}
    assert "secret" not in run.fleet_path.read_text()
    assert np.nanmean(run.meter_v) == pytest.approx(run.voltage_v.mean(), abs=0.1)
    history = History.of([run], load_fleet(overrides=SETTINGS[:2]))
    measured = history.measurement.over(history.time_s[[0, -1]][None])
    assert measured == pytest.approx(robot.meter.measured, rel=0.02)


def test_the_whole_robot_says_when_its_meter_is_unplugged():
    fleet = load_fleet(overrides=["robots={ada: {skills: [monitor1], start: R1, meter: {}}}"])
    run = FullSimulation(fleet, [])
    said = []
    for change in (lambda _: None, run.mocks.robots["ada"].inject, run.mocks.robots["ada"].clear):
        change("meter-unplug")
        run.run_until(run.now_s + 8)
        said.append("unplugged" in " ".join(run.robots["ada"].telemetry(run.clock_s).notices))
    assert said == [False, True, False]
