"""Turns jobs into motion, one status packet at a time and with no I/O of its own."""

from dataclasses import replace

from config.fleet import Fleet
from controller.abilities import Assessor
from controller.body import Abilities, Activity, Outcome
from controller.driving.guard import Guard
from controller.jobs.lookout import Lookout
from controller.jobs.plug import Plug
from controller.jobs.relays import Relays
from controller.jobs.rig import LOADED_GRACE_S, Rig
from controller.jobs.sequencer import Sequencer
from controller.localisation.pose import Pose
from controller.manual.hand_drive import HandDrive
from controller.routes import Edge, Routes
from firmware_bridge.motion import Limits
from firmware_bridge.session import Session
from firmware_bridge.status import Status
from market.tasks import Kind, Task
from market.worker import Load


class Pilot:
    """Decides, in each cycle, who has the wheels: a person, the lookout, the job, or nobody.

    It is told the pose and the job, and knows nothing of energy. Only `step` moves the robot.
    """

    def __init__(self, fleet: Fleet, name: str, routes: Routes, session: Session) -> None:
        self.rig = rig = Rig.assemble(fleet, name, routes, session)
        self._session, self._config = session, session.config
        self._relays = Relays(fleet, rig.robot, session)
        self._assessor = Assessor(rig, self._relays)
        self._sequencer = Sequencer(rig)
        self._lookout = Lookout(rig)
        self.by_hand = HandDrive(rig, self._sequencer, self.abort)
        self._is_halted = self._has_pose = self._wants_to_look = self._may_look = False
        self._is_laser_on = self._awaits_laser = False
        session.set_limits(Limits(speed_m_s=rig.robot.speed_m_s))

    @property
    def activity(self) -> Activity:
        activity = self.rig.activity
        if not (self.by_hand.is_on or self._is_halted) or activity is Activity.CHARGING:
            return activity
        return Activity.DRIVEN if self.by_hand.is_on else Activity.STOPPED

    @property
    def abilities(self) -> Abilities:
        return self.rig.abilities

    @property
    def unfit(self) -> str | None:
        return self.rig.abilities.unfit

    @property
    def notices(self) -> tuple[str, ...]:
        return self._assessor.notices

    @property
    def notice(self) -> str | None:
        """The first thing that the robot wants a person to know or do."""
        return self.unfit or next(iter(self.notices), None)

    @property
    def node(self) -> str:
        return self.rig.node

    @property
    def blocked_edges(self) -> frozenset[Edge]:
        return self.rig.roads.blocked_edges

    @property
    def devices_on(self) -> frozenset[str]:
        return self._relays.drawing_power(devices=self._needs_devices)

    @property
    def plug(self) -> Plug:
        return self.rig.plug

    @property
    def is_plugged_in(self) -> bool:
        return self.rig.has_power

    @property
    def found_on_charger(self) -> str | None:
        return self._sequencer.found_on_charger

    @property
    def is_at_rest(self) -> bool:
        """Whether it has nowhere to go, is halted, or waits for a slot or to be plugged in."""
        rig, vehicle = self.rig, self.rig.vehicle
        is_waiting = rig.activity is Activity.DOCKING and rig.notice and vehicle.motion == (0, 0)
        is_free = rig.activity in (Activity.IDLE, Activity.CHARGING)
        return bool(is_free or is_waiting or self._is_halted) and not vehicle.is_rolling

    @property
    def holds_cargo(self) -> bool:
        return self.rig.is_handling and self.rig.hand.has_object

    def start_job(self, task: Task, *, asks_first: bool = False) -> None:
        """Drops whatever is under way, without an outcome.

        With `asks_first`, a carry waits in front of its object until `rig.cargo.may_touch` is set.
        """
        self._sequencer.start_job(task, asks_first=asks_first)
        self._assessor.assess()

    def start_charging(self, charger: str) -> None:
        self._sequencer.start_charging(charger)
        self._assessor.assess()

    def stand_by(self) -> Outcome | None:
        """Gives up the job or the charger. Returns the outcome of a job cut short."""
        outcome = self._sequencer.stand_by(can_move=not self._is_paused)
        self._assessor.assess()
        return outcome

    def wind_up(self, reason: str) -> bool:
        """Ends a carry once its object is out of the way. False if there is no such need or way."""
        return not self._is_paused and self._sequencer.wind_up(reason)

    def abort(self, reason: str) -> None:
        """Fails the job or the trip to a charger. A robot that is charging carries on."""
        if self.rig.task or (self.rig.charger and not self.is_plugged_in):
            self._sequencer.finish(reason, is_own_fault=True)
            self._assessor.assess()

    def note_new_position(
        self, pose: Pose | None = None, reason: str = "an operator gave it a new position"
    ) -> None:
        """Whatever was planned from the old one is void."""
        rig, vehicle = self.rig, self.rig.vehicle
        if pose:
            vehicle.jump_to(pose)
        vehicle.obstacles.forget_all()
        self.by_hand.helm.demand_release()
        if rig.is_handling and rig.hand.is_holding:  # it may have begun to set it down
            rig.cargo.load, rig.cargo.is_delivered = Load.HELD, False
            rig.hand.forget()
        if rig.cargo.load is Load.HELD:
            self._sequencer.replan()
        else:
            self.abort(reason)

    def note_trouble(self, trouble: str | None) -> None:
        """With the link, the motors or the position, none of which the pilot sees for itself."""
        self._assessor.trouble = trouble
        self._assessor.assess()

    def note_doubt(self, *, has_any: bool, wants_to_look: bool) -> None:
        """About the position. To look, it turns on the spot as soon as it safely can."""
        self.rig.doubts_position, self._wants_to_look = has_any, wants_to_look

    def note_sharpness(self, spread_m: float, *, has_thin_beams: bool) -> None:
        """Of the position, and of the sonar."""
        guard = self.rig.vehicle.guard
        guard.position_spread_m, guard.has_thin_beams = spread_m, has_thin_beams

    def note_laser(self, *, is_on: bool, is_warming_up: bool) -> None:
        """It stands until the laser sees. While that is off, it keeps the last view in mind."""
        self._is_laser_on, self._awaits_laser = is_on, is_warming_up

    def set_halted(self, halted: bool, *, may_look: bool = False) -> None:
        """While halted, nothing moves and the tool is off. The job carries on afterwards.

        With `may_look` it still turns on the spot, if that is wanted to find its position.
        """
        self._is_halted, self._may_look = halted, may_look
        if halted:
            self._session.stop()
            self.rig.hand.pause()

    def take_outcome(self) -> Outcome | None:
        outcomes = self._sequencer.outcomes
        return outcomes.popleft() if outcomes else None

    def beacon(self, now_s: float) -> bytes | None:
        """What to tell the other robots, if it is time to."""
        vehicle, traffic = self.rig.vehicle, self.rig.vehicle.traffic
        traffic.is_paused = self._is_paused or self._lookout.is_turning
        intent = None if traffic.is_paused else vehicle.intent
        if self._has_pose and traffic.is_beacon_due(
            vehicle.position, now_s, has_route=intent is not None or self.by_hand.is_on
        ):
            return traffic.beacon(vehicle.position, intent() if intent else (), now_s)
        return None

    def hear(self, robot: str, payload: bytes, now_s: float) -> None:
        """Takes in another robot's beacon. Anything else is ignored."""
        self.rig.vehicle.traffic.hear(robot, payload, now_s)

    def step(self, status: Status, pose: Pose, now_s: float) -> None:
        rig, vehicle, assessor, session = self.rig, self.rig.vehicle, self._assessor, self._session
        if session.config is not self._config:
            self._read_config()
        vehicle.has_load = rig.hand.has_object
        vehicle.sense(status, pose, now_s)
        if self._is_laser_on:
            vehicle.note_laser_on(is_warming_up=self._awaits_laser)
        self._has_pose = True
        vehicle.traffic.pass_time(now_s)
        rig.roads.pass_time(now_s)
        assessor.sense()
        if assessor.blind_s or rig.abilities.unable:
            self._drop_what_cannot_be_done()
        if vehicle.has_load:
            rig.note_load()
        is_blind = assessor.blind_s > 0.0 or self._awaits_laser
        is_paused = self._is_halted or is_blind
        looks = self._wants_to_look and (self._may_look or not self._is_halted) and not is_blind
        if self.by_hand.is_on:
            session.drive(*self.by_hand.step(), now_s)
        elif (looks or self._lookout.is_turning) and self._lookout.turn(is_wanted=looks):
            session.drive(*vehicle.motion, now_s)
        elif is_paused:
            session.stop()
            if not (rig.charger or rig.has_power or status.charging):
                session.charge(deploy=False)  # it may have been lifted off its dock
        else:
            vehicle.begin_cycle()
            rig.hand.resume()
            self._advance()
            speed_m_s, turn_rad_s = vehicle.motion
            session.drive(speed_m_s, turn_rad_s, now_s)
        self._relays.switch(devices=self._needs_devices, tool=rig.tool_on and not is_paused)

    @property
    def _is_paused(self) -> bool:
        return self._is_halted or self._assessor.blind_s > 0.0 or self._awaits_laser

    @property
    def _needs_devices(self) -> bool:
        if self.rig.task or self.rig.lay_by:
            return True
        return self._session.camera.powered or self._session.gripper.busy

    def _read_config(self) -> None:
        self._config, vehicle = self._session.config, self.rig.vehicle
        self._assessor.read_config(self._config)
        if self._config.has_gripper and not self.rig.hand.is_fitted:  # it sticks out all the same
            vehicle.guard = Guard(vehicle.floor.walls, vehicle.speed_m_s, has_gripper=True)

    def _drop_what_cannot_be_done(self) -> None:
        rig, assessor = self.rig, self._assessor
        if assessor.is_blind and (assessor.blind_s > LOADED_GRACE_S or not self.holds_cargo):
            self.abort(rig.abilities.unfit or "")
        elif rig.task and rig.task.kind in rig.abilities.unable and not rig.is_handling:
            jam = rig.hand.fault if rig.task.kind is Kind.CARRY else None
            self.abort(jam or f"it {rig.abilities.unable[rig.task.kind]}")

    def _advance(self) -> None:
        """A failure is the robot's own if it leaves the robot unable to take that job again."""
        task, outcomes = self.rig.task, self._sequencer.outcomes
        self._sequencer.advance()
        if task and not self.rig.task:
            self._assessor.assess()
            if outcomes[-1].failure and (self.unfit or task.kind in self.abilities.unable):
                outcomes[-1] = replace(outcomes[-1], is_own_fault=True)
