"""When a voltage can be learnt from, and when it only says roughly where the pack stands."""

from energy.battery.lead_acid import READING_STEP_V
from energy.battery.tracker import PackTracker
from energy.battery.window import Window


class PackFollower:
    """Keeps swaps and uninvited chargers from being taken for a change of load."""

    def __init__(self, tracker: PackTracker) -> None:
        self.rises = 0  # upward jumps of the voltage that no load explains
        self._tracker = tracker
        self._lifted_to_v: float | None = None

    def start_over(self, voltage_v: float, nominal_per_h: float, *, charging: bool) -> None:
        """Nothing is known of what has happened to the pack."""
        self._lifted_to_v = None
        if charging:
            self._tracker.rest(voltage_v, None)
        else:
            self._tracker.seat(voltage_v, nominal_per_h)

    def charge(self, voltage_v: float, reckoned_drawn: float | None) -> None:
        self._lifted_to_v = None
        self._tracker.rest(voltage_v, reckoned_drawn)

    def discharge(self, window: Window, nominal_per_h: float) -> None:
        voltage_v = window.voltage_v
        self._tracker.discharge(window.duration_s, nominal_per_h)
        if self._lifted_to_v is not None:
            # A fresh battery and a plug look alike until the robot moves or the voltage falls.
            is_still_unclear = not window.moved and voltage_v > self._lifted_to_v - READING_STEP_V
            self._lifted_to_v = max(self._lifted_to_v, voltage_v) if is_still_unclear else None
            self._tracker.seat(voltage_v, nominal_per_h)
        elif jump := self._tracker.correct(voltage_v):
            self._tracker.seat(voltage_v, nominal_per_h)
            if jump > 0:
                self.rises += 1
                self._lifted_to_v = voltage_v
