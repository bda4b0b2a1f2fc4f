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

    def expect(self, *, expected: bool) -> None:
        """A plug is looked for only while one has been asked for, and until it is pulled out."""
        self._expected_cycles = 0 if expected else None

    def update(self, status: Status) -> None:
        if self._expected_cycles is None and not self.is_in:
            self._quick_v = status.battery_v
            return
        self._quick_v += _QUICK * (status.battery_v - self._quick_v)
        self._slow_v += _SLOW * (self._quick_v - self._slow_v)
        if self.is_in:
            self._watch_for_fall()
        elif self._expected_cycles is not None:
            self._expected_cycles += 1
            self._watch_for_rise(is_settled=self._expected_cycles > _SETTLING_CYCLES)

    def _watch_for_rise(self, *, is_settled: bool) -> None:
        if not is_settled:
            self._slow_v, self._lowest_v = self._quick_v, min(self._quick_v, self._slow_v or 99)
        self._highest_v = self._quick_v
        self.is_in = is_settled and (
            self._quick_v - self._slow_v > _STEP_V
            or self._quick_v - self._lowest_v > _RISE_V
            or self._quick_v > _ONLY_ON_CHARGE_V
        )

    def _watch_for_fall(self) -> None:
        """A charger that steps down to its float voltage is still plugged in."""
        self._highest_v = max(self._highest_v, self._quick_v)
        if self._quick_v < min(self._highest_v - _STEP_V, _ONLY_ON_CHARGE_V):
            self.is_in = False
            self._slow_v = self._lowest_v = self._quick_v
