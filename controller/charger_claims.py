"""Who holds or wants each charger, as far as this robot has heard.

No process hands out the slots. Each robot's outlook names the charger that it is on or heads for,
and from those every robot works out the queues for itself.
"""

from collections.abc import Mapping

from config.fleet import Fleet
from market.lookahead.foresight import Forecast


class ChargerClaims:
    def __init__(self, fleet: Fleet, peers: Mapping[str, Forecast]) -> None:
        self._slots = {name: charger.slots for name, charger in fleet.site.chargers.items()}
        self._peers = peers
        self.can_matter = any(slots < len(fleet.robots) for slots in self._slots.values())

    def has_vacancy(self, charger: str) -> bool:
        return len(self._claims(charger)) < self._slots[charger]

    def wait_s(self, charger: str, now_s: float) -> float:
        """How long until a slot is free, if every robot that is ahead has its turn."""
        if self.has_vacancy(charger):
            return 0.0
        turns_s = (
            max(peer.rested_s - (now_s if peer.charging else peer.free_s), 0)
            for peer in self._claims(charger)
        )
        return sum(turns_s) / self._slots[charger]

    def left_out(self, charger: str) -> list[Forecast]:
        """The peers that will find no slot while this robot keeps its own, earliest first."""
        claims = self._claims(charger)
        spare = self._slots[charger] - 1 - sum(peer.charging for peer in claims)
        coming = sorted((peer for peer in claims if not peer.charging), key=lambda it: it.free_s)
        return coming[max(spare, 0) :]

    def _claims(self, charger: str) -> list[Forecast]:
        """A robot that is out of order on its way there holds nobody up."""
        peers = self._peers.values()
        return [it for it in peers if it.charger == charger and (it.charging or it.available)]
