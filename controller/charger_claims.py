"""Who holds or wants each charger, as far as this robot has heard.

No process hands out the slots. Each robot's outlook names the charger that it is on or heads for,
and from those every robot works out the queues for itself.
"""

import math
from collections.abc import Mapping

from config.fleet import Fleet
from market.lookahead.foresight import Forecast

KEPT_OUT_S = 150.0  # a slot that is free and sound is reached well within this

_NEAR_S = 30.0  # a robot that is farther off than this keeps nobody waiting
_OUT_OF_ORDER_S = 3600.0  # how long a robot that cannot leave its slot is reckoned to stay


class ChargerClaims:
    def __init__(self, fleet: Fleet, peers: Mapping[str, Forecast]) -> None:
        self._slots = {name: charger.slots for name, charger in fleet.site.chargers.items()}
        self._peers = peers
        self._self_docking = {name for name, it in fleet.robots.items() if it.self_docking}
        self.can_matter = any(slots < len(fleet.robots) for slots in self._slots.values())

    def has_vacancy(self, charger: str) -> bool:
        return len(self._claims(charger)) < self._slots[charger]

    def wait_s(self, charger: str, now_s: float) -> float:
        """How long until a slot is free, if every robot that is ahead has its turn."""
        if self.has_vacancy(charger):
            return 0.0
        turns_s = (
            max(peer.rested_s - (now_s if peer.charging else peer.free_s), 0)
            if peer.available
            else _OUT_OF_ORDER_S
            for peer in self._claims(charger)
        )
        return sum(turns_s) / self._slots[charger]

    def free_slots(self, charger: str) -> int:
        return self._slots[charger] - sum(peer.charging for peer in self._claims(charger))

    def needier(self, charger: str, energy_j: float, now_s: float) -> int:
        """How many peers wait there, or are about to, with less charge than this."""
        return sum(
            not peer.charging and peer.free_s <= now_s + _NEAR_S and peer.energy_j < energy_j
            for peer in self._claims(charger)
        )

    def left_out(self, charger: str, now_s: float = -math.inf) -> list[Forecast]:
        """The peers that will find no slot while this robot keeps its own, earliest first.

        One that has long been there shows that the slots which seem free are dead or blocked.
        """
        claims = self._claims(charger)
        spare = self.free_slots(charger) - 1
        coming = sorted((peer for peer in claims if not peer.charging), key=lambda it: it.free_s)
        return coming[max(spare, 0) :] or [
            peer
            for name, peer in self._peers.items()
            if peer in coming and name in self._self_docking
            if now_s > peer.free_since_s + KEPT_OUT_S
        ]

    def _claims(self, charger: str) -> list[Forecast]:
        """A robot that is out of order on its way there holds nobody up."""
        peers = self._peers.values()
        return [it for it in peers if it.charger == charger and (it.charging or it.available)]
