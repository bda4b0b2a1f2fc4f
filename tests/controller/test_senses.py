import math

import numpy as np

from controller.devices.senses import decode_sensed, encode_sensed
from controller.driving.floor import Floor
from controller.driving.traffic import Traffic
from controller.driving.vehicle import Vehicle
from controller.localisation.laser.odometry import ON_THE_WIRE_S
from controller.localisation.pose import Pose
from firmware_bridge.laser import Scan
from firmware_bridge.status import Status

HERE = Pose(1.0, 2.0, 0.5)


def standing():
    return Vehicle(Floor((), (), [HERE[:2]]), Traffic("ada", {}), HERE, 0.3, has_gripper=False)


def test_only_fresh_echoes_are_told():
    vehicle = standing()
    vehicle.sense(Status(sonar=((0, 1.0),)), HERE, 1.0)
    vehicle.sense(Status(sonar=((1, 1.25), (2, 5.0))), HERE, 3.0)
    assert decode_sensed(encode_sensed(vehicle, None, 3.0)).sonar_cm[:4] == [None, 125, None, None]


def test_a_scan_is_thinned_and_shown_from_where_the_robot_now_is():
    vehicle = standing()
    vehicle.sense(Status(turn_rad_s=math.pi), HERE, 10.0)
    payload = encode_sensed(
        vehicle, Scan(9.5 - ON_THE_WIRE_S, 0.0, 0.004, np.full(1000, 2.0), 8.0), 10.0
    )
    assert decode_sensed(payload).laser_cm[0] == (0, -200)
    assert len(payload) < 1400
