"""The Pioneer gripper: two paddles, a lift, two break beams, and the parcel between them."""

import math
from enum import IntEnum

from firmware_bridge.mock.world import PARCEL_RADIUS_M, Body, Parcel, World

# Distances ahead of the axle.
MOUTH_BACK_M = 0.21
MOUTH_FRONT_M = 0.32
INNER_BEAM_M = 0.25
OUTER_BEAM_M = 0.30
OPEN_GAP_M = 0.215

_PADDLE_M_S = 0.1
_LIFT_TRAVEL_M = 0.07
_LIFT_M_S = 0.02
_OFF_THE_FLOOR_M = 0.005
_VALUE_UNIT_S = 0.02
_DEFAULT_GRASP_UNITS = 10
_LONGEST_GRASP_UNITS = 100
_LONGEST_LIFT_UNITS = 255
_DROPPED_AHEAD_M = 0.75  # a dropped parcel rolls out of the mouth


class _Action(IntEnum):
    OPEN = 1
    CLOSE = 2
    STOP_PADDLES = 3
    UP = 4
    DOWN = 5
    STOP_LIFT = 6
    STORE = 7
    DEPLOY = 8
    HALT = 15
    PRESSURE = 16
    TIMED_LIFT = 17


# Each is a direction: 1 opens or raises, -1 closes or lowers.
_PADDLE_ACTIONS: dict[int, int] = {
    _Action.OPEN: 1,
    _Action.DEPLOY: 1,
    _Action.CLOSE: -1,
    _Action.STORE: -1,
    _Action.STOP_PADDLES: 0,
    _Action.HALT: 0,
}
_LIFT_ACTIONS: dict[int, int] = {
    _Action.UP: 1,
    _Action.STORE: 1,
    _Action.DOWN: -1,
    _Action.DEPLOY: -1,
    _Action.STOP_LIFT: 0,
    _Action.HALT: 0,
}


