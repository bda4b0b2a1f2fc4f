"""The two ends of the real network: a robot's, and an operator's. Both live in the caller's loop.

A robot binds a SUB socket, to which each peer connects a PUB. That way round the receiver is the
CURVE server, and learns from ZeroMQ whose key sent each message. Operators have no address, so they
connect to a ROUTER beside it.
"""

from market.transport.end import log as log
from market.transport.operator_end import OperatorTransport
from market.transport.robot_end import RobotTransport

__all__ = ["OperatorTransport", "RobotTransport"]
