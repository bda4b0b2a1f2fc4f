"""The accessories in virtual time: one process's wires to a mock's laser and meter."""

from collections.abc import Sequence

from controller.onboard import Onboard
from firmware_bridge.laser import Scan
from firmware_bridge.mock import MockPioneer
from tools.mock_fleet.meters import feed_meter
from tools.mock_fleet.wiring import scanner_for


class MockAccessories:
    def __init__(self, onboard: Onboard, mock: MockPioneer) -> None:
        self._mock, laser = mock, onboard.machine.pilot.rig.robot.laser
        self._scanner = scanner_for(laser, mock, onboard.session) if laser else None

    def poll(self, onboard: Onboard, now_s: float) -> Sequence[Scan]:
        feed_meter(self._mock, onboard.machine.metering, now_s)
        return onboard.look(self._scanner, now_s) if self._scanner else ()

    def close(self) -> None:
        """However the process ends, its ports close."""
        if self._scanner:
            self._scanner.close()
