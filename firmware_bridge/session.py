"""One client's side of ARCOS, with no I/O: bytes and the time go in, events and bytes come out.

Each turn of the caller's loop: `receive` what has arrived, decide, `tick`, then set the port to
`baud_rate` and write `take_output`. Nothing keeps the robot alive except that loop.
"""

import math

from msgspec.structs import replace

from firmware_bridge import p3dx
from firmware_bridge.commands import Command, integer_command
from firmware_bridge.complaints import UNHEARD, why_silent, why_undrivable
from firmware_bridge.events import Connected, Disconnected, Event
from firmware_bridge.frames import FrameReader
from firmware_bridge.handshake import CLOSE, PULSE, STOP, Handshake
from firmware_bridge.motion import SETPOINT_LIFE_S, Limits
from firmware_bridge.motors import MotorState
from firmware_bridge.odometry import Odometry
from firmware_bridge.packets import EncoderPacket, Identity, MalformedPacket, Packet, decode_packet
from firmware_bridge.peripherals import Peripherals
from firmware_bridge.plausibility import StatusFilter
from firmware_bridge.port_trouble import PortTrouble
from firmware_bridge.robot_config import RobotConfig
from firmware_bridge.status import Status
from firmware_bridge.timing.governor import Governor
from firmware_bridge.timing.keep_alive import KeepAlive
from firmware_bridge.timing.lag import LagWatch
from firmware_bridge.wheels import Wheels

SILENCE_S = 1.5

_STALL_ON_ANY_BUMPER = 3
_CONNECTING = "connecting to the robot"


