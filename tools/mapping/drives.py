"""The scans of a recording, each with the odometry of its moment."""

import logging
import math
import struct
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from mcap.exceptions import EndOfFile, InvalidMagic, McapError
from mcap.records import Channel, Message
from mcap.stream_reader import StreamReader
from rosbags.serde import SerdeError
from zstandard import ZstdError

from config.errors import InputError
from controller.localisation.pose import Pose
from controller.recording.bag import is_ours
from controller.recording.ros import (
    FIXED_TRANSFORMS,
    LASER_FRAME,
    NANOSECONDS,
    ODOMETRY,
    SCAN,
    typestore,
)
from firmware_bridge.laser import Mount, Scan

_TYPES = {
    SCAN: "sensor_msgs/msg/LaserScan",
    ODOMETRY: "nav_msgs/msg/Odometry",
    FIXED_TRANSFORMS: "tf2_msgs/msg/TFMessage",
}
_LONGEST_GAP_S = 1.0  # in the odometry, beyond which a scan's place is not known
_LARGEST_RECORD_BYTES = 2**26
_DAMAGE = (EndOfFile, InvalidMagic, McapError, SerdeError, ZstdError, ValueError, struct.error)

_log = logging.getLogger(__name__)


class PosedScan(NamedTuple):
    odometry: Pose
    scan: Scan  # `taken_s` counts from 1970


def read_drive(paths: Sequence[Path]) -> Iterator[PosedScan]:
    """From the pose zero, oldest file first. Raises InputError.

    Odometry begins anew at a restart, so each file goes on from where the one before it ended.
    """
    pose, has_any = Pose(0.0, 0.0, 0.0), False
    for path in sorted(dict.fromkeys(path.resolve() for path in paths), key=_start_s):
        if len(track := _track(path)) == 0:
            continue
        times_s, shift = track[:, 0], composed(pose, inverse(Pose(*track[0, 1:])))
        for scan in _scans(path):
            after = int(np.searchsorted(times_s, scan.taken_s))
            if 0 < after < len(track) and times_s[after] - times_s[after - 1] < _LONGEST_GAP_S:
                ends = track[after - 1 : after + 1].T
                odometry = Pose(*(float(np.interp(scan.taken_s, ends[0], it)) for it in ends[1:]))
                has_any = True
                yield PosedScan(composed(shift, odometry), scan)
        pose = composed(shift, Pose(*track[-1, 1:]))
    if not has_any:
        raise InputError("there are no scans in it: was the robot's laser on?", paths[-1])


def composed(frame: Pose, within: Pose | Mount) -> Pose:
    cosine, sine = math.cos(frame.heading_rad), math.sin(frame.heading_rad)
    return Pose(
        frame.x_m + cosine * within.x_m - sine * within.y_m,
        frame.y_m + sine * within.x_m + cosine * within.y_m,
        math.remainder(frame.heading_rad + within.heading_rad, math.tau),
    )


def inverse(pose: Pose) -> Pose:
    return composed(Pose(0.0, 0.0, -pose.heading_rad), Pose(-pose.x_m, -pose.y_m, 0.0))


def _start_s(path: Path) -> float:
    try:
        if not is_ours(path):
            raise InputError("this is not a file that `run --record` wrote", path)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}", path) from None
    with closing(_messages(path, ODOMETRY)) as messages:
        return next((_time_s(message) for _, message in messages), math.inf)


def _track(path: Path) -> Any:
    """Rows of time, x, y and a heading that does not wrap."""
    rows = []
    for _, message in _messages(path, ODOMETRY, warns=True):
        point, rotation = message.pose.pose.position, message.pose.pose.orientation
        rows.append((_time_s(message), point.x, point.y, _heading_rad(rotation)))
    track = np.array(rows).reshape(-1, 4)
    track[:, 3] = np.unwrap(track[:, 3])
    return track


def _scans(path: Path) -> Iterator[Scan]:
    mount = Mount()
    for topic, message in _messages(path, SCAN, FIXED_TRANSFORMS):
        if topic == SCAN:
            ranges_m, step_rad = message.ranges.astype(np.float64), message.angle_increment
            yield Scan(
                _time_s(message), message.angle_min, step_rad, ranges_m, message.range_max, mount
            )
            continue
        for each in message.transforms:
            if each.child_frame_id == LASER_FRAME:
                shift = each.transform.translation
                mount = Mount(shift.x, shift.y, _heading_rad(each.transform.rotation))


def _messages(
    path: Path, *topics: str, warns: bool = False
) -> Generator[tuple[str, Any], None, None]:
    """As far as the file is whole: it may have been copied while it was being written."""
    wanted: dict[int, str] = {}
    with path.open("rb") as file:
        reader = StreamReader(file, validate_crcs=True, record_size_limit=_LARGEST_RECORD_BYTES)
        try:
            for record in reader.records:
                if isinstance(record, Channel) and record.topic in topics:
                    wanted[record.id] = record.topic
                elif isinstance(record, Message) and (topic := wanted.get(record.channel_id)):
                    yield topic, typestore().deserialize_cdr(record.data, _TYPES[topic])
        except _DAMAGE:
            if warns:
                share = file.tell() / path.stat().st_size
                _log.warning("%s is damaged or cut short %.0f %% of the way in", path, 100 * share)


def _time_s(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / NANOSECONDS)


def _heading_rad(rotation: Any) -> float:
    return 2 * math.atan2(rotation.z, rotation.w)
