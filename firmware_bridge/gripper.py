"""The Pioneer gripper: two paddles and a lift, each told where to be until it gets there."""

from dataclasses import dataclass

from firmware_bridge.commands import Command, Request, integer_command
from firmware_bridge.packets import GripperPacket
from firmware_bridge.status import Status

GENTLE_SQUEEZE_S = 0.1
FIRM_SQUEEZE_S = 0.5

_OPEN, _CLOSE, _LIFT_UP, _LIFT_DOWN, _HALT_ALL, _PRESSURE = 1, 2, 4, 5, 15, 16
_SQUEEZE_UNIT_S = 0.02
_MAX_SQUEEZE_UNITS = 100

# The state byte has a nibble for the paddles and a nibble for the lift, laid out alike.
_PADDLE_SHIFT, _LIFT_SHIFT = 0, 4
_OPEN_OR_UP, _CLOSED_OR_DOWN, _MOVING, _ERROR = 1, 2, 4, 8
_OUTER_BEAM, _INNER_BEAM = 1 << 2, 1 << 3  # high when blocked
_PADDLE_SWITCHES = 0b11 << 4  # low when pressed

_NO_GRIPPER = Status(digital_inputs=_PADDLE_SWITCHES)  # no beam blocked, no paddle pressed

_REPEAT_S = 0.35
_PRESSURE_TRIES = 4
_PADDLE_TIME_S = 10.0
_LIFT_TIME_S = 15.0


@dataclass(slots=True)
class _Move:
    action: int
    shift: int
    goal: int
    allowed_s: float
    failure: str
    started_s: float | None = None
    repeat_s: float = float("-inf")


class Gripper:
    """Ask for a move, then wait until `busy` is false and see whether there is a `fault`.

    Asking again for the move that is under way changes nothing, so it can be done every cycle.
    """

    def __init__(self) -> None:
        self.fault: str | None = None  # why the last move failed
        self.fitted = True  # if not, its inputs float and mean nothing
        self.lag_s = 0.0
        self._moves: dict[int, _Move] = {}
        self._status = _NO_GRIPPER
        self._squeeze_units = 0
        self._pressure_tries = 0
        self._halts_owed = 0

    def open(self) -> None:
        self._begin(_Move(_OPEN, _PADDLE_SHIFT, _OPEN_OR_UP, _PADDLE_TIME_S, "did not open"))

    def close(self, squeeze_s: float = FIRM_SQUEEZE_S) -> None:
        """Grips. The paddles go on squeezing for `squeeze_s` after they touch: 0.02 to 2 s."""
        move = _Move(_CLOSE, _PADDLE_SHIFT, _CLOSED_OR_DOWN, _PADDLE_TIME_S, "did not close")
        if self._begin(move):
            units = round(squeeze_s / _SQUEEZE_UNIT_S)
            self._squeeze_units = min(max(units, 1), _MAX_SQUEEZE_UNITS)
            self._pressure_tries = _PRESSURE_TRIES

    def lift_up(self) -> None:
        self._begin(_Move(_LIFT_UP, _LIFT_SHIFT, _OPEN_OR_UP, _LIFT_TIME_S, "did not rise"))

    def lift_down(self) -> None:
        self._begin(_Move(_LIFT_DOWN, _LIFT_SHIFT, _CLOSED_OR_DOWN, _LIFT_TIME_S, "did not lower"))

    def halt(self) -> None:
        """Stops whatever is moving. What is held stays held."""
        if self._moves:
            self._fail("the gripper was halted")

    @property
    def busy(self) -> bool:
        return bool(self._moves)

    @property
    def is_straining(self) -> bool:
        """Whether a motor runs against a jam, perhaps on an earlier client's command."""
        bits, jammed = self._status.gripper_bits, _MOVING | _ERROR
        return bits >> _PADDLE_SHIFT & jammed == jammed or bits >> _LIFT_SHIFT & jammed == jammed

    @property
    def is_open(self) -> bool:
        return self._rests_at(_PADDLE_SHIFT, _OPEN_OR_UP)

    @property
    def is_closed(self) -> bool:
        return self._rests_at(_PADDLE_SHIFT, _CLOSED_OR_DOWN)

    @property
    def is_up(self) -> bool:
        return self._rests_at(_LIFT_SHIFT, _OPEN_OR_UP)

    @property
    def is_down(self) -> bool:
        return self._rests_at(_LIFT_SHIFT, _CLOSED_OR_DOWN)

    @property
    def outer_beam_blocked(self) -> bool:
        return self._status.digital_inputs & _OUTER_BEAM != 0

    @property
    def inner_beam_blocked(self) -> bool:
        return self._status.digital_inputs & _INNER_BEAM != 0

    @property
    def paddles_pressed(self) -> bool:
        return not self._status.digital_inputs & _PADDLE_SWITCHES

    @property
    def holding(self) -> bool:
        """Whether both paddles press on something that also blocks a beam."""
        inputs = self._status.digital_inputs
        return not inputs & _PADDLE_SWITCHES and inputs & (_OUTER_BEAM | _INNER_BEAM) != 0

    def hear(self, packet: GripperPacket) -> None:
        if packet.grasp_time == self._squeeze_units:
            self._pressure_tries = 0

    def observe(self, status: Status) -> None:
        self._status = status if self.fitted else _NO_GRIPPER

    def update(self, now_s: float) -> bytes:
        """The commands that are due in this cycle."""
        if not (self._moves or self._halts_owed):
            return b""
        return self.halt_command() + b"".join(
            self._advance(move, now_s) for move in tuple(self._moves.values())
        )

    def halt_command(self) -> bytes:
        """The command that a `halt` has made due, if any."""
        if not self._halts_owed:
            return b""
        self._halts_owed -= 1
        return integer_command(Command.GRIPPER, _HALT_ALL)

    def _begin(self, move: _Move) -> bool:
        current = self._moves.get(move.shift)
        if current and current.action == move.action:
            return False
        self.fault, self._halts_owed = None, 0
        if not current and self._rests_at(move.shift, move.goal):
            return False
        self._moves[move.shift] = move
        return True

    def _advance(self, move: _Move, now_s: float) -> bytes:
        if move.shift not in self._moves:
            return b""
        state = self._state(move.shift)
        if move.started_s is None:
            move.started_s = now_s
        elif now_s < move.repeat_s:
            return b""  # the status may not show the last command yet
        elif state == move.goal:
            del self._moves[move.shift]
            return b""
        elif now_s - move.started_s > move.allowed_s:
            cause = "is jammed" if state & _ERROR else "is absent, unpowered or obstructed"
            self._fail(f"the gripper {move.failure}: it {cause}")
            return b""
        if state == move.goal | _MOVING:
            return b""
        move.repeat_s = now_s + _REPEAT_S + self.lag_s
        if move.action == _CLOSE and self._pressure_tries:
            return self._pressure_commands()
        return integer_command(Command.GRIPPER, move.action)

    def _pressure_commands(self) -> bytes:
        """Sets the pressure and reads it back, because a lost command could crush something."""
        self._pressure_tries -= 1
        return (
            integer_command(Command.GRIPPER, _PRESSURE)
            + integer_command(Command.GRIPPERVAL, self._squeeze_units)
            + integer_command(Command.GRIPREQUEST, Request.ONCE)
        )

    def _fail(self, reason: str) -> None:
        self.fault, self._halts_owed = reason, 2
        self._moves.clear()

    def _state(self, shift: int) -> int:
        return self._status.gripper_bits >> shift & 0xF

    def _rests_at(self, shift: int, end: int) -> bool:
        return self._state(shift) == end
