import math

import pytest

from market.records import State
from market.tasks import Submission
from tests.controller.rig import watch
from tools.simulation import measures
from tools.simulation.measures import Interval
from tools.simulation.results import RunResult, TaskResult


def run_of(seed, done, dropped, scheduled=0):
    states = [State.DONE] * done + [State.DROPPED] * dropped + [State.SCHEDULED] * scheduled
    tasks = [TaskResult(Submission(watch(), 10), it, "MR6", 40, 140, 2000) for it in states]
    return RunResult("hbtr", seed, 1000, tasks, messages=12)


def test_the_interval_is_students():
    # The tables give t = 2.776 for four degrees of freedom.
    assert Interval.of([1, 2, 3, 4, 5]) == pytest.approx((3, 2.776 * math.sqrt(0.5)), abs=1e-3)


def test_runs_without_the_figure_are_left_out():
    assert Interval.of([math.nan, 4]).text() == "4.0"
    assert Interval.of([math.nan]).text() == "–"


def test_the_figures_of_a_run():
    run = run_of(1, done=3, dropped=1, scheduled=5)
    assert measures.COMPLETED.of(run) == 75
    assert measures.MESSAGES_PER_TASK.of(run) == 4
    assert measures.JOB_ENERGY.of(run) == 2
    assert measures.WAITING.of(run) == 30
    assert math.isnan(measures.BY_SKILL["clean1"].of(run))


def test_differences_are_paired_by_seed():
    baseline = [run_of(1, 1, 9), run_of(2, 8, 2)]
    gain = measures.COMPLETED.difference([run_of(2, 9, 1), run_of(1, 2, 8)], baseline)
    assert gain == (10, 0)
    assert gain.excludes_zero
