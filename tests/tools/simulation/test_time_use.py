import pytest

from config.loading import load_fleet
from controller.body import Activity
from market.tasks import Kind, Submission, Task
from tools.simulation.full import FullSimulation
from tools.simulation.measures import MISSED_DEADLINES
from tools.simulation.page import study_page
from tools.simulation.runner import run_ideal, with_clearing
from tools.simulation.time_use import Span, Use, account_s

WATCH = Submission(Task("watch", Kind.MONITOR, "R3", duration_s=20), 0, producer="MR3")


@pytest.fixture
def fleet():
    paper = with_clearing(load_fleet(), "lookahead")
    charged = paper.robots["MR3"].model_copy(update={"charge": 0.9})
    return paper.model_copy(update={"robots": {"MR3": charged}})


def test_an_ideal_job_is_split_into_the_drive_and_the_work(fleet):
    (robot,) = run_ideal(fleet, 1, [WATCH], 100).robots
    account = account_s(robot.spans)
    assert account[Use.DRIVING] == pytest.approx(13 / 0.3)  # from R2, along the corridor
    assert account[Use.WATCHING] == pytest.approx(20)
    assert sum(account.values()) == pytest.approx(100)


def test_a_job_that_is_cut_short_on_its_way_was_all_driving():
    account = account_s([Span(Activity.CLEANING, 0, 10, "a", {Use.DRIVING: 40})])
    assert (account[Use.DRIVING], account[Use.SWEEPING]) == (10, 0)


def test_a_shut_door_shows_as_time_held_up_beside_the_ideal_robots(fleet):
    simulation = FullSimulation(fleet, [WATCH], 1, obstacles=False)
    crate = simulation.mocks.world.add_obstacle(9, 1.5, 0.45)
    simulation.run_until(40)
    simulation.mocks.world.remove(crate)
    simulation.run_until(150)
    run = simulation.result()
    time_s = run.as_json()["robots"][0]["time_s"]
    assert len(run.done) == 1
    assert 10 < time_s["held_up"] < 60
    assert time_s["turning"] > 0
    assert sum(time_s.values()) == pytest.approx(150, abs=1)
    assert 5 < run.figures["longest_hold_up_s"] < 60

    page = study_page(fleet, [run], [run_ideal(fleet, 1, [WATCH], 150)])
    assert all(words in page for words in ("MR3, ideal", "MR3, full", "held up"))


@pytest.mark.parametrize(("deadline_s", "missed"), [(90, 0), (30, 1), (None, 0)])
def test_a_deadline_is_missed_once_it_has_passed_with_the_task_undone(fleet, deadline_s, missed):
    long_watch = Task("long", Kind.MONITOR, "R3", duration_s=1000)
    tasks = [
        Submission(WATCH.task, 0, deadline_s, "MR3"),
        Submission(long_watch, 95, 500, "MR3"),  # hopeless, but not yet due
    ]
    assert MISSED_DEADLINES.of(run_ideal(fleet, 1, tasks, 100)) == missed
