import math
import random
import statistics

import pytest

from firmware_bridge.commands import Command
from firmware_bridge.mock import Hardware, World
from firmware_bridge.mock.sonar import wall_echo_m
from firmware_bridge.mock.walls import Walls
from tests.firmware_bridge.mock.harness import BOTH_STALLED, Client, perfect

WALL_AHEAD = ((2, -20), (2, 20))


def test_sonar_measures_from_the_disc_to_the_nearest_point_in_its_cone():
    ranges = Client.ready(world=World([WALL_AHEAD])).sweep()
    assert ranges[3] == ranges[4] == 2000 - 166
    assert ranges[2] == round((2000 - 148) / math.cos(math.radians(30 - 15)))
    assert ranges[11] == 5000


def test_sonar_is_noisy():
    statuses = Client.ready(Hardware(), world=World([WALL_AHEAD])).statuses(60)
    ranges = [status.sonar[3] for status in statuses if status.sonar.get(3, 5000) < 5000]
    assert statistics.mean(ranges) == pytest.approx(1834, abs=8)
    assert statistics.stdev(ranges) == pytest.approx(28, abs=5)


@pytest.mark.parametrize(("off_square_deg", "heard"), [(25, [20]), (47, range(4, 17)), (62, [0])])
def test_echoes_are_lost_at_glancing_angles(off_square_deg, heard):
    pose = (0, 0, math.radians(off_square_deg - 10))
    world = World([WALL_AHEAD])
    client = Client.ready(Hardware(), world=world, pose=pose, seed=1)
    echoes = 0
    for _ in range(20):
        client.robot.place(pose)
        echoes += client.sweep()[3] < 5000
    assert echoes in heard


def test_a_wall_that_sends_no_echo_still_hides_what_is_behind_it():
    glancing, behind = ((-1, -1), (8, 1)), ((4.9, -2), (4.9, 2))
    walls = Walls([glancing, behind])
    assert wall_echo_m(walls.facing(0, 0, 0), 0, 0, 0, least_cos=0.8) == 5
    world = World([WALL_AHEAD])
    world.add_obstacle(3, 0)
    assert Client.ready(world=world).sweep()[3] == 1834


def test_a_corner_echoes_though_both_its_walls_glance():
    walls = Walls([((0, 2), (2, 0)), ((2, 0), (0, -2))])
    assert wall_echo_m(walls.facing(0, 0, 0), 0, 0, 0, least_cos=0.95) == pytest.approx(2)


def test_a_straight_wall_given_in_pieces_has_no_joints_to_echo():
    walls = Walls(((x / 4, 0.3), ((x + 1) / 4, 0.3)) for x in range(-4, 40))
    assert wall_echo_m(walls.facing(0, 0, 0), 0, 0, 0, least_cos=0.8) == 5


def test_the_index_and_the_cone_agree_with_brute_force():
    draw = random.Random(0)
    starts = [complex(draw.uniform(-8, 8), draw.uniform(-8, 8)) for _ in range(40)]
    ends = [(a, a + complex(draw.uniform(-3, 3), draw.uniform(-3, 3))) for a in starts]
    points = [a + (b - a) * step / 200 for a, b in ends for step in range(201)]
    walls = Walls(((a.real, a.imag), (b.real, b.imag)) for a, b in ends)
    for _ in range(100):
        x, y, aim = draw.uniform(-8, 8), draw.uniform(-8, 8), draw.uniform(-7, 7)
        unturn = complex(math.cos(aim), -math.sin(aim))
        seen = [(point - complex(x, y)) * unturn for point in points]
        in_cone = [abs(p) for p in seen if abs(p.imag) <= p.real * math.tan(math.radians(15))]
        echo_m = wall_echo_m(walls.facing(x, y, aim), x, y, aim, least_cos=0)
        if min(map(abs, seen)) > 0.05:  # nearer, the cone slips between the sampled points
            assert echo_m == pytest.approx(min([5, *in_cone]), abs=0.025)
        nearest_m = math.dist(walls.nearest(x, y, 5), (x, y))
        assert nearest_m == pytest.approx(min(map(abs, seen)), abs=0.012)


def test_walls_that_are_added_are_heard_from_everywhere_and_leave_the_first_alone():
    door = ((1, -0.5), (1, 0.5))
    all_open = Walls([WALL_AHEAD])
    shut = all_open.plus([door])
    for step in range(-80, 10):
        x = step / 10
        for walls, range_m in ((shut, 1 - x), (all_open, 2 - x)):
            echo_m = wall_echo_m(walls.facing(x, 0.4, 0), x, 0.4, 0, least_cos=0)
            assert echo_m == pytest.approx(min(range_m, 5))


def test_a_standing_robot_hears_obstacles_come_and_go():
    world = World()
    client = Client.ready(world=world)
    obstacle = world.add_obstacle(1.5, 0.027, 0.2)
    assert client.sweep()[3] == 1500 - 200 - 166
    world.remove(obstacle)
    assert client.sweep()[3] == 5000


def test_pushing_on_a_wall_is_one_collision_and_the_robot_can_back_off():
    client = Client.ready(world=World([WALL_AHEAD]))
    client.do(Command.VEL, 300, wait_s=12)
    assert client.truth.pose.x_m == pytest.approx(2 - 0.21, abs=0.005)
    assert client.status.stalls == BOTH_STALLED | 1 << 11
    assert [hit.other for hit in client.robot.world.collisions] == ["wall"]
    client.do(Command.MOVE, -300, wait_s=3)
    assert client.status.stalls == 0
    client.do(Command.VEL, 300, wait_s=3)
    assert client.truth.collisions == 2


def test_the_tail_swings_into_a_wall_alongside():
    client = Client.ready(world=World([((-5, 0.28), (5, 0.28))]))
    client.do(Command.DHEAD, -90, wait_s=3)
    assert client.truth.collisions == 1


def test_robots_hear_each_other_and_a_head_on_meeting_is_one_collision():
    world = World()
    west = Client.ready(perfect(name="west"), world=world)
    east = Client.ready(perfect(name="east"), world=world, pose=(2, 0, math.pi))
    assert west.sweep()[3] == east.sweep()[3] == pytest.approx(2000 - 210 - 166, abs=2)
    for _ in range(60):
        west.do(Command.VEL, 300, wait_s=0.1)
        east.do(Command.VEL, 300, wait_s=0.1)
    assert len(world.collisions) == 1
    assert east.truth.pose.x_m - west.truth.pose.x_m == pytest.approx(0.42, abs=0.01)


def test_odometry_drifts_by_a_few_percent_of_the_distance():
    sideways_m = []
    for seed in range(12):
        client = Client.ready(Hardware(), seed=seed)
        client.do(Command.MOVE, 5000, wait_s=10)
        assert (client.status.x, client.status.y) == (5000, 0)
        assert client.truth.pose.x_m == pytest.approx(5, rel=0.03)
        sideways_m.append(abs(client.truth.pose.y_m))
    assert 0.12 < statistics.mean(sideways_m) < 0.3
    assert max(sideways_m) < 0.45


def test_the_trail_records_where_the_tool_was_on():
    client = Client.ready()
    client.do(Command.MOVE, 500, wait_s=3)
    client.do(Command.DIGOUT, 0x0101)
    client.do(Command.MOVE, 500, wait_s=3)
    working_m = [footprint.x_m for footprint in client.truth.trail if footprint.outputs]
    assert (working_m[0], working_m[-1]) == pytest.approx((0.5, 1), abs=0.05)
