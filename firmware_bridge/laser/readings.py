"""What the words of an LMS200's scan mean, and which of them to believe."""

import math
from collections import deque
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from firmware_bridge.laser.scan import Floats

MODE_AT, UNIT_AT = 5, 6  # in the configuration block
CONFIG_SIZES = (32, 34)
# By measuring mode. The bits above are flags, and nothing in a scan says how many there are.
RANGE_BITS = {0: 13, 1: 13, 2: 13, 3: 14, 4: 14, 5: 15, 6: 15, 0x0F: 15}
UNITS_M = {0: 0.01, 1: 0.001, 2: 0.1}
UNIT_SHIFT = 14  # in a scan's first word, above the count
TOO_FAR = 8  # the top nine numbers are codes, and the lowest of them alone means a clear way

# The status byte that ends every reply
SEVERITY = 0b111
ERROR, FATAL = 3, 4
IMPLAUSIBLE = 0x40
DIRTY = 0x80

_INDEX_BYTES = 2
_STANDS_OUT_M = 0.2
_NEARBY_BEAMS = 12  # more than a robot turns between two scans
_FAR_M = 1000.0
_FAR_END = np.array([_FAR_M])


class Format(NamedTuple):
    """How the unit's EEPROM makes it write ranges."""

    mask: int
    unit: int

    @classmethod
    def of(cls, config: bytes) -> Self | None:
        bits, unit = RANGE_BITS.get(config[MODE_AT]), config[UNIT_AT]
        return cls((1 << bits) - 1, unit) if bits and unit in UNITS_M else None

    @property
    def reach_m(self) -> float:
        return (self.mask - TOO_FAR - 1) * UNITS_M[self.unit]

    def ranges_m(self, data: bytes, count: int) -> Floats | None:
        """None unless this is a whole scan of `count` values in this unit."""
        is_whole = len(data) - 2 * (1 + count) in (0, _INDEX_BYTES)
        if not is_whole or int.from_bytes(data[:2], "little") != self.unit << UNIT_SHIFT | count:
            return None
        values = np.frombuffer(data, "<u2", count, offset=2) & self.mask
        ranges_m: Floats = _meanings_m(self).take(values)
        return ranges_m


@cache
def _meanings_m(form: Format) -> Floats:
    """The range that each value stands for."""
    too_far = form.mask - TOO_FAR
    ranges_m: Floats = np.arange(form.mask + 1, dtype=np.float64) * UNITS_M[form.unit]
    ranges_m[0] = ranges_m[too_far:] = math.nan
    ranges_m[too_far] = math.inf
    return ranges_m


class LoneReadings:
    """Damage can pass the CRC. So a beam that stands out must have been seen in a recent scan.

    A chair's leg is such a beam too, and is believed from its second sighting.
    """

    def __init__(self) -> None:
        self._recent: deque[Floats] = deque(maxlen=2)

    def blank(self, ranges_m: Floats) -> None:
        beams = (ranges_m > 0.0).nonzero()[0]  # those that tell anything
        seen_m = np.fmin(ranges_m, _FAR_M)
        padded = np.concatenate((_FAR_END, seen_m[beams], _FAR_END))
        rise_m = padded[1:] - padded[:-1]
        rises, falls = rise_m > _STANDS_OUT_M, rise_m < -_STANDS_OUT_M
        for beam in beams[rises[1:] & falls[:-1] | falls[1:] & rises[:-1]].tolist():
            if not self._was_seen(beam, seen_m.item(beam)):
                ranges_m[beam] = math.nan
        self._recent.appendleft(seen_m)

    def _was_seen(self, beam: int, range_m: float) -> bool:
        nearby = slice(max(beam - _NEARBY_BEAMS, 0), beam + _NEARBY_BEAMS + 1)
        for old in self._recent:
            for old_m in old[nearby].tolist():
                if abs(old_m - range_m) <= _STANDS_OUT_M:
                    return True
        return False
