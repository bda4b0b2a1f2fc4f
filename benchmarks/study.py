"""What a study with the mock meter is worth, against the mock's hidden truth.

python -m benchmarks.study [--seeds N] [--hours H] [--set KEY=VALUE]...

For each seed, one robot with every skill is studied. Its meter is then taken away, and it works on
the whole stack. The tasks after the first hour are judged. With --hours 0, only the study is.
"""

import argparse
import math
import tempfile
from pathlib import Path

import numpy as np

from config.loading import PAPER_FLEET, load_fleet
from controller.study.protocol import Protocol
from controller.study.switches import switches_of
from energy.analysis.history import History, spans_of
from energy.battery.lead_acid import HOUR_S
from energy.calibrated_model import CalibratedModel
from energy.log.reading import read_logs
from energy.log.writer import FieldLog, steady_utc
from energy.paper_model import PaperModel
from tools.mock_fleet.wiring import wired
from tools.simulation.full import FullSimulation
from tools.simulation.workload import completed_list, generate_workload
from tools.study.on_mock import MockStudy
from tools.study.terms import Results

ROBOT = "ada"
SETTINGS = (
    "robots={ada: {skills: [clean1, clean2, carry1, carry2, monitor1, monitor2], start: R1, "
    "devices: [laser, camera, gripper], grab_s: 5, drop_s: 5, meter: {}}}",
    "battery.capacity_j=907200",
    "power.idle_w=15",
    "power.base_mass_kg=14",
    "workload.tasks_per_producer=40",
)
ROUNDS = 3
UTC_S = 1.75e9


def studied(fleet, seed):
    """The findings, the robot's seconds, how far it got from the middle, and its hidden loads."""
    protocol = Protocol(fleet.robots[ROBOT].speed_m_s, switches_of(fleet, ROBOT), ROUNDS)
    run, farthest_m = MockStudy(fleet, ROBOT, protocol, seed), 0.0
    while not run.study.is_over:
        run.step()
        farthest_m = max(farthest_m, math.hypot(*run.mock.truth.pose[:2]))
    assert run.study.failure is None, run.study.failure
    findings = Results(fleet, ROBOT, protocol, run.study.outcomes)
    return findings, run.now_s, farthest_m, run.mock.hardware.loads


def true_terms(loads):
    """The mock's motors are not linear, so equation 5 has no true values."""
    (camera,) = (device for device in loads.devices if device.name == "camera")
    return {
        "c0": 2 * (loads.sonar_array_w - 25 * loads.ping_j),
        "c1": 2 * loads.ping_j,
        "idle": loads.idle_w + loads.motor_driver_w,
        "device": camera.power_w - camera.standby_w,
        f"output {camera.output}": loads.devices_w(
            1 << camera.output, camera_on=False, gripper_moving=False
        ),
    }


def task_errors(fleet, findings, seed, hours):
    robot = fleet.robots[ROBOT].model_copy(
        update={"meter": None, "calibration": findings.calibration()}
    )
    fleet = fleet.model_copy(update={"robots": {ROBOT: robot}})
    work = completed_list(generate_workload(fleet, seed, hours * HOUR_S), fleet)
    with tempfile.TemporaryDirectory() as scratch:
        with FieldLog(Path(scratch), fleet, ROBOT, steady_utc(0, UTC_S)) as log:
            run, hidden = FullSimulation(fleet, work, seed, logs={ROBOT: log}), []
            while run.now_s < hours * HOUR_S:
                run.run_until(run.now_s + 1)
                hidden.append((run.clock_s, run.mocks.robots[ROBOT].truth.consumed_j))
        (logged,), _ = read_logs([Path(scratch)])
    history = History.of([logged], fleet)
    tasks = [task for task in history.tasks if task.is_done and task.start_s > HOUR_S]
    spans_s = spans_of(tasks)
    true_j = np.diff(np.interp(spans_s + logged.origin_s, *np.transpose(hidden))).ravel()

    def from_motion(model):
        return np.diff(np.interp(spans_s, history.time_s, history.modelled_j(model.rates))).ravel()

    def from_plan(model):
        return np.array([model.expect(task.plan).energy_j for task in tasks])

    alone = CalibratedModel(fleet, ROBOT, robot.calibration)
    paced = CalibratedModel(fleet, ROBOT, findings.calibration(history.until(HOUR_S)))
    predictions = {
        "from its motion": from_motion(alone),
        "from its plan": from_plan(alone),
        "from its plan, with --logs of the first hour": from_plan(paced),
        "as the robot bid": np.array([task.cost_j for task in tasks]),
        "the published model, from its plan": from_plan(PaperModel.as_published(fleet, ROBOT)),
    }
    return {name: np.abs(joules / true_j - 1) for name, joules in predictions.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--hours", type=float, default=2.5)
    parser.add_argument("--set", action="append", default=[], dest="overrides")
    args = parser.parse_args()
    fleet = wired(load_fleet(PAPER_FLEET, [*SETTINGS, *args.overrides]))
    held, errors = [], []
    for seed in range(1, args.seeds + 1):
        findings, duration_s, farthest_m, loads = studied(fleet, seed)
        terms = {term.symbol: term.estimate for term in findings.terms()}
        held += [
            abs(terms[symbol].value - truth) <= terms[symbol].margin
            for symbol, truth in true_terms(loads).items()
        ]
        motion = ", ".join(
            "{} {:.2f} ± {:.2f}".format(symbol, *terms[symbol]) for symbol in ("Pl", "m", "m g mu")
        )
        print(
            f"seed {seed}: {duration_s / 60:.1f} min, {farthest_m:.2f} m from the middle at most; "
            + motion,
            flush=True,
        )
        if args.hours:
            errors.append(task_errors(fleet, findings, seed, args.hours))
    print(f"intervals that hold the truth: {sum(held)} of {len(held)}")
    for name in errors[0] if errors else ():
        pooled = np.concatenate([each[name] for each in errors])
        median = np.median(pooled)
        worst = max(np.median(each[name]) for each in errors)
        print(f"median of {len(pooled)} tasks, {name}: {median:.1%}; worst seed {worst:.1%}")


if __name__ == "__main__":
    main()
