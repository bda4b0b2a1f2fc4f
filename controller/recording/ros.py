"""Moments as standard ROS 2 messages, free of I/O. docs/reference/recording.md lists the topics."""

import cmath
import math
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore
from rosbags.typesys.stores import ros2_jazzy as ros

from controller.recording.moment import Moment
from firmware_bridge import p3dx
from firmware_bridge.laser import Mount, Scan
from firmware_bridge.status import Status

SCAN, ODOMETRY, FIXED_TRANSFORMS = "/scan", "/odom", "/tf_static"
LASER_FRAME = "laser"
NANOSECONDS = 10**9

_ODOM, _FOOTPRINT, _BASE, _SITE = "odom", "base_footprint", "base_link", "site"
_BATTERY_PERIOD_S = 1.0
_NEAREST_ECHO_M = 0.1
_NEAREST_BEAM_M = 0.02
_X, _Y, _YAW = 0, 7, 35  # on the diagonal of a covariance
_UNKNOWN_COVARIANCE = np.zeros(36)
_NO_VALUES = np.empty(0, np.float32)
# A listener hears fixed transforms only from a publisher that is reliable and transient-local.
# Every release of rosbag2 reads this form, with numbers for the policies.
_LATCHED = """\
- history: 1
  depth: 1
  reliability: 1
  durability: 1
  deadline: {sec: 0, nsec: 0}
  lifespan: {sec: 0, nsec: 0}
  liveliness: 1
  liveliness_lease_duration: {sec: 0, nsec: 0}
  avoid_ros_namespace_conventions: false
"""

_Place = tuple[float, float, float]  # x_m, y_m and heading_rad


class Message(NamedTuple):
    topic: str
    type: str
    logged_ns: int
    data: bytes


@cache
def typestore() -> Typestore:
    """Jazzy's `Range` ends with a field that Humble lacks. The other types here are the same."""
    return get_typestore(Stores.ROS2_JAZZY)


def definition_of(message_type: str) -> str:
    return typestore().generate_msgdef(message_type, ros_version=2)[0]


def qos_of(topic: str) -> str:
    return _LATCHED if topic == FIXED_TRANSFORMS else ""


