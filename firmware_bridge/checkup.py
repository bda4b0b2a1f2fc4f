"""Judges a robot's link from a few seconds of listening to it, and advises."""

from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise
from statistics import median

from firmware_bridge import p3dx
from firmware_bridge.complaints import slow_link_advice
from firmware_bridge.events import Disconnected, Event
from firmware_bridge.motion import SETPOINT_LIFE_S
from firmware_bridge.session import Session
from firmware_bridge.status import Status

_SLOW_SHARE = 0.8  # of the packet rate that the robot is set to
_COVERED_M = 0.2  # a disc that never reads more than this is hearing itself or a cover
_UNREPORTED = "not reported"


class Verdict(StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAILED = "failed"  # the robot cannot be driven until this is put right


@dataclass(frozen=True, slots=True)
class Finding:
    topic: str
    verdict: Verdict
    detail: str
    advice: str | None = None


def _finding(topic: str, detail: str, advice: str | None = None) -> Finding:
    return Finding(topic, Verdict.WARNING if advice else Verdict.OK, detail, advice)


class Checkup:
    """Make one when the session has its first status, and `hear` every event after that."""

    def __init__(self, session: Session, first: Status, now_s: float) -> None:
        assert session.identity, "a status comes only after the handshake"
        self.identity = session.identity
        self._session = session
        self._statuses = [first]
        self._times_s = [now_s]
        self._until_s = now_s
        self._drops = 0
        self._errors_before = self._error_count()  # the search for a baud rate makes noise

    def hear(self, events: list[Event], now_s: float) -> None:
        for event in events:
            if isinstance(event, Status):
                self._statuses.append(event)
                self._times_s.append(now_s)
            self._drops += isinstance(event, Disconnected)
        self._until_s = now_s

    @property
    def latest(self) -> Status:
        return self._statuses[-1]

    @property
    def battery_v(self) -> float:
        return round(median(status.battery_v for status in self._statuses), 2)

    @property
    def packets_per_s(self) -> float:
        listened_s = self._until_s - self._times_s[0]
        return (len(self._times_s) - 1) / listened_s if listened_s else 0.0

    @property
    def errors(self) -> int:
        """Frames with a bad checksum, and packets that were cut short or not believed."""
        return self._error_count() - self._errors_before

    @property
    def discs_heard(self) -> list[int]:
        return sorted(self._farthest_by_disc())

    def findings(self) -> list[Finding]:
        return [
            self._identity(),
            self._firmware(),
            self._baud_rate(),
            self._battery(),
            self._motors(),
            self._sonar(),
            self._gripper(),
            self._bumpers(),
            self._packets(),
        ]

    def _identity(self) -> Finding:
        identity, serial_number = self.identity, self._session.config.serial_number
        detail = f"{identity.name}, a {identity.robot_class} {identity.subtype}"
        detail += f", serial number {serial_number}" if serial_number else ""
        if problem := self._session.robot_problem:
            return Finding("robot", Verdict.FAILED, detail, problem)
        return _finding("robot", detail)

    def _firmware(self) -> Finding:
        config = self._session.config
        if not config.fields:
            advice = "its fittings, limits and watchdog are unknown: test the watchdog yourself"
            return _finding("firmware", "does not answer CONFIG", advice)
        detail = f"{config.firmware or 'too old to give a version'}, "
        if "Watchdog" not in config.fields:
            advice = "its CONFIG ends early: test the watchdog yourself"
            return _finding("firmware", f"{detail}watchdog not reported", advice)
        detail += f"watchdog {config.watchdog_s:g} s"
        if config.watchdog_s > p3dx.WATCHDOG_S:
            advice = "it drives on this long if its computer hangs: lower Watchdog in its FLASH"
            return _finding("firmware", detail, advice)
        return _finding("firmware", detail)

    def _baud_rate(self) -> Finding:
        handshake = self._session.handshake
        detail = f"{handshake.baud_rate}"
        detail += "; an earlier program had left the robot open" if handshake.left_open else ""
        if handshake.fell_back:
            advice = f"{handshake.faster_baud_rate} did not work: try another adapter or cable"
            return _finding("baud rate", detail, advice)
        return _finding("baud rate", detail)

    def _battery(self) -> Finding:
        config, charging = self._session.config, self.latest.charging
        detail = f"{self.battery_v:.1f} V" + (", charging" if charging else "")
        if self.battery_v < config.low_battery_v and not charging:
            advice = f"charge it now: the robot drops its client at {config.shutdown_v:.1f} V"
            return _finding("battery", detail, advice)
        return _finding("battery", detail)

    def _motors(self) -> Finding:
        status = self.latest
        if status.stop_pressed:
            return _finding("motors", "the STOP button is down", "release it before `run`")
        if status.stalled:
            return _finding("motors", "a wheel is stalled", "free the wheels")
        if status.motors_enabled:
            return _finding("motors", "enabled at the robot")
        return _finding("motors", "off, as they should be until `run` enables them")

    def _sonar(self) -> Finding:
        config, farthest = self._session.config, self._farthest_by_disc()
        if not farthest:
            advice = "the robot cannot drive safely without: check the sonar board's cable"
            return _finding("sonar", "no readings", advice)
        detail = "1 disc reports" if len(farthest) == 1 else f"{len(farthest)} discs report"
        fitted = p3dx.SONAR_PER_ARRAY * (1 + config.has_rear_sonar)
        if silent := [disc for disc in range(fitted) if disc not in farthest]:
            return _finding("sonar", detail, f"nothing from {_listed(silent)}: check the cables")
        if covered := [disc for disc in sorted(farthest) if farthest[disc] < _COVERED_M]:
            advice = f"something is right in front of {_listed(covered)}: clear it, or clean them"
            return _finding("sonar", detail, advice)
        if not self._any_echo():
            advice = "none hears an echo: repeat this near a wall, and then adjust the sonar gain"
            return _finding("sonar", detail, advice)
        return _finding("sonar", detail)

    def _gripper(self) -> Finding:
        config = self._session.config
        if not config.has_gripper:
            return _finding("gripper", "none" if "HasGripper" in config.fields else _UNREPORTED)
        gripper = self._session.gripper
        paddles = "open" if gripper.is_open else "closed" if gripper.is_closed else "midway"
        lift = "up" if gripper.is_up else "down" if gripper.is_down else "midway"
        detail = f"paddles {paddles}, lift {lift}"
        if gripper.is_open and (gripper.outer_beam_blocked or gripper.inner_beam_blocked):
            advice = "a beam is blocked: empty the gripper, or check its cable"
            return _finding("gripper", detail, advice)
        return _finding("gripper", detail)

    def _bumpers(self) -> Finding:
        config, status = self._session.config, self.latest
        detail = f"{config.front_bumpers} front, {config.rear_bumpers} rear"
        if "RearBumps" not in config.fields:
            detail = _UNREPORTED
        if status.front_bumpers or status.rear_bumpers:
            end = "front" if status.front_bumpers else "rear"
            return _finding("bumpers", detail, f"a {end} bumper is pressed: free it")
        return _finding("bumpers", detail)

    def _packets(self) -> Finding:
        pause_s = max(after - before for before, after in pairwise([*self._times_s, self._until_s]))
        detail = (
            f"{self.packets_per_s:.1f} a second, {self.errors} damaged, "
            f"longest pause {pause_s:.2f} s"
        )
        if self._drops:
            advice = self._session.unfit or "the link dropped: check the cable and the adapter"
            return Finding("packets", Verdict.FAILED, detail, advice)
        if lag_s := self._session.handshake.lag_s:
            return _finding("packets", detail, slow_link_advice(lag_s))
        if self.errors:
            advice = "the line is noisy: try a shorter cable or an FTDI adapter, away from motors"
            return _finding("packets", detail, advice)
        if (
            pause_s > SETPOINT_LIFE_S
            or self.packets_per_s * self._session.config.cycle_s < _SLOW_SHARE
        ):
            advice = "driving will stutter: try another adapter or USB port, or a less busy host"
            return _finding("packets", detail, advice)
        return _finding("packets", detail)

    def _farthest_by_disc(self) -> dict[int, float]:
        farthest: dict[int, float] = {}
        for status in self._statuses:
            for disc, range_m in status.sonar:
                farthest[disc] = max(range_m, farthest.get(disc, 0.0))
        return farthest

    def _any_echo(self) -> bool:
        return any(
            range_m < p3dx.SONAR_NO_ECHO_M
            for status in self._statuses
            for _, range_m in status.sonar
        )

    def _error_count(self) -> int:
        session = self._session
        return session.frames.bad_frames + session.malformed_packets + session.filter.doubted


def _listed(discs: list[int]) -> str:
    return ("disc " if len(discs) == 1 else "discs ") + ", ".join(map(str, discs))
