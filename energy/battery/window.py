"""Some seconds of readings, averaged. The gauge and the voltmeter advance a window at a time."""

from typing import NamedTuple


class Window(NamedTuple):
    duration_s: float
    voltage_v: float
    nominal_w: float  # from the current sensor, or else from the power model
    moved: bool
    charging: bool
    charge_state: int
