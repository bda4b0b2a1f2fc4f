"""ROS `map_server` maps: a YAML file that describes an image of occupancy."""

import cmath
import math
import warnings
from pathlib import Path, PureWindowsPath

import numpy as np
from PIL import Image
from skimage.measure import block_reduce

from config.document import Document, Value
from config.errors import InputError, shortened
from config.numbers import parse_number
from config.text import folded, folded_key
from tools.maps.grid import CELL_M, Grid, Mask, Values, checked, grown, small_patches
from tools.maps.survey import MAX_COORDINATE_M, Survey

_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")  # Pillow's PPM includes PGM
_MODES = ("trinary", "scale", "raw")
_TRUTH = {"0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}
_DEFAULTS: dict[str, Value] = {
    "negate": "0",
    "occupied_thresh": "0.65",
    "free_thresh": "0.196",
    "mode": "trinary",
}
_RESOLUTIONS_M = (0.001, 1.0)
_WHITE = 255
_WHITE_IN_16_BITS = 65535
_UNKNOWN_GREY = 205
_RAW_FULL = 100

_SPECK_PATCH_CELLS = 14  # two cells and those round them
_UNKNOWN_SPECK_CELLS = 12


class _Description:
    """The YAML file's values, each refused with its line if it is wrong."""

    def __init__(self, document: Document) -> None:
        given = document.value if isinstance(document.value, dict) else {}
        self._document = document
        self._values = _DEFAULTS | {folded_key(key): value for key, value in given.items() if value}
        if "image" not in self._values:
            cause = "neither an ARIA map, which begins 2D-Map, nor a ROS map, which names an image"
            raise InputError(cause, document.source)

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
        x_m, y_m, *yaw_rad = (
            self._number("origin", str(part), -MAX_COORDINATE_M, MAX_COORDINATE_M) for part in parts
        )
        return complex(x_m, y_m), sum(yaw_rad)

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
    grey = _read_grey(image)
    occupied, free = _classified(grey[::-1], description)  # the image's top row is the farthest
    if not free.any():
        raise InputError("the image shows no free floor; check negate and free_thresh", path)
    survey = _survey(occupied, free, corner, cmath.rect(pixel_m, yaw_rad), path)
    survey.image, survey.pixel_m = image, pixel_m
    return survey


def _image_path(written: str, description: Path) -> Path:
    """A map saved on another machine often names a folder that is not on this one."""
    named = description.parent / written
    beside = description.parent / PureWindowsPath(written).name
    return beside if not named.is_file() and beside.is_file() else named


def _read_grey(path: Path) -> Values:
    """From 0 to 255, and NaN where the image is transparent."""
    if not path.is_file():
        raise InputError("the map's image is not there", path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            with Image.open(path, formats=_FORMATS) as image:
                if image.mode.startswith("I"):
                    grey: Values = np.rint(np.asarray(image) * (_WHITE / _WHITE_IN_16_BITS))
                    return grey
                pixels = np.asarray(image.convert("RGBA"))
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise InputError("the image is too large; crop it or scale it down", path) from None
    except (OSError, ValueError, SyntaxError):
        raise InputError("not a whole PGM or PNG image", path) from None
    return np.where(pixels[..., 3] > _WHITE / 2, pixels[..., :3].mean(axis=2), np.nan)


def _classified(grey: Values, description: _Description) -> tuple[Mask, Mask]:
    """The occupied pixels and the free ones."""
    occupied_above = description.number("occupied_thresh", 0, 1)
    free_below = description.number("free_thresh", 0, occupied_above)
    negate = _TRUTH[description.choice("negate", tuple(_TRUTH))]
    mode = description.choice("mode", _MODES)
    if mode == "raw":
        occupancy = np.where(grey <= _RAW_FULL, grey / _RAW_FULL, np.nan)
    else:
        occupancy = grey / _WHITE if negate else 1 - grey / _WHITE
    free = occupancy < free_below
    if mode == "trinary" and not negate and (grey > _UNKNOWN_GREY).any():
        # ROS 2 has saved maps with a free_thresh that takes in its own grey for unknown.
        free &= grey != _UNKNOWN_GREY
    return occupancy > occupied_above, free


def _survey(occupied: Mask, free: Mask, corner: complex, step: complex, path: Path) -> Survey:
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
        cells: Mask = block_reduce(pixels[seen], merge, np.any)
        return np.pad(cells.repeat(split, axis=0).repeat(split, axis=1), 1)

    occupied, free = in_cells(occupied), in_cells(free)
    most_cells = max(_SPECK_PATCH_CELLS, (split + 2) ** 2)  # or one pixel, if pixels are large
    # A speck is alone: the dots of a thinly scanned wall are not specks.
    specks = occupied & small_patches(grown(occupied, 1), most_cells)
    # A fringe of grey along a wall is blur, and a few grey cells in the open are gaps in the scan.
    unknown = ~free & ~grown(occupied, 1)
    unknown &= ~small_patches(unknown, _UNKNOWN_SPECK_CELLS)
    return Survey(grid, occupied & ~specks, specks, unknown)
