"""ROS `map_server` maps: a YAML file that describes an image of occupancy."""

import cmath
import math
import re
from difflib import get_close_matches
from pathlib import Path, PureWindowsPath

import numpy as np

from config.document import Document, Value
from config.errors import InputError, shortened
from config.numbers import parse_number
from config.text import folded, folded_key
from tools.maps.grid import CELL_M, Grid, Mask, checked, grown, small_patches, with_rim
from tools.maps.image import read_greys
from tools.maps.shades import Thresholds, sort_shades
from tools.maps.survey import MAX_COORDINATE_M, Survey

_MODES = ("trinary", "scale", "raw")
_TRUTH = {"0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}
_DEFAULTS: dict[str, Value] = {
    "negate": "0",
    "occupied_thresh": "0.65",
    "free_thresh": "0.196",
    "mode": "trinary",
}
_RESOLUTIONS_M = (0.001, 1.0)
_NOT_A_NUMBER = re.compile(r"[+-]?\.?nan(\(\w*\))?", re.IGNORECASE)

_SPECK_PATCH_CELLS = 14  # two cells and those round them
_UNKNOWN_SPECK_CELLS = 12


class _Description:
    """The YAML file's values, each refused with its line if it is wrong."""

    def __init__(self, document: Document) -> None:
        given = document.value if isinstance(document.value, dict) else {}
        self._document = document
        self.notes: list[str] = []
        self._values = _DEFAULTS | {folded_key(key): value for key, value in given.items() if value}
        if "image" not in self._values:
            cause = "neither an ARIA map, which begins 2D-Map, nor a ROS map, which names an image"
            raise InputError(cause, document.source)
        written = set(map(folded_key, given))
        for key in _DEFAULTS:
            if key not in written and (typos := get_close_matches(key, written - set(_DEFAULTS))):
                self.notes.append(f"The key {shortened(typos[0])!r} was ignored. Was {key} meant?")

    def refusal(self, key: str, cause: str) -> InputError:
        return InputError(f"{key}: {cause}", self._document.source, self._document.line_of([key]))

    def text(self, key: str) -> str:
        value = self._values.get(key)
        if not isinstance(value, str):
            raise self.refusal(key, "needs a single value" if value else "this key is required")
        return value

    def choice(self, key: str, choices: tuple[str, ...]) -> str:
        if (word := folded(self.text(key))) not in choices:
            raise self.refusal(key, f"{shortened(word)!r} is not one of {', '.join(choices)}")
        return word

    def number(self, key: str, least: float, most: float) -> float:
        return self._number(key, self.text(key), least, most)

    def origin(self) -> tuple[complex, float]:
        parts = self._values.get("origin")
        if not isinstance(parts, list) or len(parts) not in (2, 3):
            raise self.refusal("origin", "should be [x, y, yaw], with decimal points")
        if len(parts) == 3 and _NOT_A_NUMBER.fullmatch(str(parts[2])):
            self.notes.append(f"The origin's yaw is {parts[2]}, a slip of map_saver; 0 was used.")
            parts = parts[:2]
        x_m, y_m, *yaw_rad = (
            self._number("origin", str(part), -MAX_COORDINATE_M, MAX_COORDINATE_M) for part in parts
        )
        return complex(x_m, y_m), sum(yaw_rad)

    def thresholds(self) -> Thresholds:
        occupied_above = self.number("occupied_thresh", 0, 1)
        return Thresholds(
            occupied_above,
            free_below=self.number("free_thresh", 0, occupied_above),
            negate=_TRUTH[self.choice("negate", tuple(_TRUTH))],
            is_raw=self.choice("mode", _MODES) == "raw",
        )

    def _number(self, key: str, text: str, least: float, most: float) -> float:
        try:
            number = parse_number(text, percent=True)
        except ValueError as error:
            raise self.refusal(key, str(error)) from None
        if not least <= number <= most:
            raise self.refusal(key, f"should be from {least:g} to {most:g}, not {number:g}")
        return number


def read_ros_map(document: Document, path: Path) -> Survey:
    description = _Description(document)
    pixel_m = description.number("resolution", *_RESOLUTIONS_M)
    corner, yaw_rad = description.origin()
    image = _image_path(description.text("image"), path)
    thresholds = description.thresholds()
    greys = read_greys(image)
    shades = sort_shades(greys, thresholds, pixel_m)
    occupied, free = shades.occupied[greys], shades.free[greys]
    del greys  # it may be large
    if not free.any():
        raise InputError("the image shows no free floor; check negate and free_thresh", path)
    grid, occupied, free = _in_cells(occupied, free, corner, cmath.rect(pixel_m, yaw_rad), path)
    survey = _survey(grid, occupied, free, pixel_m)
    survey.image, survey.notes = image, description.notes + shades.notes
    return survey


def _image_path(written: str, description: Path) -> Path:
    """A map saved on another machine often names a folder that is not on this one."""
    named = description.parent / written
    beside = description.parent / PureWindowsPath(written).name
    return beside if not named.is_file() and beside.is_file() else named


def _in_cells(
    occupied: Mask, free: Mask, corner: complex, step: complex, path: Path
) -> tuple[Grid, Mask, Mask]:
    # Many maps are a small building in a wide field of unknown.
    rows, columns = (np.flatnonzero((occupied | free).any(axis=axis)) for axis in (1, 0))
    seen = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    corner += step * complex(columns[0], rows[0])
    merge, split = max(1, round(CELL_M / abs(step))), max(1, round(abs(step) / CELL_M))
    step *= merge / split
    height, width = (math.ceil(pixels / merge) * split + 2 for pixels in free[seen].shape)
    grid = checked(Grid(corner - step * (0.5 + 0.5j), step, (height, width)), path)

    def in_cells(pixels: Mask) -> Mask:
        """With a border of cells that are neither occupied nor free."""
        cells = pixels[seen]
        for axis, length in enumerate(cells.shape if merge > 1 else ()):
            cells = np.logical_or.reduceat(cells, np.arange(0, length, merge), axis)
        return np.pad(cells.repeat(split, axis=0).repeat(split, axis=1), 1)

    return grid, in_cells(occupied), in_cells(free)


def _survey(grid: Grid, occupied: Mask, free: Mask, pixel_m: float) -> Survey:
    split = max(1, round(pixel_m / grid.cell_m))
    most_cells = max(_SPECK_PATCH_CELLS, (split + 2) ** 2)  # or one pixel, if pixels are large
    # A speck is alone: the dots of a thinly scanned wall are not specks.
    specks = occupied & small_patches(grown(occupied, 1), most_cells)
    # A fringe of grey along a wall is blur, and a few grey cells in the open are gaps in the scan.
    unknown = ~free & ~grown(occupied, 1)
    unknown &= ~small_patches(unknown, _UNKNOWN_SPECK_CELLS)
    return Survey(grid, occupied & ~specks, specks, with_rim(unknown), pixel_m=pixel_m)
