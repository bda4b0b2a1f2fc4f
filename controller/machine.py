"""A real Pioneer as a `Body`: its ARCOS session, localiser, pilot and energy meter, joined."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace as with_changes

from msgspec.structs import replace

from config.fleet import Fleet
from controller.body import Abilities, Activity, Outcome, Physical
from controller.devices.laser_use import LaserUse
from controller.devices.metering import Metering
from controller.estimates import Estimator
from controller.jobs.cargo import whereabouts_after_a_crash
from controller.jobs.chargers import SlotWitness
from controller.jobs.rig import LOADED_GRACE_S
from controller.localisation.localiser import Localiser
from controller.localisation.pose import Pose
from controller.localisation.position_watch import PositionWatch
from controller.manual.hand_drive import DRIVEN
from controller.orders.closures import Closures
from controller.pilot import Pilot
from energy.meter import EnergyMeter
from energy.sample import Sample
from firmware_bridge.events import Connected, Event, OdometryGap
from firmware_bridge.laser import Scan, ScannerState
from firmware_bridge.session import Session
from firmware_bridge.status import Status
from market.tasks import Task
from market.worker import Load

# The robot stops at once when it is unfit, but keeps its job for this long: a reconnect is brief.
UNFIT_GRACE_S = 20.0


class Machine(Physical):
    """The `Body` of a real Pioneer, and the one place where its parts meet.

    It hands each packet to the localiser, the pilot and the meter, and holds the pilot while the
    link or the position cannot be trusted. It takes orders from the agent, and chooses no work.
    With `asks_first`, a carry does not touch its object before `allow_handling`.
    """

    def __init__(
        self,
        name: str,
        fleet: Fleet,
        session: Session,
        localiser: Localiser,
        meter: EnergyMeter,
        estimator: Estimator,
        *,
        asks_first: bool = False,
        laser: LaserUse | None = None,
    ) -> None:
        self.laser = laser
        self.session, self.localiser, self.meter = session, localiser, meter
        self.pilot = Pilot(fleet, name, estimator.routes, session)
        self.charger_faults = self.pilot.rig.charger_faults
        self._witness = SlotWitness(self.pilot.rig)
        self.posed_s = -math.inf  # when the status behind the present pose arrived
        self._name = name
        self._estimator = estimator
        self.metering = Metering(fleet.robots[name])
        self._laser_device = frozenset({fleet.robots[name].device("laser") or ""})
        self._position = PositionWatch(localiser, self.pilot, laser)
        self._halted = self._may_look = False
        self._asks_first = asks_first
        self._trouble: str | None = "starting up"  # with the link, the motors or the position
        self._troubled_s = math.inf  # since when, unless the job has been given back
        self.pilot.note_trouble(self._trouble)
        self.pilot.set_halted(True)

    def see(self, scans: Sequence[Scan], state: ScannerState, now_s: float) -> None:
        """With a laser, call it on every turn, before `observe`."""
        laser, pilot = self.laser, self.pilot
        assert laser
        for scan in laser.hear(scans, state, now_s):
            self.localiser.observe(scan)
            pilot.rig.vehicle.see(scan)
        laser.note_need(
            is_needed=not pilot.is_at_rest,
            is_in_doubt=self.localiser.wants_laser,
            is_linked=self.session.connected,
        )
        pilot.note_laser(is_on=laser.is_wanted, is_warming_up=laser.is_warming_up)

    def keep_laser_on(self) -> None:
        if self.laser:
            self.laser.stays_on = True

    def observe(self, events: Iterable[Event], now_s: float) -> None:
        """Take in what the session has heard. Call it on every turn, also with no events."""
        latest: Status | None = None
        for event in events:
            if isinstance(event, Status):
                # After a burst the pilot acts once, on the newest packet and all of the echoes.
                latest = replace(event, sonar=latest.sonar + event.sonar) if latest else event
                self.localiser.update(event, now_s)
            elif isinstance(event, OdometryGap):
                self.localiser.widen(event.distance_m, event.turn_rad)
            elif isinstance(event, Connected):
                self.meter.set_shutdown_voltage(event.config.shutdown_v)
                if self.laser:  # a robot that was off had its laser off too
                    self.laser.expect_start()
        self._position.review(now_s)
        self.pilot.by_hand.watch(now_s, self.laser, is_stopped=self._halted)
        self._judge_fitness(now_s)
        if latest:
            self.posed_s, localiser, pose = now_s, self.localiser, self.localiser.pose
            self.pilot.note_sharpness(localiser.spread_m, has_thin_beams=localiser.has_thin_beams)
            self.pilot.step(latest, pose, now_s)
            self.meter.observe(self._sample(latest, pose, now_s))

    def locate(self, x_m: float, y_m: float, heading_rad: float | None, now_s: float) -> None:
        self.localiser.relocate(x_m, y_m, heading_rad)
        self.pilot.note_new_position(self.localiser.pose)
        self._judge_fitness(now_s)

    @property
    def activity(self) -> Activity:
        return self.pilot.activity

    @property
    def abilities(self) -> Abilities:
        return self.pilot.rig.abilities

    @property
    def unfit(self) -> str | None:
        return self.pilot.rig.abilities.unfit

    @property
    def notices(self) -> tuple[str, ...]:
        """Besides `unfit`, which gives one reason only. One visit should put all of them right."""
        laser = self.laser.notice if self.laser else None
        notices = (self._position.notice, laser, *self.pilot.notices, *self.metering.notices)
        return tuple(notice for notice in notices if notice and notice != self.unfit)

    @property
    def warm_up_s(self) -> float:
        return self.laser.warm_up_s if self.laser else 0.0

    @property
    def found_on_charger(self) -> str | None:
        return self.pilot.found_on_charger

    @property
    def load(self) -> Load:
        return self.pilot.rig.cargo.load

    @property
    def object_at(self) -> str:
        return whereabouts_after_a_crash(self.pilot.rig)

    @property
    def position_m(self) -> tuple[float, float]:
        return self.localiser.pose[:2]

    @property
    def node(self) -> str:
        return self.pilot.rig.node

    @property
    def blocked_edges(self) -> frozenset[tuple[str, str]]:
        return self.pilot.blocked_edges

    @property
    def energy_j(self) -> float:
        return self.meter.energy_j

    @property
    def full_energy_j(self) -> float:
        return self.meter.full_energy_j

    @property
    def is_full(self) -> bool:
        return self.meter.is_full

    def start_job(self, task: Task, cost_j: float, bid_j: float, now_s: float) -> None:
        place = self._estimator.place(self.node, self.position_m, self.blocked_edges)
        plan = self._estimator.plan(self._name, task, place)
        plan = plan._replace(standing_s=plan.standing_s + self.warm_up_s)
        quoted = self._estimator.as_driven(plan, task)
        self.meter.begin_task(task.id, plan, cost_j, bid_j, quoted=quoted)
        self.pilot.start_job(task, asks_first=self._asks_first)

    def allow_handling(self) -> None:
        if self.load is not Load.UNTOUCHED:
            self.pilot.rig.cargo.may_touch = True

    def wind_up(self, reason: str) -> bool:
        return self.pilot.wind_up(reason)

    def note_peer_charging(self, peer: str, now_s: float) -> None:
        self._witness.hear(peer, now_s)

    def hold_back(self, holds_back: bool) -> None:
        self.pilot.rig.holds_back = holds_back

    def keep_out_of(self, closures: Closures | None) -> None:
        self.pilot.rig.roads.keep_out_of(closures, self.position_m)

    def start_charging(self, charger: str, now_s: float) -> None:
        self.pilot.start_charging(charger)

    def stand_by(self, now_s: float) -> Outcome | None:
        outcome = self.pilot.stand_by()
        return outcome and self._metered(outcome)

    def set_halted(self, halted: bool, now_s: float) -> None:
        self._halted = halted
        self._hold_or_release()

    def take_outcome(self, now_s: float) -> Outcome | None:
        outcome = self.pilot.take_outcome()
        return outcome and self._metered(outcome)

    def _judge_fitness(self, now_s: float) -> None:
        lost = self._position.lost
        trouble = self.session.unfit or lost or self.localiser.lost
        trouble = trouble or (DRIVEN if self.pilot.by_hand.is_on else None)
        before, self._trouble = self._trouble, trouble
        if trouble is None and before is None:
            return
        if trouble != before:
            self.pilot.note_trouble(trouble)
        may_look = bool(lost and self.localiser.uses_laser and not self.session.unfit)
        if (before is None) != (trouble is None):
            self._troubled_s = now_s
        if (before is None) != (trouble is None) or may_look != self._may_look:
            self._may_look = may_look
            self._hold_or_release()
        grace_s = LOADED_GRACE_S if self.pilot.holds_cargo else 0.0 if lost else UNFIT_GRACE_S
        if trouble and now_s >= self._troubled_s + grace_s:
            self._troubled_s = math.inf
            self.pilot.abort(trouble)

    def _hold_or_release(self) -> None:
        is_held = self._halted or self._trouble is not None
        self.pilot.set_halted(is_held, may_look=self._may_look and not self._halted)

    def _metered(self, outcome: Outcome) -> Outcome:
        return with_changes(outcome, energy_j=self.meter.end_task(outcome.failure))

    def _sample(self, status: Status, pose: Pose, now_s: float) -> Sample:
        pilot, (x_m, y_m, heading_rad) = self.pilot, pose
        is_laser_on = self.laser is not None and self.laser.is_wanted
        return Sample(
            now_s,
            status.battery_v,
            status.left_m_s,
            status.right_m_s,
            status.turn_rad_s,
            x_m,
            y_m,
            heading_rad,
            pilot.activity,
            pilot.devices_on | self._laser_device if is_laser_on else pilot.devices_on,
            status.charge_state,
            pilot.rig.has_power,
            self.metering.sensor_v(status),
            self.metering.reading,
        )
