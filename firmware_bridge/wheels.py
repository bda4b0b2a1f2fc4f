"""What a session does for the wheels: their speed, their motors, and every reason to stop them."""

import math

from firmware_bridge.handshake import STOP
from firmware_bridge.motion import HALT, RunawayWatch, Setpoint
from firmware_bridge.motors import DISABLE, Motors, MotorState
from firmware_bridge.status import Status
from firmware_bridge.timing.governor import Governor

_RUNAWAY = "emergency stop, because the wheels turned against their commands"


class Wheels:
    """With `observe_only`, it never finds that a STOP is needed."""

    def __init__(self, governor: Governor, remembered: MotorState, *, observe_only: bool) -> None:
        self.governor = governor
        self.setpoint = Setpoint()
        self.motors = Motors(self.setpoint, remembered)
        self._watch = RunawayWatch()
        self._observe_only = observe_only

    def may_move(self, last: Status | None) -> bool:
        """Whether STOP is needed and safe: the motors were last on, and no charge would end."""
        enabled = last is not None and last.motors_enabled
        return enabled and not (self._observe_only or self.motors.docked)

    def allow_for_lag(self, cycles: int) -> None:
        self.motors.lag_cycles = self._watch.lag_cycles = cycles

    def drive(
        self, speed_m_s: float, turn_rad_s: float, now_s: float, lag_s: float, *, may_drive: bool
    ) -> bool:
        """Sets the speed, or else stops. Returns whether a wish to move was refused."""
        if not (speed_m_s or turn_rad_s):
            self.setpoint.stop()
            return False
        if not math.isfinite(speed_m_s + turn_rad_s):
            self.setpoint.stop()
            raise ValueError(f"cannot drive at {speed_m_s} m/s and {turn_rad_s} rad/s")
        speed, turn = self.governor.allowed(speed_m_s, turn_rad_s, lag_s)
        if may_drive and self.motors.ready:
            self.setpoint.set(speed, turn, now_s)
            return False
        self.setpoint.stop()
        return bool(speed or turn)

    def observe(self, status: Status, now_s: float) -> bool:
        """Takes in one cycle, and returns whether the motors are held off."""
        setpoint, motors, watch = self.setpoint, self.motors, self._watch
        if watch.runs_away(status, setpoint, now_s):
            setpoint.halt(abruptly=True)
            motors.hold(_RUNAWAY)
        motors.observe(status)
        at_rest = not (status.left_m_s or status.right_m_s)
        setpoint.next_cycle(disobeyed=watch.disobeyed, at_rest=at_rest)
        if is_held := motors.is_held:
            setpoint.stop()
        return is_held

    def lead(self, others: bytearray, last: Status | None, now_s: float) -> bytes:
        """The wheels' commands, which go out before the `others`."""
        speeds = self.setpoint.commands(now_s)
        commands = speeds + self.motors.take_commands()
        # Any packet wakes a robot that its watchdog paused, and it may have missed the halt.
        if (commands or others) and not speeds and self.setpoint.is_zero and self.may_move(last):
            return STOP + commands
        return commands

    def leave(self, last: Status | None) -> tuple[bytes, bytes]:
        """The commands to begin the last words with, and those to end them with."""
        self.setpoint.forget()
        return (HALT, HALT + DISABLE) if self.may_move(last) else (b"", b"")
