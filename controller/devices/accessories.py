"""The devices on serial ports of their own: a laser and a battery monitor. Neither ever waits."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from config.laser import Laser
from config.meter import Meter
from config.robot import Robot
from controller.onboard import Onboard
from firmware_bridge.laser import Phase, Scan, ScannerState
from firmware_bridge.laser.fitting import Fitted, open_scanner
from firmware_bridge.session import Session
from firmware_bridge.vedirect.port import MeterPort


class Accessories:
    def __init__(self) -> None:
        self._laser: Laser | None = None
        self._meter: Meter | None = None
        self._scanner: Fitted | None = None
        self._coming: Future[Fitted | None] | None = None
        self._fitter = ThreadPoolExecutor(1, "laser")  # a scanner may be slow to open or close
        self._meter_port: MeterPort | None = None

    def fit(self, robot: Robot, session: Session) -> None:
        """Only at rest. What has not changed stays open: a laser takes long to start again."""
        if robot.laser != self._laser:
            if self._scanner:
                self._scanner.cut_power()
            old, self._scanner = self._coming or self._scanner, None
            self._coming = self._fitter.submit(_exchange, old, robot.laser, session)
        if robot.meter != self._meter:
            if self._meter_port:
                self._meter_port.close()
            self._meter_port = MeterPort(robot.meter.port) if robot.meter else None
        self._laser, self._meter = robot.laser, robot.meter

    def fileno(self) -> int | None:
        return self._scanner.fileno() if self._scanner else None

    def poll(self, onboard: Onboard, now_s: float) -> Sequence[Scan]:
        """Between the session's `receive` and `onboard.sense`. Returns the new scans."""
        if port := self._meter_port:
            onboard.machine.metering.receive(port.read(now_s), now_s, port.problem)
        if self._coming and self._coming.done():
            self._scanner, self._coming = self._coming.result(), None
        elif self._coming and self._laser:
            onboard.machine.see((), ScannerState(Phase.STARTING), now_s)
        return onboard.look(self._scanner, now_s) if self._scanner else ()

    def close(self) -> None:
        self._fitter.shutdown()
        if scanner := self._coming.result() if self._coming else self._scanner:
            scanner.close()
        if self._meter_port:
            self._meter_port.close()


def _exchange(
    old: Future[Fitted | None] | Fitted | None, laser: Laser | None, session: Session
) -> Fitted | None:
    """In that order, since the two may have one port."""
    if scanner := old.result() if isinstance(old, Future) else old:
        scanner.driver.close()
    return open_scanner(laser, session) if laser else None
