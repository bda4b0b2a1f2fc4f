from types import SimpleNamespace

from config.loading import load_fleet
from energy.log.rows import TaskRow
from market.tasks import Delicacy, Kind, Submission, Task
from tools.simulation.full import FullSimulation


def test_the_energy_log_has_a_delicate_jobs_plan_in_true_metres():
    paper = load_fleet()
    robot = paper.robots["MR1"].model_copy(update={"charge": 0.9})
    fleet = paper.model_copy(update={"robots": {"MR1": robot}})
    task = Task("floor", Kind.CLEAN, "R4", delicacy=Delicacy.HIGH)
    rows = []
    log = SimpleNamespace(problem=None, write=rows.append)
    simulation = FullSimulation(fleet, [Submission(task, 0, producer="MR1")], logs={"MR1": log})
    simulation.run_until(5)
    simulation.robots["MR1"].trader.cancel("floor", simulation.clock_s)
    simulation.run_until(8)
    (row,) = (row for row in rows if isinstance(row, TaskRow))
    assert row.planned_sweep_m == 4 * 4 / fleet.cleaning.swath_m
