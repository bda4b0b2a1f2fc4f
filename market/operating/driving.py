"""Driving one robot by hand from Python. docs/operating.md has an example."""

import math
import secrets
import time
from collections.abc import Callable
from typing import Self

from market import steering
from market.errors import NetworkError, RefusedError
from market.operating.operator import Operator
from market.steering import Answer, Grip, Steer

PERIOD_S = 0.05  # from one command to the next

_DRIVE_BITS = 52
_LETTING_GO_S = 0.5


class Reins:
    """A driver's side of the exchange, free of I/O. The operator's next tick sends each command."""

    def __init__(self, operator: Operator, robot: str, drive: int) -> None:
        self._operator, self._robot, self._drive = operator, robot, drive
        self.sent = 0  # commands so far
        self._answer: Answer | None = None

    @property
    def answer(self) -> Answer | None:
        """The latest. It is None until the robot has been heard."""
        payload = self._operator.bulletin(self._robot, steering.TOPIC)
        heard = steering.decode_answer(payload) if payload else None
        is_ours = heard is not None and heard.drive == self._drive
        if heard and is_ours and (not self._answer or heard.number > self._answer.number):
            self._answer = heard
        return self._answer

    @property
    def token(self) -> float | None:
        return answer.token if (answer := self.answer) else None

    def steer(self, speed_m_s: float, turn_rad_s: float, token: float | None) -> None:
        """Give a token that was here before the driver was last seen to want this motion."""
        self._send(token=token, speed_m_s=speed_m_s, turn_rad_s=turn_rad_s)

    def let_go(self) -> None:
        self._send(token=None, lets_go=True)

    def _send(
        self,
        *,
        token: float | None,
        speed_m_s: float = 0.0,
        turn_rad_s: float = 0.0,
        lets_go: bool = False,
    ) -> None:
        self.sent += 1
        steer = Steer(self._drive, self.sent, token, speed_m_s, turn_rad_s, lets_go)
        self._operator.tell(self._robot, steering.TOPIC, steering.encode(steer))


class Drive:
    """One turn at a robot's helm, for the length of a `with` block. Methods raise MarketError."""

    def __init__(
        self, operator: Operator, poll: Callable[[float], None], robot: str, timeout_s: float
    ) -> None:
        self.reins = Reins(operator, robot, secrets.randbits(_DRIVE_BITS))
        self._poll, self._robot, self._timeout_s = poll, robot, timeout_s

    def __enter__(self) -> Self:
        self._make_ready()
        return self

    def __exit__(self, error: object, *_: object) -> None:
        """After an error the robot has lost its driver, and so does not go back to work at once."""
        if error:
            self.reins.steer(0.0, 0.0, None)
            self._poll(0.0)
            return
        end_s = time.monotonic() + _LETTING_GO_S
        while time.monotonic() < end_s and self._grip is not Grip.ENDED:
            self.reins.let_go()
            self._wait()

    @property
    def hindrance(self) -> str:
        """Why the robot does not do as it was last told. Empty if it does."""
        return answer.words if (answer := self.reins.answer) else ""

    def steer(self, speed_m_s: float, turn_rad_s: float) -> None:
        """Takes 50 ms. Call it again at once, for as long as the robot is to keep moving."""
        if not math.isfinite(speed_m_s + turn_rad_s):
            raise RefusedError(f"cannot drive at {speed_m_s} m/s and {turn_rad_s} rad/s")
        self.echo(float(speed_m_s), float(turn_rad_s), self.reins.token)

    def echo(self, speed_m_s: float, turn_rad_s: float, token: float | None) -> None:
        """As `steer`, for a wish that may be older than the latest token."""
        self.reins.steer(speed_m_s, turn_rad_s, token)
        self._wait()
        if self._grip is Grip.ENDED:
            raise RefusedError(f"{self._robot} cannot be driven: {self.hindrance}")

    def move(self, speed_m_s: float, turn_rad_s: float, duration_s: float) -> str:
        """Holds one key for a time. Returns what last hindered the robot, or an empty text."""
        self._make_ready()
        hindrance, end_s = "", time.monotonic() + duration_s
        while time.monotonic() < end_s:
            self.steer(speed_m_s, turn_rad_s)
            hindrance = self.hindrance or hindrance
        self._make_ready()
        return hindrance

    @property
    def _grip(self) -> Grip | None:
        return answer.grip if (answer := self.reins.answer) else None

    def _make_ready(self) -> None:
        """Until the robot has taken a command to stand still, and has given a fresh token."""
        end_s, sent, is_heard = time.monotonic() + self._timeout_s, self.reins.sent, False
        while time.monotonic() < end_s:
            self.steer(0.0, 0.0)
            answer = self.reins.answer
            is_heard = answer is not None and answer.number > sent
            if answer and is_heard and not answer.needs_release:
                return
        if is_heard:
            raise NetworkError(f"the network to {self._robot} is too slow to drive it by hand")
        raise NetworkError(f"{self._robot} did not answer: it is off, or runs an older release")

    def _wait(self) -> None:
        end_s = time.monotonic() + PERIOD_S
        while (left_s := end_s - time.monotonic()) > 0:
            self._poll(left_s)
