"""A drive as a CARMEN log, which most mappers read."""

from collections.abc import Iterable, Iterator

import numpy as np

from tools.mapping.drives import PosedScan, composed

_HOST = "pioneer-market"
_HEADING = """\
# CARMEN Logfile
# ODOM x y theta tv rv accel timestamp hostname seconds
# ROBOTLASER1 type start_angle field_of_view resolution max_range accuracy remission_mode \
count [ranges] count [remissions] laser_x laser_y laser_theta robot_x robot_y robot_theta \
tv rv forward_safety side_safety turn_axis timestamp hostname seconds
"""


def carmen_lines(drive: Iterable[PosedScan]) -> Iterator[str]:
    """A beam with no echo reads the longest range. The format has no word for one that is mute."""
    yield _HEADING
    start_s = None
    for odometry, scan in drive:
        start_s = scan.taken_s if start_s is None else start_s
        most_m, count = round(scan.max_range_m, 3), len(scan.ranges_m)
        ranges_m = np.where(scan.ranges_m < most_m, scan.ranges_m, most_m)
        robot, when = (
            _words(odometry, 6),
            f"{scan.taken_s:.6f} {_HOST} {scan.taken_s - start_s:.6f}",
        )
        fan = _words((scan.first_rad, scan.step_rad * (count - 1), scan.step_rad), 8)
        yield f"ODOM {robot} 0 0 0 {when}\n"
        yield (
            f"ROBOTLASER1 0 {fan} {most_m:.3f} 0.01 0 {count} {_words(ranges_m.tolist(), 3)} 0 "
            f"{_words(composed(odometry, scan.mount), 6)} {robot} 0 0 0 0 0 {when}\n"
        )


def _words(numbers: Iterable[float], decimals: int) -> str:
    return " ".join(f"{number:.{decimals}f}" for number in numbers)
