import math

import pytest

from config.loading import PAPER_FLEET, load_fleet
from controller.places import Places
from firmware_bridge.commands import Command
from market.tasks import Kind, Task
from tests.firmware_bridge.mock.harness import Client
from tools.mock_fleet.coverage import reachable_floor
from tools.mock_fleet.fleet import MockFleet
from tools.mock_fleet.wiring import wired

FLEET = wired(load_fleet(PAPER_FLEET, ["robots.MR4.self_docking=false"]))
PLACES = Places(FLEET)
OPEN, CLOSE, UP, DOWN, DEPLOY = 1, 2, 4, 5, 8
CARRY = Task("t", Kind.CARRY, "R7", "R5")


class Puppet(Client):
    """One robot of the paper's fleet, put in places by hand while the referee watches."""

    def __init__(self, name, mocks=None):
        super().__init__()
        mocks = mocks or MockFleet(FLEET, obstacles=False, only=name)
        self.name, self.referee, self.world = name, mocks.referee, mocks.world
        self.robot = mocks.robots[name]
        self.truth = self.robot.truth
        self.unannounced = False
        self.connect()
        self.send(Command.ENABLE, 1)

    def wait(self, duration_s, pulse=True):
        payloads = []
        for _ in range(round(duration_s * 10)):
            payloads += super().wait(0.1, pulse)
            if self.unannounced:
                self.referee.parcels.serve_unannounced(self.name)
            self.referee.step(self.now_s)
        return payloads

    def start(self, task):
        self.referee.job_started(self.name, task, self.now_s)

    def end(self, task):
        return self.referee.job_ended(self.name, task, self.now_s)

    def pick_up(self, room):
        self.do(Command.DIGOUT, -1)  # every relay
        self.robot.place(PLACES.pick_up(room).approach)
        self.do(Command.GRIPPER, DEPLOY, wait_s=4)
        self.do(Command.MOVE, 480, wait_s=3)
        self.do(Command.GRIPPER, CLOSE, wait_s=2)
        self.do(Command.GRIPPER, UP, wait_s=4)

    def go_to(self, node):
        self.robot.place((*FLEET.site.nodes[node], 0))
        self.wait(0.2)

    def set_down(self):
        self.do(Command.GRIPPER, DOWN, wait_s=4)
        self.do(Command.GRIPPER, OPEN, wait_s=2)


@pytest.mark.parametrize(
    ("node", "releases", "failure"),
    [("R5", True, None), ("R5", False, "still in the gripper"), ("c2", True, "not in R5")],
)
def test_a_carry_is_done_only_when_the_object_stands_in_the_other_room(node, releases, failure):
    robot = Puppet("MR5")
    robot.start(CARRY)
    robot.pick_up("R7")
    robot.go_to(node)
    if releases:
        robot.set_down()
    verdict = robot.end(CARRY)
    assert failure in verdict.failure if failure else verdict.failure is None
    assert verdict.energy_j > 400
    assert robot.world.parcels == []


def test_the_object_waits_for_a_clear_spot_and_an_untouched_one_is_no_delivery():
    robot = Puppet("MR5")
    robot.robot.place((*PLACES.pick_up("R7").object_m, 0))
    robot.start(CARRY)
    robot.wait(2)
    assert robot.world.parcels == []
    robot.go_to("R5")
    robot.wait(1)
    assert len(robot.world.parcels) == 1
    assert "never lifted" in robot.end(CARRY).failure
    assert robot.world.parcels == []


def test_two_robots_sent_to_one_room_each_get_an_object():
    mocks = MockFleet(FLEET, obstacles=False)
    first = Puppet("MR5", mocks)
    mocks.referee.job_started("MR2", CARRY, 0)
    first.start(CARRY)
    first.pick_up("R7")
    first.go_to("R5")
    first.set_down()
    assert first.end(CARRY).failure is None
    (parcel,) = mocks.world.parcels
    assert (parcel.x_m, parcel.y_m) == PLACES.pick_up("R7").object_m


