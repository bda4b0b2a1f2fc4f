"""Calibrated and paper models against the mock's hidden truth, on work they were not fitted to.

python -m benchmarks.calibration [--seed N] [--keep DIR]

One robot with every skill runs the whole stack from a full pack of 252 Wh until it docks, and its
log is fitted twice: with its current sensor, and with that column blanked. The pack is then
swapped, and both fits are judged on the next three hours. It takes about two minutes.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from config.loading import PAPER_FLEET, load_fleet
from controller.body import Activity
from energy.analysis.calibration import calibrate
from energy.analysis.history import History, spans_of
from energy.battery.lead_acid import HOUR_S
from energy.calibrated_model import CalibratedModel
from energy.log.reading import read_logs
from energy.log.writer import FieldLog, steady_utc
from energy.paper_model import PaperModel
from tools.mock_fleet.wiring import wired
from tools.simulation.full import FullSimulation
from tools.simulation.workload import completed_list, generate_workload

ROBOT = "ada"
UNSEEN_HOURS = 3
TASK_TARGET, HOUR_TARGET = 0.03, 0.10
SETTINGS = (
    "robots={ada: {skills: [clean1, clean2, carry1, carry2, monitor1, monitor2], start: R1, "
    "devices: [laser, camera, gripper], grab_s: 5, drop_s: 5, "
    "current_sensor: {channel: 0, scale_a_per_v: 5.4, offset_v: 2.5}}}",
    "battery.capacity_j=907200",
    "power.idle_w=15",
    "power.base_mass_kg=14",
    "workload.tasks_per_producer=90",
)
WORKLOAD_S = 12 * HOUR_S
UTC_S = 1.75e9
UNDOCKING_S = 600


def logged_run(seed, directory):
    """Returns the fleet, the hidden joules by the robot's clock, and when the discharge ended."""
    fleet = wired(load_fleet(PAPER_FLEET, SETTINGS))
    work = completed_list(generate_workload(fleet, seed, WORKLOAD_S), fleet)
    with FieldLog(directory, fleet, ROBOT, steady_utc(0, UTC_S)) as log:
        run = FullSimulation(fleet, work, seed, logs={ROBOT: log})
        machine, truth = run.robots[ROBOT].machine, run.mocks.robots[ROBOT].truth
        hidden, docked_s = [], None
        while docked_s is None or run.clock_s < docked_s + UNSEEN_HOURS * HOUR_S + UNDOCKING_S:
            run.run_until(run.now_s + 1)
            hidden.append((run.clock_s, truth.consumed_j))
            if docked_s is None and machine.activity is Activity.CHARGING:
                docked_s = run.clock_s
                truth.battery.swap()
        machine.meter.close()
    return fleet, np.array(hidden).T, docked_s


def judge(fleet, hidden, docked_s, directory):
    (run,), _ = read_logs([directory])
    history = History.of([run], fleet)
    origin_s = run.start_utc_s - UTC_S
    clock_s, consumed_j = hidden

    def true_j(spans_s):
        return np.diff(np.interp(spans_s + origin_s, clock_s, consumed_j)).ravel()

    seen = history.until(docked_s - origin_s)
    blind = replace(seen, sensor_w=np.full(len(seen.time_s), np.nan))
    models = {
        "current sensor": CalibratedModel(fleet, ROBOT, calibrate(seen).calibration),
        "voltage alone": CalibratedModel(fleet, ROBOT, calibrate(blind).calibration),
        "paper": PaperModel.for_robot(fleet, ROBOT),
    }
    tasks = [task for task in history.tasks if task.is_done and task.start_s > seen.time_s[-1]]
    edges_s = history.time_s[-1] - HOUR_S * np.arange(UNSEEN_HOURS, -1, -1)
    tasks_j, hours_j = true_j(spans_of(tasks)), true_j(edges_s)
    print(f"fitted to {len(seen.tasks)} tasks, judged on {len(tasks)}")
    print(
        f"targets: a task with a sensor {TASK_TARGET:.0%}, an hour from voltage {HOUR_TARGET:.0%}"
    )
    for name, model in models.items():
        bids_j = np.array([model.expect(task.plan).energy_j for task in tasks])
        totals_j = history.modelled_j(model.rates)
        replayed_j = np.diff(np.interp(spans_of(tasks), history.time_s, totals_j)).ravel()
        each_hour_j = np.diff(np.interp(edges_s, history.time_s, totals_j))
        print(
            f"{name}: median task from its plan {np.median(np.abs(bids_j / tasks_j - 1)):.1%}, "
            f"from its motion {np.median(np.abs(replayed_j / tasks_j - 1)):.1%}; "
            f"worst hour {np.abs(each_hour_j / hours_j - 1).max():.1%}"
        )
    band = blind.by_voltage.until(seen.time_s)
    drawn_j = true_j(np.column_stack([np.zeros(len(seen.time_s)), seen.time_s]))
    error = (band.energy_j - drawn_j) / history.capacity_j
    held = np.mean((band.low_j <= drawn_j) & (drawn_j <= band.high_j))
    print(
        f"the discharge, measured from voltage: RMS {np.sqrt(np.mean(error**2)):.1%} of the pack, "
        f"worst {np.abs(error).max():.1%}, inside the interval {held:.0%} of the time"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="an empty directory in which to keep the log")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        directory = args.keep or Path(scratch)
        judge(*logged_run(args.seed, directory), directory)


if __name__ == "__main__":
    main()
