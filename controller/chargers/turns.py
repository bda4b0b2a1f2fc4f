"""When a robot on a charger should leave its slot to another."""

import math

from controller.body import Body, Physical
from controller.charger_claims import ChargerClaims
from controller.chargers.choice import ChargerChoice
from controller.chargers.stays import Stays
from controller.quotes import QUEUEING_WAIT_S, Quoter

_MAKE_WAY_S = 30.0  # a slot is left this long before the robot that needs it arrives
_RESCUE_S = QUEUEING_WAIT_S / 2  # a queueing robot this near to flat is let in
_MUCH_FULLER_SHARE = 0.25  # of its own pack


class Turns:
    def __init__(
        self, body: Body, quoter: Quoter, claims: ChargerClaims, choice: ChargerChoice, stays: Stays
    ) -> None:
        self._body, self._quoter, self._claims = body, quoter, claims
        self._choice, self._stays = choice, stays

    def end_s(self, charger: str, now_s: float, *, is_rested: bool, needs_person: bool) -> float:
        """From when this robot should be off its slot."""
        if is_rested and needs_person:
            return now_s  # it can take no work until it has been unplugged
        if not (left_out := self._claims.left_out(charger, now_s)):
            return math.inf
        emptiest_j = min(peer.energy_j for peer in left_out)
        if is_rested or (not needs_person and self._is_much_fuller(emptiest_j)):
            return left_out[0].free_s - _MAKE_WAY_S
        if (idle_w := self._quoter.model.idle_w) <= 0:
            return math.inf
        doubt_j = self._quoter.margins.reserve_j  # a real gauge may be wrong by this much
        flat_s = min(peer.free_s + (peer.energy_j - doubt_j) / idle_w for peer in left_out)
        # When all are low, each takes only enough to outlast the emptiest by a turn.
        lead_j = emptiest_j + idle_w * QUEUEING_WAIT_S
        lack_j = min(self._stays.least_j, lead_j) - self._body.energy_j
        safe_s = now_s + self._choice.seconds_to_gain(charger, lack_j)
        return max(flat_s - _RESCUE_S, safe_s, left_out[0].free_s - _MAKE_WAY_S)

    def _is_much_fuller(self, peer_j: float) -> bool:
        if not isinstance(body := self._body, Physical):
            return False
        low_j = self._stays.low_j
        lead_j = body.energy_j - max(peer_j, low_j / 2)
        return lead_j > max(_MUCH_FULLER_SHARE * body.full_energy_j, low_j)
