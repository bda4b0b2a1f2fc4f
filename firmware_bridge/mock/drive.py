"""The motor controller: setpoints in, ramped wheel speeds out."""

import math

from firmware_bridge import p3dx

TOP_SPEED_M_S = 1.5
TOP_TURN_RAD_S = math.radians(360)
TOP_ACCELERATION_M_S2 = 2.0
TOP_TURN_ACCELERATION_RAD_S2 = math.radians(300)

_DEFAULT_SPEED_M_S = 0.75
_DEFAULT_TURN_RAD_S = math.radians(100)
_DEFAULT_ACCELERATION_M_S2 = 0.3
_DEFAULT_TURN_ACCELERATION_RAD_S2 = math.radians(100)
_SERVO_STEP_S = 0.01


class Axis:
    """Translation in metres, or rotation in radians. Setpoints persist until they are replaced."""

    def __init__(self, top: float, top_acceleration: float, cap: float, acceleration: float):
        self._top = top
        self._top_acceleration = top_acceleration
        self.cap = cap
        self.acceleration = self.deceleration = acceleration
        self.speed = 0.0
        self.setpoint = 0.0
        self.remaining: float | None = None  # of a MOVE, HEAD or DHEAD, in place of the setpoint
        self.moved = 0.0  # since the chassis last took it

    def set_cap(self, cap: float) -> None:
        if cap >= 0:
            self.cap = min(cap, self._top)

    def set_acceleration(self, signed: float) -> None:
        """A negative value sets the deceleration."""
        if signed > 0:
            self.acceleration = min(signed, self._top_acceleration)
        elif signed < 0:
            self.deceleration = min(-signed, self._top_acceleration)

    def hold_speed(self, speed: float) -> None:
        self.setpoint, self.remaining = speed, None

    def move_by(self, amount: float) -> None:
        self.setpoint, self.remaining = 0.0, amount

    def block(self) -> None:
        """The last movement did not happen."""
        if self.remaining is not None:
            self.remaining += self.moved
        self.speed = self.moved = 0.0

    def follow(self, duration_s: float) -> None:
        if self.remaining is not None:
            self._approach(self.remaining, duration_s)
        elif self.setpoint or self.speed:
            wanted, cap = self.setpoint, self.cap
            self.ramp(cap if wanted > cap else -cap if wanted < -cap else wanted, duration_s)

    def ramp(self, target: float, duration_s: float) -> None:
        speed = self.speed
        if speed == target:
            self.moved += target * duration_s
            return
        if speed * target < 0.0:
            braking_s = min(duration_s, abs(speed) / self.deceleration)
            self.ramp(0.0, braking_s)
            if braking_s == duration_s:
                return
            speed, duration_s = 0.0, duration_s - braking_s
        rate = self.acceleration if abs(target) > abs(speed) else self.deceleration
        ramp_s = abs(target - speed) / rate
        if ramp_s <= duration_s:
            self.speed = target
            self.moved += target * duration_s + (speed - target) * ramp_s * 0.5
        else:
            self.speed = speed + (target - speed) * duration_s / ramp_s
            self.moved += (speed + self.speed) * duration_s * 0.5

    def _approach(self, remaining: float, duration_s: float) -> None:
        steps = math.ceil(duration_s / _SERVO_STEP_S)
        last_step = self.deceleration * _SERVO_STEP_S  # a speed that one step can take away
        for _ in range(steps):
            if abs(remaining) <= last_step * _SERVO_STEP_S and abs(self.speed) <= 2 * last_step:
                self.moved += remaining
                self.speed = remaining = 0.0
                break
            stoppable = math.sqrt(last_step**2 + 2 * self.deceleration * abs(remaining)) - last_step
            before = self.moved
            self.ramp(math.copysign(min(self.cap, stoppable), remaining), duration_s / steps)
            remaining -= self.moved - before
        self.remaining = remaining


class Drive:
    def __init__(self) -> None:
        self.forward = Axis(
            TOP_SPEED_M_S, TOP_ACCELERATION_M_S2, _DEFAULT_SPEED_M_S, _DEFAULT_ACCELERATION_M_S2
        )
        self.turn = Axis(
            TOP_TURN_RAD_S,
            TOP_TURN_ACCELERATION_RAD_S2,
            _DEFAULT_TURN_RAD_S,
            _DEFAULT_TURN_ACCELERATION_RAD_S2,
        )

    @property
    def wheel_speeds_m_s(self) -> tuple[float, float]:
        """Left, then right."""
        rim_m_s = self.turn.speed * p3dx.WHEEL_BASE_M * 0.5
        return self.forward.speed - rim_m_s, self.forward.speed + rim_m_s

    def hold_wheel_speeds(self, left_m_s: float, right_m_s: float) -> None:
        self.forward.hold_speed((left_m_s + right_m_s) / 2)
        self.turn.hold_speed((right_m_s - left_m_s) / p3dx.WHEEL_BASE_M)

    def halt(self) -> None:
        """Stops the wheels dead, and leaves the setpoints as they are."""
        self.forward.speed = self.turn.speed = 0.0
