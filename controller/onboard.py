"""Everything that one robot decides, free of I/O.

A shell calls, on every turn: `receive` for each envelope, `look` if there is a laser, then `sense`
with the session's events, then writes the session's output, and last `trade`, which may wait for
the journal. The shell is `controller.process` on a robot, and `tools.simulation.full` in virtual
time.
"""

import math
from collections.abc import Iterable, Sequence

import msgspec

from config.fleet import Fleet
from controller.agent import Agent
from controller.body import ChargerFault
from controller.devices.laser_use import LaserUse
from controller.devices.senses import SENSES_TOPIC, encode_sensed
from controller.fleet_estimates import FleetEstimator
from controller.localisation.hint import PLACED_SPREAD_M
from controller.localisation.localiser import CHECKING, Localiser
from controller.localisation.pose import Pose
from controller.localisation.resuming import Resumption
from controller.machine import Machine
from controller.manual.hand_drive import DRIVEN
from controller.places import Places
from controller.quotes import Margins
from controller.saved_state import SavedState
from controller.telemetry import LEAST_CHARGE, TELEMETRY_TOPIC, EnergyUse, LinkHealth, Telemetry
from energy.log.rows import LogSink
from energy.meter import EnergyMeter
from firmware_bridge import p3dx
from firmware_bridge.events import Event
from firmware_bridge.laser import Scan, Scanner
from firmware_bridge.motors import MotorState
from firmware_bridge.session import Session
from market import steering
from market.journal import Journal
from market.messages import Envelope, is_operator
from market.trader import Trader

SAVE_PERIOD_S = 1.0  # while moving

_TRAFFIC_TOPIC = "traffic"
_RESERVE_SHARE = 0.03  # of the pack, to be left on reaching a charger
_ENERGY_ALLOWANCE = 0.1
_CARRY_ALLOWANCE = 0.3
_TIME_ALLOWANCE = 0.1
_TIME_ALLOWANCE_S = 20.0


