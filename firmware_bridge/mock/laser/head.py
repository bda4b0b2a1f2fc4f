"""The mock LMS200's measuring head: true ranges in, the words of a scan out."""

import math
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.laser import readings
from firmware_bridge.laser.scan import Floats
from firmware_bridge.mock.laser.optics import Optics
from firmware_bridge.mock.laser.spec import LaserSpec
from firmware_bridge.mock.world import Pose

# Below the mask: no echo, dazzled, overflow, too weak, and a channel that could not be read.
_CODES = _NO_ECHO, _DAZZLED, _, _TOO_WEAK, _ = (0, 1, 2, 4, 5)
_FARTHEST_ECHO_M = 80.0
_POOL = 8192  # draws made once; each scan takes a run of them from anywhere


class _Written(NamedTuple):
    """The pool of draws, as one format writes them."""

    errors: Floats  # in its unit, with a half for rounding
    codes: NDArray[np.uint16]
    flags: NDArray[np.uint16]


class Head:
    def __init__(
        self, spec: LaserSpec, optics: Optics, faults: dict[str, float], random: Random
    ) -> None:
        self._spec, self._optics, self._faults, self._random = spec, optics, faults, random
        draws = np.random.default_rng(random.getrandbits(64))
        self._errors_m = draws.normal(spec.bias_m, spec.noise_m, _POOL)
        self._chances = draws.random(_POOL)
        self._codes = draws.choice(_CODES, _POOL).astype(np.uint16)
        is_flagged = draws.random(_POOL) < spec.flagged_share
        self._flags = draws.integers(1 << 16, size=_POOL, dtype=np.uint16) * is_flagged
        self._is_unread = self._chances < spec.unread_share
        self._written: dict[readings.Format, _Written] = {}

    def words(self, robot: Pose, span_deg: int, count: int, form: readings.Format) -> bytes:
        """The header, and a word for each beam."""
        spec, faults, mask = self._spec, self._faults, form.mask
        true_m = self._optics.ranges_m(
            self._first_beam(robot, span_deg), math.radians(span_deg) / (count - 1), count
        )
        if spec.upside_down:
            true_m = true_m[::-1]
        start = self._random.randrange(_POOL - count)
        run = slice(start, start + count)
        errors, codes, flags = self._written.get(form) or self._write_pool(form)
        units = true_m / readings.UNITS_M[form.unit] + errors[run]
        values = np.maximum(np.minimum(units, float(mask - readings.TOO_FAR)), 1.0).astype("<u2")
        if "laser-fatal" in faults:
            values = (self._chances[run] * mask).astype("<u2")
        farthest_m = _FARTHEST_ECHO_M if spec.says_too_far else min(_FARTHEST_ECHO_M, form.reach_m)
        values[true_m > farthest_m] = mask - _NO_ECHO
        np.putmask(values, self._is_unread[run], codes[run])
        if "laser-dirty" in faults:
            values[self._chances[:count] < faults["laser-dirty"]] = mask - _TOO_WEAK
        if "laser-dazzle" in faults:
            values[count // 3 : count // 2] = mask - _DAZZLED
        values |= flags[run]
        return (form.unit << readings.UNIT_SHIFT | count).to_bytes(2, "little") + values.tobytes()

    def _write_pool(self, form: readings.Format) -> _Written:
        errors = self._errors_m / readings.UNITS_M[form.unit] + 0.5
        flags = self._flags & np.uint16(0xFFFF ^ form.mask)
        written = self._written[form] = _Written(errors, form.mask - self._codes, flags)
        return written

    def _first_beam(self, robot: Pose, span_deg: int) -> Pose:
        ahead_m, left_m, aim_rad = self._spec.mount
        x_m, y_m, heading_rad = robot
        cos, sin = math.cos(heading_rad), math.sin(heading_rad)
        return Pose(
            x_m + ahead_m * cos - left_m * sin,
            y_m + ahead_m * sin + left_m * cos,
            heading_rad + aim_rad - math.radians(span_deg) / 2,
        )
