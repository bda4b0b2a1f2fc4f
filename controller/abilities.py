"""What a robot can do now, from what it has measured. Bids, notices and jobs all read this."""

from typing import NamedTuple

from controller.body import Abilities
from controller.devices.fittings import Fittings
from controller.driving.geometry import clamped, shown
from controller.jobs.relays import Relays
from controller.jobs.rig import Rig
from controller.jobs.wheels import STOP_IT_FIRST
from firmware_bridge.robot_config import RobotConfig
from market.tasks import Kind

_BLIND_S = 5.0
_PRESSED_S = 3.0
_LOADED_S = 1.0  # the gripper's beams may flicker

_BLIND = "the sonar is silent: check its cable and that it is switched on"
_PRESSED = "a bumper is held down: free it"
_UNPLUG = "unplug me: I will not drive with the charger's cable in"
_NO_GRIPPER = (
    "the robot reports no gripper, so it takes no carries: "
    "fit one and set HasGripper in its firmware, or take its carry skills out of the fleet file"
)


class _Handicap(NamedTuple):
    kind: Kind
    excuse: str  # follows the robot's name, in the reason of a task that waits
    notice: str


class Assessor:
    """Keeps `rig.abilities` true. Nothing else decides what the robot can do."""

    def __init__(self, rig: Rig, relays: Relays) -> None:
        self.trouble: str | None = None  # with the link, the motors or the position
        self.blind_s = 0.0
        self._rig, self._relays = rig, relays
        self._listed = self._fitted = Fittings.listed(rig.robot)
        self._pressed_s = self._loaded_s = 0.0
        self._is_loaded = False
        self.read_config(rig.session.config)

    @property
    def is_blind(self) -> bool:
        return self.blind_s > _BLIND_S

    @property
    def notices(self) -> tuple[str, ...]:
        """All that a person should do for the robot, besides what `abilities.unfit` says."""
        rig = self._rig
        notices = (
            _UNPLUG if self._is_tethered else None,
            _PRESSED if rig.is_bumper_held else None,
            rig.wheel_fault,
            _BLIND if self.is_blind else None,
            rig.notice,
            *(handicap.notice for handicap in self._handicaps()),
            *(fault.notice for fault in rig.charger_faults.values()),
            *(f"the way is blocked at {shown(at)}: clear it" for at in rig.roads.impassable),
            *self._relays.notices,
        )
        return tuple(each for each in notices if each and each != rig.abilities.unfit)

    def read_config(self, config: RobotConfig) -> None:
        self._fitted = self._listed.confirmed_by(config)
        self._rig.hand.is_fitted = self._fitted.gripper
        self._relays.review()
        self.assess()

    def sense(self) -> None:
        """Takes in the vehicle's latest status."""
        vehicle, hand = self._rig.vehicle, self._rig.hand
        status, cycle_s = vehicle.status, vehicle.cycle_s
        if not self._fitted.dock:
            self._rig.plug.update(status)
        is_pressed = status.stall_bits and (status.front_bumpers or status.rear_bumpers)
        self._pressed_s = self._pressed_s + cycle_s if is_pressed else 0.0
        self._rig.is_bumper_held = self._pressed_s > _PRESSED_S
        hears_ahead = vehicle.guard.hearing.hears_ahead(vehicle.now_s)
        self.blind_s = 0.0 if hears_ahead else self.blind_s + cycle_s
        hand.watch(cycle_s)
        if self._loaded_s or vehicle.has_load:
            loaded_s = self._loaded_s + (cycle_s if vehicle.has_load else -cycle_s)
            self._loaded_s = _LOADED_S if hand.is_holding else clamped(loaded_s, 0.0, _LOADED_S)
            self._is_loaded = self._loaded_s > 0 if self._is_loaded else self._loaded_s == _LOADED_S
        self.assess()

    def assess(self) -> None:
        unable: dict[str, str] = {}
        for kind, excuse, _ in self._handicaps():
            unable.setdefault(kind.value, excuse)
        if (abilities := (self._unfit(), unable, self._fitted.dock)) != self._rig.abilities:
            self._rig.abilities = Abilities(*abilities)

    @property
    def _is_tethered(self) -> bool:
        return self._rig.plug.is_in and self._rig.charger is None

    def _unfit(self) -> str | None:
        rig = self._rig
        if self.trouble or (self.blind_s and self.is_blind):
            return self.trouble or _BLIND
        if rig.task:
            return None  # the job deals with the rest itself
        if rig.is_bumper_held:
            return _PRESSED
        return rig.wheel_fault or (_UNPLUG if self._is_tethered else None)

    def _handicaps(self) -> list[_Handicap]:
        rig, found = self._rig, []
        if self._listed.gripper and not self._fitted.gripper:
            found.append(_Handicap(Kind.CARRY, "has no gripper", _NO_GRIPPER))
        if rig.hand.fault:
            notice = f"{rig.hand.fault}; free it and check its power, {STOP_IT_FIRST}"
            found.append(_Handicap(Kind.CARRY, "has a faulty gripper", notice))
        if self._is_loaded and not rig.is_handling:
            plea = f"take the object out of my gripper, near {rig.node}"
            found.append(_Handicap(Kind.CARRY, "has an object in its gripper", plea))
        if rig.camera_fault:
            found.append(_Handicap(Kind.MONITOR, "has a faulty camera", rig.camera_fault))
        if refusal := self._relays.tool_refusal:
            notice = (
                f"the cleaning tool cannot be switched, because {refusal}: "
                "wire it to a free output, and change `cleaning.output` in the fleet file"
            )
            found.append(_Handicap(Kind.CLEAN, "cannot switch the cleaning tool", notice))
        return found
