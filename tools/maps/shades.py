"""Which greys of a ROS map are wall and which are floor. The rest are unknown."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tools.maps.grid import Indices, Mask
from tools.maps.image import TRANSPARENT, WHITE, Greys, histogram

_GREYS = np.arange(TRANSPARENT + 1)
_STANDARD_UNKNOWN = (204, 205)  # map_saver writes 205, which an editor may turn into 80 %
_RAW_FULL = 100
_SAME_SHADE = 8  # greys as near as this differ only by noise, such as a JPEG's
_BACKGROUND_SHARE_OF_RIM = 0.5
_BACKGROUND_SHARE_OF_IMAGE = 0.2  # with less, it may be a wall along the rim
_LEAST_FLOOR_M2 = 2.0
_FAINT_SHARE_TO_TAKE_IN = 0.75
_THRESHOLD_STEP = 0.01


class Thresholds(NamedTuple):
    occupied_above: float
    free_below: float
    negate: bool
    is_raw: bool


@dataclass(frozen=True)
class Shades:
    """Each mask has an entry for each grey."""

    occupied: Mask
    free: Mask
    notes: list[str]


def sort_shades(greys: Greys, thresholds: Thresholds, pixel_m: float) -> Shades:
    """As ROS does, except that it can take the grey round a building for floor."""
    if thresholds.is_raw:
        occupancy = np.where(_GREYS <= _RAW_FULL, _GREYS / _RAW_FULL, np.nan)
        return Shades(occupancy > thresholds.occupied_above, occupancy < thresholds.free_below, [])
    counts, notes = histogram(greys), []
    lightness = WHITE - _GREYS if thresholds.negate else _GREYS
    occupancy = np.where(_GREYS == TRANSPARENT, np.nan, 1 - lightness / WHITE)
    occupied, free = occupancy > thresholds.occupied_above, occupancy < thresholds.free_below

    # ROS 2 has saved maps with a free_thresh that takes in its own grey for unknown.
    standard = np.isin(_GREYS, _STANDARD_UNKNOWN) | np.isin(lightness, _STANDARD_UNKNOWN)
    if counts[occupied & ~standard].any():
        occupied &= ~standard
    if counts[free & ~standard].any():
        free &= ~standard
    elif counts[free].any():
        notes.append("The grey that usually means unknown was taken for floor: there is no other.")

    faint = (lightness < min(_STANDARD_UNKNOWN)) & ~(occupied | free | standard)
    faint[TRANSPARENT] = False
    if (background := _background(greys, counts)) is not None:
        faint &= np.abs(_GREYS - background) > _SAME_SHADE
        lighter = free & (lightness > lightness[background] + _SAME_SHADE)
        if counts[lighter].sum() * pixel_m**2 >= _LEAST_FLOOR_M2 and free[background]:
            free = lighter
            notes.append(
                f"The background is grey {background}, which free_thresh calls floor. It was taken "
                f"for unknown, as under a free_thresh of {_under(occupancy[background]):g}. "
                "If any of it is floor, paint that like the rest of the floor."
            )
    if counts[faint].sum() > counts[occupied].sum():
        grey = _faintest_wall(np.where(faint, counts, 0), lightness)
        notes.append(
            f"Most of what looks like wall is too faint for occupied_thresh, so it is kept clear "
            f"of but cannot be localised against. If grey {grey} is wall, lower occupied_thresh "
            f"to {_under(occupancy[grey]):g}."
        )
    return Shades(occupied, free, notes)


def _background(greys: Greys, counts: Indices) -> int | None:
    """The grey of a wide margin round the building, if there is one."""
    rim = np.concatenate([greys[0], greys[-1], greys[:, 0], greys[:, -1]])
    grey = int(np.bincount(rim).argmax())
    alike = np.abs(_GREYS - grey) <= _SAME_SHADE
    is_wide = counts[alike].sum() >= _BACKGROUND_SHARE_OF_IMAGE * greys.size
    return grey if is_wide and alike[rim].mean() > _BACKGROUND_SHARE_OF_RIM else None


def _faintest_wall(counts: Indices, lightness: Indices) -> int:
    darkest_first = np.argsort(lightness)
    so_far = counts[darkest_first].cumsum()
    return int(darkest_first[np.searchsorted(so_far, _FAINT_SHARE_TO_TAKE_IN * so_far[-1])])


def _under(occupancy: float) -> float:
    """A round threshold that is just under it."""
    return round((math.ceil(round(occupancy / _THRESHOLD_STEP, 6)) - 1) * _THRESHOLD_STEP, 2)
