import itertools
import math

import pytest

from controller.clock import BenchClock, ClockFile
from tools.bench.pace import Pace

TICK_S = 0.001


class Bench:
    def __init__(self, path, speed):
        ticks = itertools.count()
        self.pace = Pace(ClockFile.create(path, 2), speed, lambda: next(ticks) * TICK_S)
        self.pace.observed_s = math.inf
        self.robots = [BenchClock(ClockFile(path), robot, speed) for robot in range(2)]

    def one_second(self, reading):
        for _ in range(round(1 / TICK_S)):
            now_s = self.pace.advance()
            assert all(clock.now_s() == now_s for clock in reading)
        return now_s


@pytest.mark.parametrize("speed", [0.5, 1, 10])
def test_it_keeps_the_speed_while_all_keep_up(tmp_path, speed):
    bench = Bench(tmp_path / "clock", speed)
    assert bench.one_second(bench.robots) == pytest.approx(speed)


def test_a_hung_process_slows_it_to_real_time_and_no_further(tmp_path):
    bench = Bench(tmp_path / "clock", 10)
    first_s = bench.one_second(bench.robots[:1])
    assert first_s < 1.25
    assert bench.one_second(bench.robots[:1]) - first_s == pytest.approx(1)


def test_a_process_that_has_ended_is_not_waited_for(tmp_path):
    bench = Bench(tmp_path / "clock", 10)
    bench.pace.stop_waiting_for(1)
    assert bench.one_second(bench.robots[:1]) == pytest.approx(10)