class Session(Peripherals):
    """Connects, keeps connecting, and keeps the robot safe whatever its caller does or omits.

    `motors` is the `motor_state` that the previous process ended with. With `observe_only` the
    session never enables, configures or drives the robot. With `analog_inputs` it asks for IO
    packets, which fill `Status.analog_inputs_v`.
    """

    def __init__(
        self,
        *,
        limits: Limits | None = None,
        motors: MotorState = MotorState.OFF,
        baud_rate: int = 9600,
        faster_baud_rate: int | None = 38400,
        analog_inputs: bool = False,
        observe_only: bool = False,
    ) -> None:
        for rate in (baud_rate, faster_baud_rate or baud_rate):
            if rate not in p3dx.BAUD_RATES:
                raise ValueError(f"a Pioneer's baud rate is one of {p3dx.BAUD_RATES}, not {rate}")
        super().__init__()
        self.identity: Identity | None = None
        self.config = RobotConfig()
        self.status: Status | None = None
        self.frames = FrameReader()
        self.filter = StatusFilter()
        self.handshake = Handshake(self._output, baud_rate, faster_baud_rate)
        self.lag = LagWatch()
        self.malformed_packets = 0
        self.robot_problem: str | None = None  # the part of `unfit` that no waiting will cure
        self._observe_only = observe_only
        governor = Governor(self._settings, limits or Limits(), self.config)
        self._wheels = Wheels(governor, motors, observe_only=observe_only)
        self._odometry = Odometry()
        self._events: list[Event] = []
        self._subtype = p3dx.SUBTYPE
        self._port = PortTrouble()
        self._link_problem = _CONNECTING
        self._status_s = -math.inf
        self._lag_s = 0.0  # what the wheels, the gripper and the camera allow for
        self._keep_alive = KeepAlive()
        self._settings.put("bumpers", integer_command(Command.BUMPSTALL, _STALL_ON_ANY_BUMPER))
        if analog_inputs:
            self.ask_for_analog_inputs()

    @property
    def baud_rate(self) -> int:
        """The rate that the port must be at before the next output is written."""
        return self.handshake.baud_rate

    @property
    def motor_state(self) -> MotorState:
        """Store this whenever it changes, and give it to the next process's session."""
        return self._wheels.motors.state

    @property
    def counters(self) -> Status | None:
        """`status` as the robot sent it: with its own pose, which wraps and may restart at zero."""
        return self._odometry.counters

    @property
    def moving(self) -> bool:
        """Whether the robot was last heard to be moving under power."""
        status = self.status
        return bool(
            self.connected
            and status
            and status.motors_enabled
            and (status.left_m_s or status.right_m_s)
        )

    @property
    def unfit(self) -> str | None:
        """Why the robot must neither bid nor move, with the cure. None when all is well."""
        if not self.connected:
            return self.handshake.problem or self._link_problem
        motors = None if self._observe_only else self._wheels.motors.problem
        unheard = UNHEARD if self.lag.is_unheard else None
        return self.robot_problem or self._port.reason or unheard or motors

    def receive(self, data: bytes, now_s: float) -> list[Event]:
        """Takes in bytes from the robot, or none, and returns what has happened since last time."""
        self._now_s = now_s
        skipped = self.frames.skipped_bytes
        payloads = self.frames.feed(data, now_s)
        if self.frames.skipped_bytes != skipped:
            self.handshake.heard_stray_bytes = True
            if self.connected:
                self.filter.note_noise(now_s)
        statuses = 0
        for payload in payloads:
            packet = decode_packet(payload, self._subtype)
            if not self.connected:
                self._connect(packet)
            elif isinstance(packet, Status):
                statuses += 1
                self._hear_status(packet, now_s)
            else:
                self._hear_other(packet)
        if statuses and not self._observe_only:
            lag = self.lag
            lag.note_statuses(statuses * self.config.cycle_s, now_s)
            if now_s >= lag.roll_call_s and not self.moving and self._wheels.setpoint.is_zero:
                lag.note_rest(now_s)
            self._output += lag.take_request(now_s)
            if lag.assumed_s != self._lag_s:
                self._allow_for_lag()
        events, self._events = self._events, []
        return events

    def tick(self, now_s: float) -> None:
        """Lets time pass. Call it at least once a cycle, and just before `take_output`."""
        self._now_s = now_s
        if not self.connected:
            self._connect(None)
        elif now_s - self._status_s > SILENCE_S:
            self._disconnect(why_silent(self.status, self.config, self.filter.doubted_in_a_row))

    def take_output(self) -> bytes:
        """The bytes to write now. Whatever concerns the wheels comes first."""
        output = b""
        if self.connected:
            if self._keep_alive.take(self._now_s, self.config.watchdog_s):
                self._pulse()
            output = self._wheels.lead(self._output, self.status, self._now_s)
        if self._output:
            output += self._output
            self._output.clear()
        return output

    def port_lost(self, reason: str, now_s: float) -> None:
        """A port that flaps keeps its first reason, and the robot is unfit until it is steady."""
        self._now_s = now_s
        if self.handshake.problem:  # which has taken the place of any earlier reason
            self._port.reason = None
        self._disconnect(self._port.lost(reason))

    def port_opened(self, now_s: float) -> None:
        self._now_s, self._port.is_open = now_s, True
        self._disconnect(self._port.reason or _CONNECTING)

    def drive(self, speed_m_s: float, turn_rad_s: float, now_s: float) -> None:
        """Sets the speed for the next 0.45 s. Does nothing while the robot is unfit or unheard.

        On the dock, any speed but zero first ends the charge, as `charge(False)` does.
        """
        if now_s > self._now_s:
            self._now_s = now_s
        heard = self.connected and now_s - self._status_s <= SETPOINT_LIFE_S
        is_fit = heard and self._has_usual_sonar and not (self.robot_problem or self._port.reason)
        is_refused = self._wheels.drive(
            speed_m_s, turn_rad_s, now_s, self.lag.assumed_s, may_drive=is_fit
        )
        if is_refused and heard and not self.unfit:
            self._wheels.motors.charge(deploy=False)

    def stop(self) -> None:
        """Brakes at the deceleration limit. Safe to call every cycle, and on the dock."""
        self._wheels.setpoint.stop()

    def emergency_stop(self, reason: str | None = None) -> None:
        """Brakes as hard as the robot can. With a `reason`, the motors are then held off."""
        if self.connected and self._wheels.may_move(self.status):
            self._wheels.setpoint.halt(abruptly=True)
        self.gripper.halt()
        if reason:
            self._wheels.motors.hold(reason)

    def release_motors(self) -> None:
        """Ends a hold. Call it only on a person's word; it cannot override a STOP that is down."""
        self._wheels.motors.release()

    def set_limits(self, limits: Limits) -> None:
        if limits != self._wheels.governor.limits:
            self._wheels.governor.apply(limits, self.config)

    def charge(self, deploy: bool) -> None:
        """Stops and lowers the dock's contacts, or raises them. Watch `Status.power_good`."""
        self._wheels.motors.charge(deploy)

    def close(self) -> None:
        """Queues the last words: stop, everything off, CLOSE. A charge carries on."""
        self._output[:], switch_off = self._wheels.leave(self.status)
        self._leave_peripherals(
            knows_robot=self.handshake.knows_robot, may_switch=not self._observe_only
        )
        self._output += switch_off + CLOSE + CLOSE  # twice, in case one is lost
        self.connected = self._port.is_open = False
        self.handshake.problem, self._link_problem = None, "the connection is closed"

    def _connect(self, packet: Packet | None) -> None:
        if isinstance(packet, Status):
            self._wheels.motors.notice_stop_button(packet)
        connection = self._port.is_open and self.handshake.step(packet, self._now_s)
        if not connection:
            return
        self.connected, self._status_s = True, self._now_s
        self._adopt(connection)
        self.lag = LagWatch(self.handshake.lag_s, self._now_s, answers=self.lag.has_answered)
        if self.handshake.resumed and not self._observe_only:  # with no handshake to time
            self.lag.doubt(SILENCE_S, self._now_s)
        self._allow_for_lag()
        self.filter.start_again(packet if isinstance(packet, Status) else None, self._now_s)
        if not self.handshake.resumed:
            left_open = None if self.status else self.handshake.left_open
            self._wheels.motors.connected_afresh(left_open)
        elif self._wheels.may_move(self.status):
            self._wheels.setpoint.halt()
        self._wheels.motors.await_status()
        self._events.append(connection)

    def _adopt(self, connection: Connected) -> None:
        self.identity, self.config = connection.identity, connection.config
        self._subtype = self.identity.subtype
        scale = p3dx.position_scale(self._subtype) or 1.0
        self.filter.position_scale = self._odometry.position_scale = scale
        self.filter.cycle_s = self.config.cycle_s
        self._odometry.watchdog_s = self.config.watchdog_s
        self._wheels.motors.has_charger = self.config.has_charger
        self._wire_inputs(has_gripper=self.config.has_gripper)
        self._wheels.governor.apply(self._wheels.governor.limits, self.config)
        self._fit_peripherals(self.config)
        self.robot_problem = why_undrivable(connection)

    def _allow_for_lag(self) -> None:
        self.gripper.lag_s = self.camera.lag_s = self._lag_s = self.lag.assumed_s
        self._wheels.allow_for_lag(math.ceil(self._lag_s / self.config.cycle_s))

    def _wire_inputs(self, *, has_gripper: bool) -> None:
        self.gripper.fitted = has_gripper
        self.filter.wired_inputs = (
            p3dx.GRIPPER_INPUTS * has_gripper | p3dx.DOCK_INPUTS * self.config.has_charger
        )

    def _disconnect(self, reason: str) -> None:
        if self.connected:
            self._events.append(Disconnected(reason))
        self.connected, self._link_problem = False, reason
        self._wheels.setpoint.forget()
        self._output.clear()
        self.handshake.restart(self._now_s, STOP if self._wheels.may_move(self.status) else b"")

    def _hear_status(self, status: Status, now_s: float) -> None:
        if not self.filter.believes(status, now_s):
            if status.stall_bits & ~(self.status.stall_bits if self.status else 0):
                self._wheels.setpoint.stop()  # a bump is acted on before it is believed
            return
        self._status_s = now_s
        self._keep_alive.note_status()
        if self._port.reason:
            self._port.heard(now_s)
        odometry = self._odometry
        if gap := odometry.update(status, now_s, smooth=self.filter.smooth):
            self._events.append(gap)
        self.status = replace(
            status,
            x_m=odometry.x_m,
            y_m=odometry.y_m,
            heading_rad=odometry.heading_rad,
            analog_inputs_v=self._fresh_analog_v,
        )
        self._events.append(self.status)
        if status.gripper_bits and "HasGripper" not in self.config.fields:
            self._wire_inputs(has_gripper=True)  # CONFIG does not say, but it reports a position
        self.gripper.observe(status)
        if not (self._observe_only or self.robot_problem):
            self._work_peripherals(is_held=self._wheels.observe(status, now_s))

    def _hear_other(self, packet: Packet) -> None:
        if isinstance(packet, EncoderPacket):
            self.lag.note_answer(self._now_s)
        elif isinstance(packet, MalformedPacket):
            self.malformed_packets += 1
        else:
            self._hear_peripheral(packet)

    def _pulse(self) -> None:
        """The keep-alive, and with it a reminder of the standing settings."""
        self._output += PULSE
        if not (self._observe_only or self.robot_problem):
            self._remind_peripherals(self.status)
