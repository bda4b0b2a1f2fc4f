"""Who may switch the motors on, and the dock, which switches them off.

The rules:
- Motors that are off because the connection is new are enabled.
- Motors that a person or an emergency switched off are *held*. Only a person ends a hold, with the
  MOTORS button or through `release`. Letting go of STOP is not enough, and nor are motors that
  are merely found on: MOTORS counts only if they were seen to be off, with STOP up, just before.
- Nothing that would end a charge is sent to a robot on its dock until it is asked to leave.
"""

from enum import StrEnum
from typing import Literal

from firmware_bridge.commands import Command, integer_command
from firmware_bridge.motion import HALT, Setpoint
from firmware_bridge.status import Status

_ENABLE = integer_command(Command.ENABLE, 1)
DISABLE = integer_command(Command.ENABLE, 0)
_DEPLOY = integer_command(Command.CHARGE, 1)
_RETRACT = integer_command(Command.CHARGE, 0)

# All in cycles. The first halts go out alone, so a stale setpoint is gone before ENABLE.
_ENABLE_AT = frozenset((2, 6, 10, 14, 18))
_ENABLE_OVERDUE = 25
_ENABLE_AGAIN_EVERY = 50
_BRAKE_BEFORE_DISABLE = 3
_DISABLE_OVERDUE = 50
_IN_FLIGHT = 8
_OFF_BEFORE_BUTTON = 3
_CHARGE_AT = frozenset((0, 2, 4))
_RETRACT_AT_LEAST = 6
_RETRACT_OVERDUE = 50
_RETRACT_AGAIN_EVERY = 10

_HELD_AT_START = "the motors were stopped before this program started"
_CURE = "press the white MOTORS button, or run `pioneer-market resume`"


class MotorState(StrEnum):
    """What a process must remember about the motors, so that its restart overrides nobody."""

    OFF = "off"
    ON = "on"
    HELD = "held"


# Not an enum, whose members are slow to look up before Python 3.12.
_Dock = Literal["away", "found charging", "deployed", "retracting"]


