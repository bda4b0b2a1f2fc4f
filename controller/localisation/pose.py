"""A position and a heading on the floor."""

import math
from typing import NamedTuple


class Pose(NamedTuple):
    """Of the point midway between the wheels. The heading is anticlockwise from the x axis."""

    x_m: float
    y_m: float
    heading_rad: float


def wrapped(angle_rad: float) -> float:
    """The same angle, between -pi and pi."""
    return math.remainder(angle_rad, math.tau)