def test_with_no_word_of_jobs_an_object_appears_for_an_open_gripper():
    robot = Puppet("MR5")
    robot.unannounced = True
    robot.pick_up("R7")
    assert robot.truth.gripper.gripped
    robot.go_to("R5")
    robot.set_down()
    robot.do(Command.MOVE, -1500, wait_s=5)
    assert robot.world.parcels == []


@pytest.mark.parametrize(
    ("node", "camera_on", "stay_s", "done"),
    [
        ("R1", True, 20, True),
        ("R1", True, 15, False),
        ("R1", False, 20, False),
        ("c1", True, 20, False),
    ],
)
def test_a_watch_needs_the_room_the_time_and_the_camera(node, camera_on, stay_s, done):
    robot, task = Puppet("MR6"), Task("t", Kind.MONITOR, "R1", duration_s=20)
    robot.go_to(node)
    robot.do(Command.DIGOUT, -1)
    if camera_on:
        robot.send(Command.TTY2, b"\xff\x30\x30\x00\xa0\x31\xef")
    robot.wait(10)  # before the job, so it does not count
    robot.start(task)
    robot.wait(stay_s)
    assert (robot.end(task).failure is None) is done


@pytest.mark.parametrize(
    ("lanes", "tool_on", "coverage"), [(8, True, 0.96), (4, True, 0.48), (8, False, 0)]
)
def test_a_clean_is_judged_by_the_floor_swept_with_the_tool_on(lanes, tool_on, coverage):
    robot, task = Puppet("MR1"), Task("t", Kind.CLEAN, "R4")
    robot.start(task)
    robot.robot.place((19.33, 1.83, 0))
    robot.do(Command.DIGOUT, (0x100 | tool_on) << FLEET.cleaning.output)
    for lane in range(lanes):
        for x_m in (19.33, 22.67)[:: -1 if lane % 2 else 1]:
            robot.robot.place((x_m, 1.83 + lane * 3.34 / 7, 0))
    verdict = robot.end(task)
    assert verdict.coverage == pytest.approx(coverage, abs=0.025)
    assert (verdict.failure is None) is (coverage > 0.9)


def test_floor_that_is_walled_off_is_not_reachable():
    site = FLEET.site
    divided = site.model_copy(update={"walls": (*site.walls, ((19, 4.5), (23, 4.5)))})
    assert reachable_floor(site, "R4", 0.5).area == pytest.approx(3.9 * 3.9, rel=0.01)
    assert reachable_floor(divided, "R4", 0.5).area == pytest.approx(3.9 * 2.9, rel=0.01)


def test_a_person_plugs_in_a_dockless_robot_after_a_while():
    robot = Puppet("MR4")
    robot.robot.place(PLACES.slots("dock")[0])
    robot.do(Command.CHARGE, 1, wait_s=15)
    assert (robot.truth.plugged_in, robot.truth.docked) == (False, False)
    robot.wait(10)
    assert robot.truth.plugged_in


def test_the_person_unplugs_a_robot_that_has_a_job_or_is_full_and_leaves_it_so():
    robot, task = Puppet("MR4"), Task("t", Kind.CLEAN, "R4")
    robot.robot.place(PLACES.slots("dock")[0])
    robot.wait(25)
    robot.start(task)
    robot.wait(50)
    assert not robot.truth.plugged_in
    robot.end(task)
    robot.wait(25)
    assert robot.truth.plugged_in
    robot.truth.battery.swap(0.98)
    robot.wait(50)
    assert not robot.truth.plugged_in


def test_obstacles_come_and_go_and_never_land_beside_a_robot():
    mocks, seen = MockFleet(FLEET, seed=3), set()
    for now_s in range(10_800):
        mocks.referee.step(now_s)
        present = [disc for disc in mocks.world.discs if disc.name == "obstacle"]
        assert len(present) < 6
        seen.update(present)
    assert 40 < len(seen) < 80
    poses = [robot.truth.pose for robot in mocks.robots.values()]
    assert min(math.dist(pose[:2], (o.x_m, o.y_m)) for pose in poses for o in seen) > 1.1
