"""A run begins once its robots have started up, and its faults are timed from that moment."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from firmware_bridge.mock import Fault
from tools.mock_fleet.fleet import MockFleet

Faults = Mapping[str, Sequence[Fault]]  # by robot


def from_power_on(faults: Faults) -> Faults:
    """Those with no start time, which the robot has before anything connects to it."""
    return {name: [fault for fault in own if not fault.start_s] for name, own in faults.items()}


def schedule_later_faults(mocks: MockFleet, faults: Faults, start_s: float) -> None:
    for name, own in faults.items():
        for fault in own:
            if fault.start_s:
                mocks.robots[name].schedule(replace(fault, start_s=start_s + fault.start_s))
