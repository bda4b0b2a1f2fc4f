"""How fast the robot may be asked to go: by the caller's limits, its own, and the link's lag."""

import math

from firmware_bridge import p3dx
from firmware_bridge.motion import Limits, slowed_for_lag
from firmware_bridge.robot_config import RobotConfig
from firmware_bridge.settings import Settings


class Governor:
    """It cuts each speed to the limits, and puts them among the settings for the firmware too."""

    def __init__(self, settings: Settings, limits: Limits, config: RobotConfig) -> None:
        self._settings = settings
        self.apply(limits, config)

    def apply(self, limits: Limits, config: RobotConfig) -> None:
        self.limits = limits
        self._top_m_s = min(limits.speed_m_s, config.top_speed_m_s, p3dx.TOP_SPEED_M_S)
        self._top_rad_s = min(limits.turn_rad_s, config.top_turn_rad_s, p3dx.TOP_TURN_RAD_S)
        for index, frame in enumerate(limits.commands(config)):
            self._settings.put(index, frame)

    def allowed(self, speed_m_s: float, turn_rad_s: float, lag_s: float) -> tuple[int, int]:
        """In the robot's units: millimetres and degrees a second."""
        if lag_s:
            speed_m_s, turn_rad_s = slowed_for_lag(speed_m_s, turn_rad_s, lag_s)
        if abs(speed_m_s) > self._top_m_s:
            speed_m_s = math.copysign(self._top_m_s, speed_m_s)
        if abs(turn_rad_s) > self._top_rad_s:
            turn_rad_s = math.copysign(self._top_rad_s, turn_rad_s)
        return round(speed_m_s * p3dx.MM_PER_M), round(math.degrees(turn_rad_s))
