"""When a voltage can be learnt from, and when it only says roughly where the pack stands."""

from energy.battery.lead_acid import HOUR_S, READING_STEP_V, SURFACE_SHARE
from energy.battery.tracker import PackTracker

_SETTLING_RANGE_S = (60.0, 600.0)
_LOADED_SHARE_AT_START = 0.3


class PackFollower:
    """Keeps surface charge, swaps and uninvited chargers from being taken for a change of load."""

    def __init__(self, tracker: PackTracker) -> None:
        self.tracker = tracker
        self.rises = 0  # upward jumps of the voltage that no load explains
        self._is_seated = False
        self._settling_s: float | None = 0.0
        self._least_drawn = 0.0
        self._lifted_to_v: float | None = None

    def start_over(self) -> None:
        """Nothing is known of what has happened to the pack."""
        self._is_seated = False
        self._settle(least_drawn=0.0)

    def seat(self, voltage_v: float, nominal_per_h: float) -> None:
        self.tracker.lose_history(nominal_per_h, _LOADED_SHARE_AT_START)
        self.tracker.seat(voltage_v)
        self._is_seated = True

    def charge(self, voltage_v: float, drawn: float) -> None:
        """The pack is on a charger, and is reckoned to be at `drawn`."""
        self.tracker.rest(voltage_v, drawn)
        self._is_seated = True
        self._settle(least_drawn=self.tracker.drawn)

    def discharge(
        self, voltage_v: float, duration_s: float, nominal_per_h: float, *, moved: bool
    ) -> None:
        if not self._is_seated:
            self.seat(voltage_v, nominal_per_h)
        self.tracker.discharge(duration_s, nominal_per_h)
        if self._settling_s is not None:
            self._go_on_settling(voltage_v, self._settling_s + duration_s, nominal_per_h, moved)
        elif jump_v := self.tracker.correct(voltage_v, duration_s):
            self._settle(least_drawn=0.0)
            self.seat(voltage_v, nominal_per_h)
            if jump_v > 0:
                self.rises += 1
                self._lifted_to_v = voltage_v

    def _settle(self, least_drawn: float) -> None:
        self._settling_s, self._least_drawn, self._lifted_to_v = 0.0, least_drawn, None

    def _go_on_settling(
        self, voltage_v: float, settling_s: float, nominal_per_h: float, moved: bool
    ) -> None:
        if self._lifted_to_v is not None:
            # A fresh battery and a plug look alike until the robot moves or the voltage falls.
            if not moved and voltage_v > self._lifted_to_v - READING_STEP_V / 2:
                self._lifted_to_v = max(self._lifted_to_v, voltage_v)
                settling_s = 0.0
            else:
                self._lifted_to_v = None
        shortest_s, longest_s = _SETTLING_RANGE_S
        load_per_h, _ = self.tracker.lasting_load(nominal_per_h)
        has_drawn_enough = load_per_h * settling_s / HOUR_S >= SURFACE_SHARE
        is_settled = settling_s >= longest_s or (settling_s >= shortest_s and has_drawn_enough)
        self.tracker.seat(voltage_v, 0.0 if is_settled else self._least_drawn)
        self._settling_s = None if is_settled else settling_s
