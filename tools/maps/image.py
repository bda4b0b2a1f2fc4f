"""The greys of an image, read a strip at a time so that a large one fits in memory."""

import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from config.errors import InputError

Greys = NDArray[np.uint16]

WHITE = 255
TRANSPARENT = 256

_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")  # Pillow's PPM includes PGM
_WHITE_IN_16_BITS = 65535
_MOST_PIXELS = 89_000_000  # a little under where Pillow begins to warn
_LONGEST_SIDE = 100_000
_STRIP_PIXELS = 1_000_000


def read_greys(path: Path) -> Greys:
    """From 0 to WHITE, or TRANSPARENT. The bottom row comes first, as on a map."""
    if not path.is_file():
        raise InputError("the map's image is not there", path)
    too_large = InputError(
        f"the image is too large, for the limit is {_MOST_PIXELS // 10**6} million pixels and "
        f"{_LONGEST_SIDE} on a side; crop it or scale it down",
        path,
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            with Image.open(path, formats=_FORMATS) as image:
                width, height = image.size
                if width * height > _MOST_PIXELS or max(width, height) > _LONGEST_SIDE:
                    raise too_large
                greys, rows = np.empty((height, width), np.uint16), _STRIP_PIXELS // width
                for top in range(0, height, rows):
                    strip = image.crop((0, top, width, min(top + rows, height)))
                    greys[top : top + rows] = _greys_of(strip)
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise too_large from None
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError):
        raise InputError("not a whole PGM or PNG image", path) from None
    return greys[::-1]


def histogram(greys: Greys) -> NDArray[np.intp]:
    """How many pixels there are of each grey."""
    strips = np.array_split(greys, greys.size // _STRIP_PIXELS + 1)
    counts = [np.bincount(strip.ravel(), minlength=TRANSPARENT + 1) for strip in strips]
    return np.asarray(np.sum(counts, axis=0), np.intp)


def _greys_of(image: Image.Image) -> NDArray[np.generic]:
    if image.mode == "L" and "transparency" not in image.info:
        return np.asarray(image)
    if image.mode.startswith("I"):
        return np.asarray(np.rint(np.asarray(image) * (WHITE / _WHITE_IN_16_BITS)).clip(0, WHITE))
    red, green, blue, alpha = (
        np.asarray(band, np.uint16) for band in image.convert("RGBA").split()
    )
    return np.where(alpha > WHITE / 2, (red + green + blue + 1) // 3, TRANSPARENT)