class Gripper:
    """It starts stored: closed and up. `state` and `inputs` are the bytes that ARCOS reports."""

    def __init__(self, world: World, body: Body) -> None:
        self._world = world
        self._body = body
        self.gap_m = 0.0
        self.height_m = _LIFT_TRAVEL_M
        self.grasp_units = _DEFAULT_GRASP_UNITS
        self.parcel: Parcel | None = None  # the one in the mouth, gripped or not
        self.gripped = False
        self.moving = False
        self._ahead_m = 0.0  # where that parcel is
        self._paddles = self._lift = 0
        self._lift_left_s = math.inf
        self._last_action = 0
        self._sense(jammed=False)

    def command(self, action: int) -> None:
        self._last_action = action
        self._paddles = _PADDLE_ACTIONS.get(action, self._paddles)
        if action in _LIFT_ACTIONS:
            self._lift, self._lift_left_s = _LIFT_ACTIONS[action], math.inf
        self.moving = bool(self._paddles or self._lift)

    def set_value(self, value: int) -> None:
        """GRIPPERVAL, which completes the command before it."""
        if self._last_action == _Action.PRESSURE and 1 <= value <= _LONGEST_GRASP_UNITS:
            self.grasp_units = value
        elif self._last_action == _Action.TIMED_LIFT and 1 <= abs(value) <= _LONGEST_LIFT_UNITS:
            self._lift, self._lift_left_s = (1 if value > 0 else -1), abs(value) * _VALUE_UNIT_S
            self.moving = True
        self._last_action = 0

    def drop(self) -> None:
        """The parcel slips out, and rolls ahead if there is room."""
        parcel = self.parcel
        if parcel and self.gripped:
            self._let_go()
            self._paddles, self.moving = -1, True
            spot = self._point_ahead(_DROPPED_AHEAD_M, 0.0)
            if self._world.is_clear(*spot, parcel.radius_m):
                parcel.x_m, parcel.y_m = spot
            self.parcel = None

    def step(self, duration_s: float, *, jammed: bool) -> None:
        if self.parcel and self.parcel not in self._world.parcels:
            self.parcel, self.gripped = None, False
        if not self.gripped:
            self._feel_for_parcel()
        if not jammed:
            self._move_paddles(duration_s)
            self._move_lift(duration_s)
        if self.parcel and self.gripped:
            self.parcel.x_m, self.parcel.y_m = self._point_ahead(self._ahead_m, 0.0)
            self._set_lifted(self.parcel, lifted=self.height_m > _OFF_THE_FLOOR_M)
        self.moving = bool(self._paddles or self._lift)
        self._sense(jammed=jammed)

    def _feel_for_parcel(self) -> None:
        """Open paddles guide a parcel in, and the back of the mouth pushes it along."""
        x_m, y_m, heading_rad = self._body.pose
        cos, sin = math.cos(heading_rad), math.sin(heading_rad)
        known, self.parcel = self.parcel, None
        for parcel in self._world.parcels:
            dx, dy = parcel.x_m - x_m, parcel.y_m - y_m
            ahead_m, left_m = dx * cos + dy * sin, dy * cos - dx * sin
            if parcel.lifted_by or not 0 < ahead_m < MOUTH_FRONT_M + PARCEL_RADIUS_M:
                continue
            if parcel is known or (abs(left_m) <= self.gap_m / 2 > PARCEL_RADIUS_M):
                play_m = max(0.0, self.gap_m / 2 - PARCEL_RADIUS_M)
                self._ahead_m = max(ahead_m, MOUTH_BACK_M + PARCEL_RADIUS_M)
                left_m = max(-play_m, min(play_m, left_m))
                parcel.x_m, parcel.y_m = self._point_ahead(self._ahead_m, left_m)
                self.parcel = parcel
                return

    def _move_paddles(self, duration_s: float) -> None:
        if not self._paddles:
            return
        graspable = self.parcel is not None and self._ahead_m <= MOUTH_FRONT_M
        least_m = 2 * PARCEL_RADIUS_M if graspable else 0.0
        gap_m = self.gap_m + self._paddles * _PADDLE_M_S * duration_s
        self.gap_m = max(least_m, min(OPEN_GAP_M, gap_m))
        if self._paddles > 0:
            self._let_go()
        elif self.gap_m == least_m:
            self.gripped = graspable
        if self.gap_m != gap_m:
            self._paddles = 0

    def _move_lift(self, duration_s: float) -> None:
        if not self._lift:
            return
        height_m = self.height_m + self._lift * _LIFT_M_S * min(duration_s, self._lift_left_s)
        self.height_m = max(0.0, min(_LIFT_TRAVEL_M, height_m))
        self._lift_left_s -= duration_s
        if self.height_m != height_m or self._lift_left_s <= 0:
            self._lift = 0

    def _let_go(self) -> None:
        if self.parcel:
            self._set_lifted(self.parcel, lifted=False)
        self.gripped = False

    def _set_lifted(self, parcel: Parcel, *, lifted: bool) -> None:
        if lifted and not parcel.lifted_by:
            self._world.discs.remove(parcel)
        elif parcel.lifted_by and not lifted and parcel in self._world.parcels:
            self._world.discs.append(parcel)
        parcel.lifted_by = self._body.name if lifted else None

    def _point_ahead(self, ahead_m: float, left_m: float) -> tuple[float, float]:
        x_m, y_m, heading_rad = self._body.pose
        cos, sin = math.cos(heading_rad), math.sin(heading_rad)
        return x_m + ahead_m * cos - left_m * sin, y_m + ahead_m * sin + left_m * cos

    def _sense(self, *, jammed: bool) -> None:
        is_open, is_closed = self.gap_m >= OPEN_GAP_M, self.gripped or self.gap_m <= 0
        is_up, is_down = self.height_m >= _LIFT_TRAVEL_M, self.height_m <= 0
        paddles = _state_bits(self._paddles, is_open, is_closed, jammed)
        self.state = paddles | _state_bits(self._lift, is_up, is_down, jammed) << 4
        self.inputs = (not is_open) | (not (is_up or is_down)) << 1
        if self.parcel:
            for bit, beam_m in ((2, OUTER_BEAM_M), (3, INNER_BEAM_M)):
                self.inputs |= (abs(self._ahead_m - beam_m) <= PARCEL_RADIUS_M) << bit
        if not is_closed:  # paddles that have closed on nothing press on each other
            self.inputs |= 0b11 << 4


def _state_bits(direction: int, at_first_end: bool, at_second_end: bool, jammed: bool) -> int:
    """One motor's half of the state byte. While it moves, the end bits give the direction."""
    if direction:
        return (direction > 0) | (direction < 0) << 1 | 1 << 2 | jammed << 3
    return at_first_end | at_second_end << 1
