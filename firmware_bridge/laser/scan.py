"""One sweep of a laser, whoever made the laser."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Mount(NamedTuple):
    """Where a scanner sits in the robot's frame, and which way it faces."""

    x_m: float = 0.0
    y_m: float = 0.0
    heading_rad: float = 0.0


_ON_THE_AXLE = Mount()


@dataclass(frozen=True, slots=True, eq=False)
class Scan:
    """Beam i points `first_rad + i * step_rad` anticlockwise from the way the scanner faces.

    A range of inf means clear up to `max_range_m`, and nan means that the beam tells nothing.
    Scans are shared, so never write to `ranges_m`.
    """

    taken_s: float  # on the clock given to `pump`: when it was measured, not when it arrived
    first_rad: float
    step_rad: float  # positive
    ranges_m: Floats
    max_range_m: float
    mount: Mount = _ON_THE_AXLE

    @property
    def angles_rad(self) -> Floats:
        """Of each beam, in the scanner's frame."""
        return self.first_rad + self.step_rad * np.arange(len(self.ranges_m), dtype=np.float64)

    def points_m(self) -> Floats:
        """Rows of x and y, in the robot's frame, for the beams that hit something."""
        hit, mount = np.isfinite(self.ranges_m), self.mount
        beams = _beams(self.first_rad, self.step_rad, len(hit), mount.heading_rad)
        points = beams[hit] * self.ranges_m[hit] + complex(mount.x_m, mount.y_m)
        return points.view(np.float64).reshape(-1, 2)

    def mounted(self, mount: Mount, *, upside_down: bool = False) -> "Scan":
        """A driver's scan as the robot needs it. Upside down, the scanner's right is its left."""
        first_rad, ranges_m = self.first_rad, self.ranges_m
        if upside_down:
            first_rad, ranges_m = -(first_rad + self.step_rad * (len(ranges_m) - 1)), ranges_m[::-1]
        return Scan(self.taken_s, first_rad, self.step_rad, ranges_m, self.max_range_m, mount)


@lru_cache(maxsize=8)
def _beams(
    first_rad: float, step_rad: float, count: int, heading_rad: float
) -> NDArray[np.complex128]:
    """Each beam's direction in the robot's frame, which is the same in scan after scan."""
    angles_rad = first_rad + step_rad * np.arange(count, dtype=np.float64) + heading_rad
    return np.cos(angles_rad) + 1j * np.sin(angles_rad)
