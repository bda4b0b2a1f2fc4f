"""Which chargers are worth going to, and which of them is best."""

import math
from collections.abc import Collection

from config.fleet import Fleet
from controller.body import Body
from controller.charger_claims import ChargerClaims
from controller.chargers.tries import ChargerTries
from controller.chargers.uptake import Uptake
from controller.quotes import Quoter

SESSION_S = 450.0  # the least that is worth a trip
ROUNDING_J = 1e-3


class ChargerChoice:
    def __init__(
        self,
        fleet: Fleet,
        body: Body,
        quoter: Quoter,
        claims: ChargerClaims,
        tries: ChargerTries,
        faults: Collection[str],
    ) -> None:
        self.uptake = Uptake()
        self._chargers, self._body, self._quoter = fleet.site.chargers, body, quoter
        self._claims, self._tries, self._faults = claims, tries, faults

    def open(self, now_s: float) -> list[str]:
        """Those within reach of the charge that is left or, failing that, the nearest."""
        here = self._quoter.here
        closed = self._quoter.closures.nodes if self._quoter.closures else ()
        trips_j = {
            name: trip_j
            for name, retry_s in self._tries.retry_s.items()
            if retry_s <= now_s
            and name not in closed
            and (trip_j := self._quoter.trip(here, name).energy_j) < math.inf
        }
        faults, energy_j = self._faults, self._body.energy_j
        if faults:
            sound = {it: j for it, j in trips_j.items() if it not in faults and j <= energy_j}
            trips_j = sound or trips_j
        spare_j = energy_j - self._quoter.reserve_j
        if in_reach := [name for name, j in trips_j.items() if self._quoter.padded_j(j) <= spare_j]:
            return in_reach
        # One that seems too far is worth trying only if standing still would drain the robot too.
        limit_j = math.inf if self._quoter.drains else energy_j + ROUNDING_J
        return [it for it in sorted(trips_j, key=trips_j.__getitem__)[:1] if trips_j[it] <= limit_j]

    def best(self, chargers: list[str], now_s: float) -> str:
        """The one from which the robot would have a session's charge soonest."""
        here = self._quoter.here
        session_j = SESSION_S * max(map(self.gain_w, chargers))

        def charged_in_s(name: str) -> float:
            trip_s = self._quoter.trip(here, name).duration_s
            start_s = max(trip_s, self._claims.wait_s(name, now_s))
            return start_s + trip_s + self.seconds_to_gain(name, session_j)

        return min(chargers, key=charged_in_s)

    def gain_w(self, charger: str) -> float:
        return self.promised_w(charger) * self.uptake.share

    def promised_w(self, charger: str) -> float:
        return self._chargers[charger].power_w - self._quoter.model.idle_w

    def seconds_to_gain(self, charger: str, energy_j: float) -> float:
        if energy_j <= 0:
            return 0.0
        return energy_j / gain_w if (gain_w := self.gain_w(charger)) > 0 else math.inf
