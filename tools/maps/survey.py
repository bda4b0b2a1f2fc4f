"""What a map file says, whatever its format. Points are x + iy, in metres."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from tools.maps.grid import Grid, Mask, Points

MAX_COORDINATE_M = 1e7  # leaves room for UTM


class Place(NamedTuple):
    name: str
    position: complex
    heading_deg: float = 0.0


@dataclass
class Survey:
    grid: Grid
    occupied: Mask
    specks: Mask  # occupied, but so small and alone that they may be noise
    unknown: Mask  # includes the outermost cells, so that no route leaves the grid
    lines: list[Points] = field(default_factory=list)  # walls that are not in `occupied`
    forbidden: list[Points] = field(default_factory=list)  # one that is closed is an area
    goals: list[Place] = field(default_factory=list)
    homes: list[Place] = field(default_factory=list)
    docks: list[Place] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # for the user
    pixel_m: float = 0.0  # of the image that the cells were made from
    image: Path | None = None  # the second file of a ROS map


def is_area(outline: Points) -> bool:
    return len(outline) > 3 and bool(outline[0] == outline[-1])
