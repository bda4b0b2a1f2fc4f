"""The levels at which a robot goes to charge, and how long it then stays."""

import math
from functools import cache
from statistics import fmean

from config.fleet import Fleet
from controller.body import Body
from controller.chargers.choice import ROUNDING_J, SESSION_S
from controller.quotes import Quoter
from energy.model import TRIP, Plan

# Endurance is how long the charge would last a robot that drove all the time.
TOP_UP_BELOW_SHARE = 0.6  # above this a lead-acid pack soon takes ever less, so no more is owed
TOP_UP_BELOW_ENDURANCE_S = 10000.0
SESSION_ENDURANCE_S = 4000.0  # with this much in hand, no session is owed
SESSION_TRIPS = 13.0  # a session lasts as long as so many drives from the charger to a room
LONGEST_SESSION_S = 1200.0
# A top-up owes no session if the robot has lately worked for less than the first share of its
# time, and a whole one above the second. A fleet with little to do keeps nobody waiting.
BUSY_SHARES = (0.1, 0.27)
LATELY_S = 900.0

_TYPICAL_DRIVE_M = 20.0


class Stays:
    def __init__(self, fleet: Fleet, body: Body, quoter: Quoter) -> None:
        self._low_share, self._rooms = fleet.battery.charge_below, fleet.site.rooms
        self._body, self._quoter = body, quoter
        self._busy_share, self._worked_s = 0.0, -math.inf  # at the end of its last job
        self._to_a_room_m = cache(self._measure_to_a_room_m)

    @property
    def low_j(self) -> float:
        """Under this an idle robot goes to charge, even if it has to queue."""
        return self._low_share * self._body.full_energy_j

    @property
    def top_up_below_j(self) -> float:
        return self._lasting_j(TOP_UP_BELOW_ENDURANCE_S)

    @property
    def ample_j(self) -> float:
        """A session ends early at this charge."""
        return self._lasting_j(SESSION_ENDURANCE_S) - ROUNDING_J

    @property
    def least_j(self) -> float:
        """Enough to outlast another robot's turn before the reserve calls it back."""
        return self._quoter.reserve_j + self._quoter.doubt_j

    @property
    def driving_w(self) -> float:
        model = self._quoter.model
        energy_j, duration_s = model.expect(Plan(TRIP, _TYPICAL_DRIVE_M))
        return max(energy_j / duration_s, model.idle_w)

    def session_s(self, charger: str) -> float:
        """A slow robot, or one whose charger is far from the work, comes seldom and stays long."""
        trip_s = self._quoter.model.expect(Plan(TRIP, self._to_a_room_m(charger))).duration_s
        return min(max(SESSION_TRIPS * trip_s, SESSION_S), LONGEST_SESSION_S)

    def note_job(self, start_s: float, end_s: float) -> None:
        idle_share = 1 - self._busy_share_at(start_s)
        self._busy_share = 1 - idle_share * math.exp((start_s - end_s) / LATELY_S)
        self._worked_s = end_s

    def top_up_s(self, charger: str, now_s: float) -> float:
        least, most = BUSY_SHARES
        owed_share = (self._busy_share_at(now_s) - least) / (most - least)
        return min(max(owed_share, 0.0), 1.0) * self.session_s(charger)

    def _busy_share_at(self, now_s: float) -> float:
        return self._busy_share * math.exp((self._worked_s - now_s) / LATELY_S)

    def _lasting_j(self, endurance_s: float) -> float:
        return min(TOP_UP_BELOW_SHARE * self._body.full_energy_j, endurance_s * self.driving_w)

    def _measure_to_a_room_m(self, charger: str) -> float:
        routes = self._quoter.estimator.routes
        ways_m = (routes.distance_m(room, charger) for room in self._rooms)
        return fmean(list(filter(math.isfinite, ways_m)) or [0.0])
