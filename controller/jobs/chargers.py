"""What a robot finds out about chargers: which one powers it, and which of their slots fail."""

from controller.body import ChargerFault
from controller.driving.geometry import position, shown
from controller.driving.traffic import Slot
from controller.jobs.rig import Rig

_CABLE_M = 1.0
_WITNESSED_S = 300.0  # time for a person to come, in case the fault is in the robot's own contacts


def slot_under(rig: Rig) -> Slot | None:
    """The one that gives the robot power. A cable may be plugged in anywhere."""
    nearest = rig.places.nearest_slot(rig.vehicle.position)
    if nearest and (nearest[0] < _CABLE_M or rig.vehicle.status.power_good):
        return Slot(nearest[1], nearest[2], reached=True)
    return None


def powering_charger(rig: Rig) -> str | None:
    return slot.charger if rig.has_power and (slot := slot_under(rig)) else None


def dead_slots(rig: Rig, charger: str) -> frozenset[int]:
    fault = rig.charger_faults.get(charger, ChargerFault(""))
    return fault.dead_slots.intersection(range(len(rig.places.slots(charger))))


def note_power(rig: Rig, slot: Slot, *, has_power: bool) -> None:
    """A dead slot that has come back shows that the charger has been seen to as a whole."""
    charger, poses = slot.charger, rig.places.slots(slot.charger)
    known = dead_slots(rig, charger)
    if not has_power:
        dead = known | {slot.number}
        where = f", at {shown(position(poses[min(dead)]))}" if len(poses) > 1 else ""
        notice = f"no power on {charger}{where}: check the dock's supply and contacts"
        rig.charger_faults[charger] = ChargerFault(notice, dead)
    elif slot.number in known or not known:
        rig.charger_faults.pop(charger, None)


def note_obstacle(rig: Rig, charger: str, notice: str) -> None:
    """A slot that is dead stays the first thing to see to."""
    if not dead_slots(rig, charger):
        rig.charger_faults[charger] = ChargerFault(notice)


def forget_obstacles(rig: Rig) -> None:
    """For a robot on a cable, which cannot go and see whether they have been cleared."""
    for charger in [name for name, fault in rig.charger_faults.items() if not fault.dead_slots]:
        del rig.charger_faults[charger]


class SlotWitness:
    """A robot cannot try a dead slot again while a peer charges on it, so it takes its word."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._since_s: dict[str, tuple[ChargerFault, float]] = {}  # by charger

    def hear(self, charging_peer: str, now_s: float) -> None:
        rig = self._rig
        peer = rig.vehicle.traffic.peers.get(charging_peer)
        slot = peer.slot if peer else None
        fault = rig.charger_faults.get(slot.charger) if slot else None
        if not (slot and fault and slot.number in fault.dead_slots):
            return
        known, since_s = self._since_s.get(slot.charger, (None, now_s))
        if known is not fault:  # each failed try makes a new one
            self._since_s[slot.charger] = fault, now_s
        elif now_s >= since_s + _WITNESSED_S:
            note_power(rig, slot, has_power=True)
