"""Joins the mock robots' meters to the onboard code."""

from collections.abc import Callable

from config.fleet import Fleet
from controller.devices.metering import Metering
from firmware_bridge.mock import MockPioneer


def feed_meter(mock: MockPioneer, metering: Metering, now_s: float) -> None:
    """In virtual time, in place of the port. Call it after advancing the mock."""
    if shunt := mock.shunt:
        trouble = "its cable has gone" if shunt.is_unplugged else None
        metering.receive(shunt.take_output(), now_s, trouble)


def with_mock_meters(fleet: Fleet, port_of: Callable[[str], str]) -> Fleet:
    """The fleet with each meter at the given port, so that no real one is opened."""
    robots = dict(fleet.robots)
    for name, robot in fleet.robots.items():
        if robot.meter:
            meter = robot.meter.model_copy(update={"port": port_of(name)})
            robots[name] = robot.model_copy(update={"meter": meter})
    return fleet.model_copy(update={"robots": robots})
