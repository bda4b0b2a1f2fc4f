"""A link that turns slow while the robot drives beside a wall."""

import pytest

from firmware_bridge.motors import MotorState
from tests.controller.driving.yard import Yard, clean, two_rooms


@pytest.mark.parametrize("onset_s", range(10, 70, 5))
def test_a_cleaner_touches_nothing_and_carries_on(onset_s):
    yard = Yard(two_rooms({"A": {"start": "West", "speed_m_s": 0.3}}), true_pose=True)
    unit = yard["A"]
    unit.start(clean("West"))
    yard.run(onset_s)
    unit.mock.inject("latency", 15)
    yard.run(20)
    assert not yard.world.collisions
    assert unit.session.motor_state is MotorState.ON
    assert unit.task
