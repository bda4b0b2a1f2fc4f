"""A robot bids on what it has measured that it can do, and says what would put the rest right."""

import pytest

from market.reasons import answers_in_words
from market.records import State
from market.tasks import Kind, Task
from market.worker import Outlook
from tests.controller.lab import Lab, carry, watch
from tests.controller.rig import Rig
from tests.controller.rig import watch as paper_watch

BARE = ["robots.ada.devices=[]", "robots.ada.skills=[clean1]", "robots.ada.self_docking=no"]
CLEAN = Task("clean", Kind.CLEAN, "lab")
CLEANER = "robots.ada.skills=[clean1, monitor1]"


def test_a_robot_with_no_gripper_camera_or_dock_does_what_it_can_and_says_so():
    lab = Lab(built_as=BARE)
    lab.submit(carry(), watch())
    done = lab.ending("watch")
    assert done.state is State.DONE
    assert done.reason.startswith("ada: the camera never answered")
    lab.wait(30)
    waiting = lab.record("tea")
    assert (waiting.state, waiting.attempts) == (State.WAITING, 0)
    assert answers_in_words(waiting) == "ada has no gripper"
    assert lab.notices().startswith("the robot reports no gripper")


def test_a_robot_that_reports_no_dock_asks_for_the_plug():
    lab = Lab("robots.ada.charge=0.2", "robots.ada.start=west", built_as=BARE)
    lab.until(lambda: "plug me in at dock" in lab.notices(), 60)
    lab.until(lambda: lab.robots["ada"].machine.activity == "charging", 60)


@pytest.mark.parametrize(
    ("listed", "built"), [("[gripper]", "[gripper]"), ("[gripper]", "[]"), ("[]", "[gripper]")]
)
def test_a_tool_on_an_output_of_the_gripper_is_never_driven_and_no_clean_is_taken(listed, built):
    overrides = CLEANER, "cleaning.output=0", f"robots.ada.devices={listed}"
    lab = Lab(*overrides, built_as=[f"robots.ada.devices={built}"])
    lab.submit(CLEAN)
    lab.wait(3)
    assert answers_in_words(lab.record("clean")) == "ada cannot switch the cleaning tool"
    assert "output 0 belongs to the gripper" in lab.notices()
    pilot = lab.robots["ada"].machine.pilot
    pilot.start_job(CLEAN)
    lab.wait(3)
    assert (lab.truth().outputs, lab.truth().owned_outputs_driven) == (0, frozenset())
    assert pilot.activity == "idle"


def test_neither_a_device_s_owned_output_nor_the_tool_of_a_robot_with_none_is_driven():
    lab = Lab("cleaning.output=6", "power.devices.laser={output: 4}", "robots.ada.devices=[laser]")
    session, switched = lab.robots["ada"].session, set()
    session.set_output = lambda bit, on: switched.add(bit)
    lab.submit(watch())
    assert lab.ending("watch").state is State.DONE
    assert not switched
    assert lab.notices().startswith("the laser is not switched, because output 4 belongs to the")


@pytest.mark.parametrize(
    ("fault", "task", "notice"),
    [
        ("gripper-jam", carry(to_room="lab"), "it is jammed; free it"),
        ("stall", carry(to_room="lab"), "the wheels stall at ("),
        ("deaf", watch(room="office"), "does not move when told to: check the serial cable"),
        ("camera-mute", watch(duration_s=25), "the camera has stopped answering"),
    ],
)
def test_a_fault_of_its_own_ends_no_task_and_its_notice_clears_by_itself(fault, task, notice):
    lab = Lab("market.max_failures=1")
    lab.world.add_parcel(3, 3.5)
    lab.submit(task)
    lab.wait(2)
    lab.mock().inject(fault)
    lab.until(lambda: notice in lab.notices(), 60)
    for _ in range(50):
        lab.wait(1)
        assert notice in lab.notices()
    assert (lab.record(task.id).state, lab.record(task.id).attempts) == (State.WAITING, 1)
    lab.mock().clear(fault)
    lab.until(lambda: not lab.notices(), 45)
    assert lab.ending(task.id).state is State.DONE


def test_a_robot_that_is_shut_in_asks_for_help_and_leaves_the_task_to_another():
    lab = Lab("market.max_failures=1", "driving.patience_s=8", robots=("ada", "bert"))
    lab.world.add_obstacle(4, 1.5, 0.45)
    lab.robots["bert"].agent.set_halted(True, lab.clock_s)
    lab.robots["bert"].agent.quote = lambda *_: lab.robots["ada"].agent.quote(carry(), -1, 0)
    lab.submit(watch(room="office"))
    lab.until(lambda: "the way is blocked at (" in lab.notices(), 60)
    lab.until(lambda: lab.record("watch").state is not State.RUNNING)
    assert (lab.record("watch").state, lab.record("watch").failed_by) == (State.WAITING, ())


def test_plans_count_on_a_peer_only_for_what_it_can_do_now():
    agent, tasks = Rig().agent, [paper_watch(), carry(room="R1", to_room="R2")]

    def is_counted_on(**unable):
        revision = agent.revision
        agent.hear("MR2", Outlook(0, "R1", 1e5, unable=unable), 0)
        assert agent.revision > revision
        return list(agent.estimates(tasks, agent.forecasts(0), 0).duration_s[:, 0] < 1e9)

    assert is_counted_on(carry="has no gripper") == [True, False]
    assert is_counted_on() == [True, True]
