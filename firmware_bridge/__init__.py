"""ARCOS, the serial protocol of the Pioneer 3-DX."""

from firmware_bridge.link import SerialLink
from firmware_bridge.ports import LinkError
from firmware_bridge.session import Session
from firmware_bridge.status import Status

__all__ = ["LinkError", "SerialLink", "Session", "Status"]
