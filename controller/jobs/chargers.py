"""What a robot finds out about chargers: which one powers it, and which of their slots fail."""

import math

from controller.body import ChargerFault
from controller.driving.geometry import position, shown
from controller.driving.traffic import Slot
from controller.jobs.rig import Rig

_CABLE_M = 1.0


def slot_under(rig: Rig) -> Slot | None:
    """The one that gives the robot power. A cable may be plugged in anywhere."""
    distances_m = {
        Slot(charger, number, reached=True): math.dist(rig.vehicle.position, position(pose))
        for charger in rig.fleet.site.chargers
        for number, pose in enumerate(rig.places.slots(charger))
    }
    limit_m = math.inf if rig.vehicle.status.power_good else _CABLE_M
    near = (slot for slot, distance_m in distances_m.items() if distance_m < limit_m)
    return min(near, key=distances_m.__getitem__, default=None)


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