class Translator:
    """One for each file, so that each begins with the fixed transforms."""

    def __init__(self, epoch_s: float) -> None:
        """`epoch_s` is the time since 1970 at which the robot's clock read zero."""
        self._epoch_ns = round(epoch_s * NANOSECONDS)
        self._fixed: dict[str, _Place] = {}
        self._battery_s = -math.inf

    def messages(self, moment: Moment) -> Iterator[Message]:
        logged_ns, encode = self._ns(moment.now_s), typestore().serialize_cdr
        for topic, message in self._translate(moment):
            kind = message.__msgtype__
            yield Message(topic, kind, logged_ns, bytes(encode(message, kind)))

    def _translate(self, moment: Moment) -> Iterator[tuple[str, Any]]:
        now_s = moment.now_s
        if self._note_mount(moment.scans[-1].mount if moment.scans else None):
            fixed = [self._transform(_BASE, *each, now_s) for each in self._fixed.items()]
            fixed.append(self._transform(_FOOTPRINT, _BASE, (0.0, 0.0, 0.0), now_s))
            yield FIXED_TRANSFORMS, ros.tf2_msgs__msg__TFMessage(fixed)
        if moment.statuses:
            yield from self._of_the_base(moment, moment.statuses[-1])
        for status in moment.statuses:
            for disc, range_m in status.sonar:
                if disc < len(p3dx.SONAR_RING):
                    yield f"/sonar_{disc}", self._range(disc, range_m, now_s)
        for scan in moment.scans:
            yield SCAN, self._scan(scan)

    def _note_mount(self, mount: Mount | None) -> bool:
        """Whether the fixed transforms are new. A new fleet file may move the laser."""
        is_new = not self._fixed
        if is_new:
            self._fixed = {f"sonar_{disc}": place for disc, place in enumerate(p3dx.SONAR_RING)}
        if mount is not None and mount != self._fixed.get(LASER_FRAME):
            self._fixed[LASER_FRAME], is_new = mount, True
        return is_new

    def _of_the_base(self, moment: Moment, status: Status) -> Iterator[tuple[str, Any]]:
        now_s, odometry = moment.now_s, (status.x_m, status.y_m, status.heading_rad)
        transforms = [self._transform(_ODOM, _FOOTPRINT, odometry, now_s)]
        if moment.pose is not None:
            # The site hangs from odom, so that a mapper is free to give odom a parent.
            site = _origin_in_odom(odometry, moment.pose)
            transforms.append(self._transform(_ODOM, _SITE, site, now_s))
        yield "/tf", ros.tf2_msgs__msg__TFMessage(transforms)
        yield ODOMETRY, self._odometry(status, now_s)
        if moment.pose is not None:
            covariance = np.zeros(36)
            covariance[[_X, _Y]] = moment.spread_m**2
            covariance[_YAW] = moment.heading_spread_rad**2
            header, pose = self._header(_SITE, now_s), _pose(moment.pose, covariance)
            yield "/site_pose", ros.geometry_msgs__msg__PoseWithCovarianceStamped(header, pose)
        if now_s >= self._battery_s + _BATTERY_PERIOD_S:
            self._battery_s = now_s
            yield "/battery_state", self._battery(status, moment.charge, now_s)

    def _odometry(self, status: Status, now_s: float) -> ros.nav_msgs__msg__Odometry:
        vector = ros.geometry_msgs__msg__Vector3
        twist = ros.geometry_msgs__msg__Twist(
            vector(status.speed_m_s, 0.0, 0.0), vector(0.0, 0.0, status.turn_rad_s)
        )
        return ros.nav_msgs__msg__Odometry(
            self._header(_ODOM, now_s),
            _FOOTPRINT,
            _pose((status.x_m, status.y_m, status.heading_rad), _UNKNOWN_COVARIANCE),
            ros.geometry_msgs__msg__TwistWithCovariance(twist, _UNKNOWN_COVARIANCE),
        )

    def _range(self, disc: int, range_m: float, now_s: float) -> ros.sensor_msgs__msg__Range:
        return ros.sensor_msgs__msg__Range(
            header=self._header(f"sonar_{disc}", now_s),
            radiation_type=ros.sensor_msgs__msg__Range.ULTRASOUND,
            field_of_view=2 * p3dx.SONAR_HALF_CONE_RAD,
            min_range=_NEAREST_ECHO_M,
            max_range=p3dx.SONAR_NO_ECHO_M,
            range=range_m if range_m < p3dx.SONAR_NO_ECHO_M else math.inf,
            variance=0.0,
        )

    def _scan(self, scan: Scan) -> ros.sensor_msgs__msg__LaserScan:
        return ros.sensor_msgs__msg__LaserScan(
            header=self._header(LASER_FRAME, scan.taken_s),
            angle_min=scan.first_rad,
            angle_max=scan.first_rad + scan.step_rad * (len(scan.ranges_m) - 1),
            angle_increment=scan.step_rad,
            time_increment=0.0,
            scan_time=0.0,
            range_min=_NEAREST_BEAM_M,
            range_max=scan.max_range_m,
            ranges=scan.ranges_m.astype(np.float32),
            intensities=_NO_VALUES,
        )

    def _battery(
        self, status: Status, charge: float, now_s: float
    ) -> ros.sensor_msgs__msg__BatteryState:
        battery = ros.sensor_msgs__msg__BatteryState
        return battery(
            header=self._header(_BASE, now_s),
            voltage=status.battery_v,
            temperature=math.nan,
            current=math.nan,
            charge=math.nan,
            capacity=math.nan,
            design_capacity=math.nan,
            percentage=charge,
            power_supply_status=battery.POWER_SUPPLY_STATUS_CHARGING
            if status.charging
            else battery.POWER_SUPPLY_STATUS_DISCHARGING,
            power_supply_health=battery.POWER_SUPPLY_HEALTH_UNKNOWN,
            power_supply_technology=battery.POWER_SUPPLY_TECHNOLOGY_VRLA,
            present=True,
            cell_voltage=_NO_VALUES,
            cell_temperature=_NO_VALUES,
            location="",
            serial_number="",
        )

    def _transform(
        self, parent: str, child: str, place: _Place, now_s: float
    ) -> ros.geometry_msgs__msg__TransformStamped:
        shift = ros.geometry_msgs__msg__Vector3(place[0], place[1], 0.0)
        transform = ros.geometry_msgs__msg__Transform(shift, _rotation(place[2]))
        header = self._header(parent, now_s)
        return ros.geometry_msgs__msg__TransformStamped(header, child, transform)

    def _header(self, frame: str, time_s: float) -> ros.std_msgs__msg__Header:
        stamp = ros.builtin_interfaces__msg__Time(*divmod(self._ns(time_s), NANOSECONDS))
        return ros.std_msgs__msg__Header(stamp, frame)

    def _ns(self, time_s: float) -> int:
        return max(self._epoch_ns + round(time_s * NANOSECONDS), 0)


def _pose(place: _Place, covariance: Any) -> ros.geometry_msgs__msg__PoseWithCovariance:
    point = ros.geometry_msgs__msg__Point(place[0], place[1], 0.0)
    pose = ros.geometry_msgs__msg__Pose(point, _rotation(place[2]))
    return ros.geometry_msgs__msg__PoseWithCovariance(pose, covariance)


def _rotation(heading_rad: float) -> ros.geometry_msgs__msg__Quaternion:
    half_rad = heading_rad / 2
    return ros.geometry_msgs__msg__Quaternion(0.0, 0.0, math.sin(half_rad), math.cos(half_rad))


def _origin_in_odom(odometry: _Place, pose: _Place) -> _Place:
    """Of the frame in which the robot has that pose."""
    turn_rad = odometry[2] - pose[2]
    origin = complex(*odometry[:2]) - complex(*pose[:2]) * cmath.rect(1, turn_rad)
    return origin.real, origin.imag, turn_rad
