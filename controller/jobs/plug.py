"""Noticing a charger that a person plugs in, which shows in the battery's voltage alone."""

from firmware_bridge.status import Status

# Each is the share of a reading, one a cycle, that goes into a running mean.
_QUICK, _SLOW = 0.1, 0.005
_STEP_V = 0.2
_RISE_V = 0.5
_ONLY_ON_CHARGE_V = 13.2  # no lead-acid battery holds this by itself for long
_SETTLING_CYCLES = 50  # the voltage also rises when the motors and devices stop


class Plug:
    def __init__(self) -> None:
        self.is_in = False
        self._expected_cycles: int | None = None
        self._quick_v = self._slow_v = self._lowest_v = self._highest_v = 0.0

    @property
    def charging_v(self) -> float | None:
        """The highest voltage since the plug went in, or None if it is out."""
        return self._highest_v if self.is_in else None

    def recall(self, charging_v: float | None) -> None:
        """From before a restart. The rise that showed the plug will not come again."""
        self.is_in, self._highest_v = charging_v is not None, charging_v or 0.0

    def expect(self, *, expected: bool) -> None:
        """A mere rise in the voltage counts only while a plug has been asked for."""
        self._expected_cycles = 0 if expected else None
        self._lowest_v = self._quick_v

    def update(self, status: Status) -> None:
        self._quick_v = self._quick_v or status.battery_v
        self._quick_v += _QUICK * (status.battery_v - self._quick_v)
        self._slow_v += _SLOW * (self._quick_v - self._slow_v)
        if self.is_in:
            # A charger that steps down to its float voltage is still plugged in.
            self._highest_v = max(self._highest_v, self._quick_v)
            self.is_in = self._quick_v >= min(self._highest_v - _STEP_V, _ONLY_ON_CHARGE_V)
            self._expected_cycles = None
        else:
            self._highest_v = self._quick_v
            self.is_in = self._quick_v > _ONLY_ON_CHARGE_V + _STEP_V / 2 or self._has_risen()

    def _has_risen(self) -> bool:
        if self._expected_cycles is None:
            return False
        self._expected_cycles += 1
        if self._expected_cycles <= _SETTLING_CYCLES:
            self._slow_v = self._quick_v
        return self._quick_v - self._slow_v > _STEP_V or self._quick_v - self._lowest_v > _RISE_V