class Onboard:
    """One robot as its shell meets it: the trader, the agent and the machine, wired together.

    It decides nothing itself. It alone deals in bulletins, telemetry and the saved state.
    """

    def __init__(
        self,
        name: str,
        fleet: Fleet,
        journal: Journal,
        now_s: float,
        *,
        saved: SavedState | None = None,
        log: LogSink | None = None,
        baud_rate: int = 9600,
        presence_period_s: float = 1.0,
        seed: int = 0,
        session: Session | None = None,
        localiser: Localiser | None = None,
        estimator: FleetEstimator | None = None,
        laser: LaserUse | None = None,
    ) -> None:
        """The last four may be given by a shell that starts afresh on a new fleet file."""
        self.name = name
        self.session = session or Session(
            motors=saved.motors if saved else MotorState.OFF,
            baud_rate=baud_rate,
            analog_inputs=fleet.robots[name].current_sensor is not None,
        )
        # As last heard: a robot that falls silent at speed goes on until its watchdog bites.
        self.may_be_moving = bool(saved and saved.moving)
        self.shell_notice: str | None = None  # about something that only the shell knows of
        self._started_s = now_s
        self._meter = EnergyMeter(fleet, name, log, bytes(saved.energy) if saved else None)
        self._localiser = localiser or starting_localiser(name, fleet, saved, seed)
        counters = saved.counters if saved and not session else None
        self._resumption = Resumption(
            self.session, self._localiser, counters, _unseen_m(fleet, name)
        )
        estimator = estimator or FleetEstimator(fleet)
        if settings := fleet.robots[name].laser:
            laser = laser or LaserUse(settings, now_s)
        self.machine = Machine(
            name,
            fleet,
            self.session,
            self._localiser,
            self._meter,
            estimator,
            asks_first=True,
            laser=laser,
        )
        self.machine.charger_faults.update(_charger_faults(fleet, saved))
        self.machine.pilot.plug.recall(saved.plugged_in_v if saved else None)
        margins = real_margins(fleet, name)
        self.agent = Agent(name, fleet, self.machine, self._meter.model, margins, estimator)
        if saved:
            self.machine.pilot.rig.stays_put = saved.stays_put
            self.agent.recall(stays_put=saved.stays_put, is_sent_to_charge=saved.sent_to_charge)
        self.trader = Trader(
            name,
            fleet,
            self.agent,
            journal,
            now_s,
            presence_period_s=presence_period_s,
            on_bulletin=self._hear_bulletin,
            on_locate=self.machine.locate,
            on_resume=lambda _now_s: self.session.release_motors(),
        )
        self.receive = self.trader.receive
        self.helm = self.machine.pilot.by_hand.helm

    def look(self, scanner: Scanner, now_s: float) -> Sequence[Scan]:
        """Switches the laser as is needed, and takes in its new scans, which it returns."""
        assert self.machine.laser
        scanner.switch(self.machine.laser.is_wanted)
        scans = scanner.pump(now_s)
        self.machine.see(scans, scanner.state, now_s)
        return scans

    def sense(self, events: Iterable[Event], now_s: float) -> None:
        self.machine.observe(events, now_s)
        self._resumption.catch_up()
        self._note_motion()

    def trade(self, now_s: float) -> Sequence[Envelope]:
        """Returns the envelopes to send. Raises JournalError if the journal cannot be read."""
        if beacon := self.machine.pilot.beacon(now_s):
            self.trader.publish(_TRAFFIC_TOPIC, beacon)
        self.agent.tick(now_s)
        return self.trader.tick(now_s)

    def leave(self, now_s: float) -> None:
        """Once the robot is at rest: give the job back, and begin to hand its tasks to peers.

        The shell goes on with `receive` and `trader.tick` alone, until `trader.has_left`.
        """
        self._come_to_rest(now_s)
        self.trader.leave(now_s)

    def close(self, now_s: float) -> Sequence[Envelope]:
        """Returns the last envelopes to send. With no `leave` before it, the tasks stay here."""
        self._come_to_rest(now_s)
        envelopes = self.trader.close(now_s)
        self._meter.close()
        return envelopes

    def _come_to_rest(self, now_s: float) -> None:
        if self.session.status:
            self._localiser.update(self.session.status)  # the way that it went while braking
        self._note_motion()
        self.machine.set_halted(True, now_s)  # so that it promises no more driving

    def publish(self, telemetry: Telemetry) -> None:
        self.trader.publish(TELEMETRY_TOPIC, telemetry.encode(), to_peers=False)

    def telemetry(self, now_s: float) -> Telemetry:
        machine, session, meter = self.machine, self.session, self._meter
        status, task = session.status, self.agent.task
        has_gauge = status is not None and meter.full_energy_j > 0
        disk = filter(None, [self.trader.journal_notice, self.shell_notice])
        return Telemetry(
            now_s - self._started_s,
            machine.activity,
            task.id if task else None,
            *self._localiser.pose,
            position_spread_m=self._localiser.spread_m,
            battery_v=status.battery_v if status else None,
            charge=min(max(meter.energy_j / meter.full_energy_j, LEAST_CHARGE), 1.0)
            if has_gauge
            else None,
            unfit=None if machine.unfit == DRIVEN else machine.unfit,
            notices=(*machine.notices, *self.agent.notices(now_s), *disk, *meter.warnings),
            link=LinkHealth(
                session.connected,
                session.baud_rate,
                session.frames.good_frames,
                session.frames.bad_frames,
            ),
            energy=EnergyUse(meter.modelled_j, *meter.measured),
            posed_s=machine.posed_s if math.isfinite(machine.posed_s) else None,
            driver=self.helm.driver,
            is_lost=self._localiser.lost not in (None, CHECKING),
            laser=machine.laser.summary if machine.laser else None,
        )

    def saved(self) -> SavedState:
        pose, lost = self._localiser.pose, self._localiser.lost
        return SavedState(
            robot=self.name,
            x_m=pose.x_m,
            y_m=pose.y_m,
            heading_rad=pose.heading_rad,
            moving=self.may_be_moving or self._resumption.is_unsettled,
            lost=None if lost == CHECKING else lost,
            motors=self.session.motor_state,
            plugged_in_v=self.machine.pilot.plug.charging_v,
            charger_faults=dict(self.machine.charger_faults),
            counters=self._resumption.counters,
            stays_put=self.machine.pilot.rig.stays_put,
            sent_to_charge=self.agent.is_sent_to_charge,
            energy=msgspec.Raw(self._meter.saved()),
        )

    def _note_motion(self) -> None:
        if status := self.session.status:
            self.may_be_moving = (
                status.left_m_s != 0.0 or status.right_m_s != 0.0
            ) and status.motors_enabled

    def _hear_bulletin(self, sender: str, topic: str, payload: bytes, now_s: float) -> None:
        if topic == _TRAFFIC_TOPIC:
            self.machine.pilot.hear(sender, payload, now_s)
        elif not is_operator(sender):
            return
        elif topic == steering.TOPIC and (steer := steering.decode_steer(payload)):
            self.trader.publish(
                topic, steering.encode(self.helm.hear(sender, steer, now_s)), to=sender
            )
        elif topic == SENSES_TOPIC:
            scan = self.machine.laser.scan if self.machine.laser else None
            sensed = encode_sensed(self.machine.pilot.rig.vehicle, scan, now_s)
            self.trader.publish(topic, sensed, to=sender)


def real_margins(fleet: Fleet, name: str) -> Margins:
    reserve_j = fleet.capacity_j(name) * _RESERVE_SHARE
    return Margins(
        reserve_j, _ENERGY_ALLOWANCE, _TIME_ALLOWANCE, _TIME_ALLOWANCE_S, _CARRY_ALLOWANCE
    )


def _charger_faults(fleet: Fleet, saved: SavedState | None) -> dict[str, ChargerFault]:
    faults = saved.charger_faults if saved else {}
    return {name: fault for name, fault in faults.items() if name in fleet.site.chargers}


def starting_localiser(name: str, fleet: Fleet, saved: SavedState | None, seed: int) -> Localiser:
    """Wherever the robot is said to be, it checks that by sonar before it moves."""
    pose = Pose(saved.x_m, saved.y_m, saved.heading_rad) if saved else Places(fleet).start(name)
    localise, has_laser = fleet.driving.localise, fleet.robots[name].laser is not None
    localiser = Localiser(fleet.site, pose, seed=seed, localise=localise, has_laser=has_laser)
    localiser.relocate(*pose, spread_m=PLACED_SPREAD_M)
    if saved and saved.lost:
        localiser.lost = saved.lost
    elif saved and saved.moving:
        # The process died while driving, and the robot went on until its watchdog bit.
        localiser.widen(_unseen_m(fleet, name), math.pi)
    return localiser


def _unseen_m(fleet: Fleet, name: str) -> float:
    return fleet.robots[name].speed_m_s * (SAVE_PERIOD_S + p3dx.WATCHDOG_S)
