"""Who drives the robot by hand, and what they want of it now.

A token is the time at which it was issued, by this robot's clock. A command lapses with its token,
however long it took to come, so one rule both refuses late commands and stops a robot whose driver
has gone.
"""

import math
from collections import deque
from dataclasses import dataclass

from market.steering import Answer, Grip, Steer

# Of the second in which the robot must be at rest, braking takes 0.35 s and the serial link 0.2 s.
TOKEN_LIFE_S = 0.4
SEAT_KEPT_S = 3.0  # for a silent operator, before another may take over
ABANDONED_S = 60.0  # a robot that has lost its operator stands for this long
UNUSED_S = 300.0  # a page that was left open must not keep a robot from its charger
AT_REST_S = 1.0  # a key that is still down after such a break may be stuck

STILL = 0.0, 0.0

_ENDINGS_REMEMBERED = 32
_LATE = "its commands come too late: the network is slow"
_RELEASE = "let go of the key, and press it again"


@dataclass(slots=True)
class _Seat:
    operator: str
    drive: int
    used_s: float  # when a key was last down
    number: int = 0
    token_s: float = -math.inf  # of the last command that came in time
    motion: tuple[float, float] = STILL
    needs_release: bool = True


class Helm:
    def __init__(self) -> None:
        self.clock_speed = 1.0  # on a bench, the network is no faster for the clock's haste
        self.hindrance = ""  # what keeps the wheels from doing as they are told
        self._seat: _Seat | None = None
        self._endings: deque[tuple[int, str]] = deque(maxlen=_ENDINGS_REMEMBERED)

    @property
    def driver(self) -> str | None:
        """The operator who has the helm, or had it until falling silent."""
        return self._seat.operator if self._seat else None

    def motion(self, now_s: float) -> tuple[float, float]:
        """The speed and turn rate that the operator asks for at this moment."""
        seat = self._seat
        is_live = seat and not seat.needs_release and self._is_fresh(seat.token_s, now_s)
        return seat.motion if seat and is_live else STILL

    def demand_release(self) -> None:
        """Whatever stopped the robot must not, by ending, set it off under a key that is down."""
        if self._seat and self._seat.motion != STILL:
            self._seat.needs_release = True

    def pass_time(self, now_s: float) -> None:
        if not (seat := self._seat):
            return
        if self._age_s(seat.token_s, now_s) > ABANDONED_S:
            self._end(seat.drive, "it heard nothing of its driver for a minute")
        elif self._age_s(seat.used_s, now_s) > UNUSED_S:
            self._end(seat.drive, "no key was pressed for five minutes")

    def hear(self, operator: str, steer: Steer, now_s: float) -> Answer:
        """`operator` is an address, "NAME/SESSION"."""
        token_s = -math.inf if steer.token is None else steer.token
        is_fresh = self._is_fresh(token_s, now_s)
        if steer.lets_go:
            self._end(steer.drive, "its driver has let go")
        elif self._ending(steer.drive) is None:
            self._seek_seat(operator.partition("/")[0], steer.drive, now_s, is_fresh=is_fresh)
        if (ending := self._ending(steer.drive)) is not None:
            return Answer(steer.drive, steer.number, Grip.ENDED, now_s, ending, needs_release=True)
        seat, words = self._seat, "" if is_fresh or steer.token is None else _LATE
        if not seat or seat.drive != steer.drive:
            return Answer(steer.drive, steer.number, Grip.OFFERED, now_s, words, needs_release=True)
        if self._age_s(seat.token_s, now_s) > AT_REST_S:
            seat.needs_release = True
        if steer.number > seat.number:
            self._obey(seat, steer, token_s if is_fresh else None, now_s)
        words = words or self.hindrance or (_RELEASE if seat.needs_release else "")
        return Answer(steer.drive, steer.number, Grip.HELD, now_s, words, seat.needs_release)

    def _seek_seat(self, operator: str, drive: int, now_s: float, *, is_fresh: bool) -> None:
        seat = self._seat
        if seat and seat.drive == drive:
            return
        if seat and self._age_s(seat.token_s, now_s) < SEAT_KEPT_S:
            self._end(drive, f"{seat.operator} is driving it already")
        elif is_fresh:
            if seat:
                self._end(seat.drive, f"{operator} has taken over")
            self._seat = _Seat(operator, drive, now_s)

    @staticmethod
    def _obey(seat: _Seat, steer: Steer, token_s: float | None, now_s: float) -> None:
        """A late command can stop the robot, and do nothing else."""
        seat.number, motion = steer.number, (steer.speed_m_s, steer.turn_rad_s)
        if token_s is None:
            seat.motion = seat.motion if motion == seat.motion else STILL
            return
        seat.token_s, seat.motion = token_s, motion
        if motion == STILL:
            seat.needs_release = False
        elif not seat.needs_release:
            seat.used_s = now_s

    def _end(self, drive: int, why: str) -> None:
        if self._ending(drive) is None:
            self._endings.append((drive, why))
        if self._seat and self._seat.drive == drive:
            self._seat = None

    def _ending(self, drive: int) -> str | None:
        return next((why for ended, why in self._endings if ended == drive), None)

    def _is_fresh(self, token_s: float, now_s: float) -> bool:
        return 0 <= self._age_s(token_s, now_s) <= TOKEN_LIFE_S

    def _age_s(self, then_s: float, now_s: float) -> float:
        return (now_s - then_s) / self.clock_speed
