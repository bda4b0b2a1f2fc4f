"""Where a robot's time went."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum

from controller.body import Activity

_STILL_M_S, _STILL_RAD_S = 0.02, 0.1


class Use(StrEnum):
    DRIVING = "driving"  # to a job
    SWEEPING = "sweeping"
    CARRYING = "carrying"  # with gripping and setting down
    WATCHING = "watching"
    OTHER_WORK = "other work"
    TURNING = "turning"  # on the spot
    HELD_UP = "held up"  # standing, with somewhere to go: for traffic, an obstacle or a laser
    DOCKING = "docking"  # on the way to a charger, or waiting for it
    CHARGING = "charging"
    IDLE = "idle"
    STOPPED = "stopped"


_USUAL_USE = {
    Activity.IDLE: Use.IDLE,
    Activity.TRAVELLING: Use.DRIVING,
    Activity.CLEANING: Use.SWEEPING,
    Activity.CARRYING: Use.CARRYING,
    Activity.MONITORING: Use.WATCHING,
    Activity.WORKING: Use.OTHER_WORK,
    Activity.PARKING: Use.IDLE,
    Activity.DOCKING: Use.DOCKING,
    Activity.CHARGING: Use.CHARGING,
    Activity.STOPPED: Use.STOPPED,
    Activity.DRIVEN: Use.OTHER_WORK,
}
ON_THE_MOVE = (Activity.TRAVELLING, Activity.CLEANING, Activity.CARRYING)


@dataclass(slots=True)
class Span:
    activity: Activity
    start_s: float
    end_s: float
    task_id: str | None = None
    other_s: dict[Use, float] = field(default_factory=dict)  # not spent on the activity itself


def hindrance(activity: Activity, speed_m_s: float, turn_rad_s: float) -> Use | None:
    """What a robot does in place of getting on, if its work is to keep moving."""
    if activity not in ON_THE_MOVE or abs(speed_m_s) >= _STILL_M_S:
        return None
    return Use.TURNING if abs(turn_rad_s) >= _STILL_RAD_S else Use.HELD_UP


def account_s(spans: Iterable[Span]) -> dict[Use, float]:
    """Seconds for every use, which add up to those of the spans."""
    account = dict.fromkeys(Use, 0.0)
    for span in spans:
        left_s = span.end_s - span.start_s
        for use, other_s in span.other_s.items():
            spent_s = min(other_s, left_s)  # a job may be cut short on its way
            account[use] += spent_s
            left_s -= spent_s
        account[_USUAL_USE[span.activity]] += left_s
    return account