class Motors:
    def __init__(self, setpoint: Setpoint, remembered: MotorState) -> None:
        self.problem: str | None = None
        self.has_charger = False
        self.lag_cycles = 0  # how much longer a slow link keeps a command in flight
        self.ready = False  # whether a setpoint may be sent
        self._setpoint = setpoint
        self._were_on = remembered is MotorState.ON
        self._hold = _HELD_AT_START if remembered is MotorState.HELD else ""
        self._dock: _Dock = "away"
        self._cycles_off = self._cycles_held_on = self._dock_cycles = 0
        self._cycles_off_with_stop_up = 0
        # Until these cycles, motors that come on or go off may be our own doing.
        self._cycles = self._enabling_until = self._deploying_until = 0
        self._due = b""

    @property
    def state(self) -> MotorState:
        if self._hold:
            return MotorState.HELD
        return MotorState.ON if self._were_on else MotorState.OFF

    @property
    def is_held(self) -> bool:
        return self._hold != ""

    @property
    def docked(self) -> bool:
        """Whether a motion command might end a charge."""
        return self._dock == "found charging" or (
            self._dock == "deployed" and self._dock_cycles > 0
        )

    def connected_afresh(self, left_open: Status | None) -> None:
        """A handshake has switched the motors off. `left_open` is how they were before it."""
        if left_open and self._were_on and not (left_open.motors_enabled or left_open.charging):
            self.hold("the motors were switched off while no program was running")
        self._were_on = False
        self._cycles_off = self._dock_cycles = self._cycles_off_with_stop_up = 0

    def notice_stop_button(self, status: Status) -> None:
        if status.stop_pressed:
            self.hold("the STOP button was pressed")

    def await_status(self) -> None:
        """After any break, nothing is known about the motors until a status says so."""
        self.ready, self.problem, self._due = False, "waiting for the robot's status", b""

    def hold(self, reason: str) -> None:
        self._hold = self._hold or reason
        self.ready, self.problem, self._due = False, f"{self._hold}: {_CURE}", b""

    def release(self) -> None:
        """A person asks for the motors. The next status holds them again if STOP is still down."""
        if self._hold:
            self._hold, self._cycles_off, self._due = "", 0, b""

    def charge(self, deploy: bool) -> None:
        wanted: _Dock = "deployed" if deploy else "retracting"
        if self._dock != wanted and (deploy or self._dock != "away"):
            self._dock, self._dock_cycles, self.ready = wanted, 0, False
            self._due = b""
            self._setpoint.stop()

    def observe(self, status: Status) -> None:
        """Takes in one cycle. A later packet of a backlog can cancel what this one made due."""
        self._cycles += 1
        if not (self.ready and status.is_free_to_drive):  # or else all stays as it is
            self._due = self._answer(status) or self._due

    def take_commands(self) -> bytes:
        due, self._due = self._due, b""
        if not due:
            return due
        if due.endswith((_ENABLE, _RETRACT)):
            self._enabling_until = self._cycles + _IN_FLIGHT + self.lag_cycles
        elif due == _DEPLOY:
            self._deploying_until = self._cycles + _IN_FLIGHT + self.lag_cycles
        return due

    def _answer(self, status: Status) -> bytes:
        enabled = status.motors_enabled
        if self._dock in ("away", "found charging"):
            self._notice_charger(status)
        self._notice_people(status, enabled)
        if enabled != self._were_on and self._dock == "away":
            self._setpoint.halt()  # whoever enables the motors must find no speed waiting
        self._were_on = enabled
        self.ready, self.problem = False, None
        if self._hold:
            return self._stay_held(status)
        self._cycles_held_on = 0
        if self._dock != "away":
            return self._work_dock(status)
        if not enabled:
            return self._enable()
        self.ready, self._cycles_off = True, 0
        return b""

    def _notice_charger(self, status: Status) -> None:
        on_charge = _is_on_charge(status)
        self._dock = "found charging" if on_charge else "away"
        if on_charge and not status.motors_enabled:
            self._setpoint.forget()
            self._due = b""
        elif on_charge:
            self._setpoint.stop()

    def _notice_people(self, status: Status, enabled: bool) -> None:
        stop_pressed = status.stop_pressed
        is_off = not (enabled or stop_pressed)
        if enabled and not self._were_on:
            was_off = self._cycles_off_with_stop_up >= _OFF_BEFORE_BUTTON
            if was_off and self._cycles > self._enabling_until:
                self._hold, self._due = "", b""
        elif self._were_on and is_off:
            has_charger = self.has_charger or status.power_good  # CONFIG may not say
            deployed = has_charger and self._dock == "deployed" and self.docked
            if not deployed and self._cycles > self._deploying_until:
                self.hold("the motors were switched off at the robot")
        self._cycles_off_with_stop_up = self._cycles_off_with_stop_up + 1 if is_off else 0
        if stop_pressed:
            self.notice_stop_button(status)

    def _stay_held(self, status: Status) -> bytes:
        self.problem = f"{self._hold}: {_CURE}"
        if status.stop_pressed:
            self.problem = f"the STOP button is down: release it, then {_CURE}"
        self._cycles_held_on = self._cycles_held_on + 1 if status.motors_enabled else 0
        if self._cycles_held_on > _DISABLE_OVERDUE + self.lag_cycles and not status.stop_pressed:
            self.problem = (
                f"{self._hold}, and the motors stay on when told to go off: "
                f"check the serial cable, then {_CURE}"
            )
        # Disabled wheels roll freely, so an emergency stop is given time to brake first.
        braked = status.stop_pressed or self._cycles_held_on > _BRAKE_BEFORE_DISABLE
        return DISABLE if status.motors_enabled and braked else b""

    def _enable(self) -> bytes:
        cycles = self._cycles_off
        self._cycles_off += 1
        self.problem = "the motors are being enabled"
        if cycles >= _ENABLE_OVERDUE:
            self.problem = (
                "the motors will not enable: check any STOP button or its bypass plug, "
                "the motor fuse and the battery, then press the white MOTORS button"
            )
        if cycles in _ENABLE_AT or (cycles and cycles % _ENABLE_AGAIN_EVERY == 0):
            return HALT + _ENABLE
        return HALT if cycles < min(_ENABLE_AT) else b""

    def _work_dock(self, status: Status) -> bytes:
        if self._dock == "found charging" or not self._setpoint.settled:
            return b""
        cycles = self._dock_cycles
        self._dock_cycles += 1
        if self._dock == "deployed":
            return _DEPLOY if cycles in _CHARGE_AT and not status.power_good else b""
        if cycles >= _RETRACT_AT_LEAST + self.lag_cycles and not _is_on_charge(status):
            self._dock, self._cycles_off = "away", 0
            return b""
        if cycles >= _RETRACT_OVERDUE:
            self.problem = (
                "the robot stays on its charger when told to leave: "
                "check the serial cable, and unplug it if it was plugged in"
            )
        return _RETRACT if cycles in _CHARGE_AT or cycles % _RETRACT_AGAIN_EVERY == 0 else b""


def _is_on_charge(status: Status) -> bool:
    return status.power_good or (status.charging and not status.motors_enabled)
