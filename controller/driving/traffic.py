"""What robots tell each other about where they are and where they are going.

A beacon is the whole of a robot's state, so any that arrives will do. The start of the route in it
is a claim: a robot without right of way keeps out of it, or gets out of it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Annotated, Literal

import msgspec

from controller.driving.geometry import Point

ROUTE_STEP_M = 0.35
ROUTE_POINTS = 16

_CLAIM_S = 10.0
_SHORTEST_CLAIM_M = 1.7
_BUSY_INTERVAL_S = 0.5
_QUIET_INTERVAL_S = 3.0
_COMPANY_M = 5.0
_CLAIM_LIFE_S = 4.0
_PEER_LIFE_S = 10.0
_REORDERING_S = 2.0  # after this long, a lower serial number means a restart
_MOST_BYTES = 512
_CM_PER_M = 100

_Centimetres = Annotated[int, msgspec.Meta(ge=-(10**9), le=10**9)]
_Place = tuple[_Centimetres, _Centimetres]


class Urgency(IntEnum):
    """The higher has right of way. Among equals the slower has, and then the first by name."""

    STANDING = 0  # makes way for anyone
    TRAVELLING = 1
    CLEANING = 2
    HANDLING = 3  # lined up on an object or a slot
    CORNERED = 4  # should make way, and has nowhere to go
    FIXED = 5  # charging or halted


class Slot(msgspec.Struct, frozen=True, array_like=True):
    charger: str
    number: int
    reached: bool = False


class _Beacon(msgspec.Struct, frozen=True, array_like=True):
    version: Literal[1]
    serial: int
    urgency: Urgency
    place: _Place
    route: Annotated[list[_Place], msgspec.Meta(max_length=ROUTE_POINTS)]
    slot: Slot | None


_DECODER = msgspec.msgpack.Decoder(_Beacon)


@dataclass(slots=True)
class Peer:
    name: str
    urgency: Urgency
    position: Point
    route: Sequence[Point]
    claim: Sequence[Point]
    slot: Slot | None
    serial: int
    heard_s: float


class Traffic:
    """`speeds_m_s` holds the speed of every robot of the fleet, by name."""

    def __init__(self, name: str, speeds_m_s: Mapping[str, float]) -> None:
        self.name = name
        self.urgency = Urgency.STANDING
        self.is_paused = False
        self.slot: Slot | None = None
        self.peers: dict[str, Peer] = {}
        self._speeds_m_s = speeds_m_s
        self._company_m = _COMPANY_M + _QUIET_INTERVAL_S * max(speeds_m_s.values(), default=0.0)
        self._claim_points = {
            robot: round(max(_SHORTEST_CLAIM_M, _CLAIM_S * speed_m_s) / ROUTE_STEP_M)
            for robot, speed_m_s in speeds_m_s.items()
        }
        self._cornered_until_s = self._sent_s = self._next_look_s = -math.inf
        self._now_s = 0.0
        self._serial = 0
        self._sent: tuple[Urgency, bool, Slot | None] | None = None

    def hear(self, robot: str, payload: bytes, now_s: float) -> None:
        if robot == self.name or robot not in self._speeds_m_s or len(payload) > _MOST_BYTES:
            return
        try:
            beacon = _DECODER.decode(payload)
        except (msgspec.DecodeError, UnicodeDecodeError):
            return
        known = self.peers.get(robot)
        if known and beacon.serial <= known.serial and now_s - known.heard_s < _REORDERING_S:
            return
        route = [(x / _CM_PER_M, y / _CM_PER_M) for x, y in beacon.route]
        self.peers[robot] = Peer(
            robot,
            beacon.urgency,
            (beacon.place[0] / _CM_PER_M, beacon.place[1] / _CM_PER_M),
            route,
            route[: self._claim_points[robot]],
            beacon.slot,
            beacon.serial,
            now_s,
        )

    def pass_time(self, now_s: float) -> None:
        self._now_s = now_s
        if now_s >= self._next_look_s:
            self._next_look_s = now_s + _BUSY_INTERVAL_S
            for peer in tuple(self.peers.values()):
                if now_s - peer.heard_s > _PEER_LIFE_S:
                    del self.peers[peer.name]

    def is_beacon_due(self, here: Point, now_s: float, *, has_route: bool) -> bool:
        """Often while driving among others or after a change, and otherwise seldom."""
        silent_s = now_s - self._sent_s
        if silent_s < _BUSY_INTERVAL_S:
            return False
        return (
            silent_s >= _QUIET_INTERVAL_S
            or self._sent != (self._declared_urgency(), has_route, self.slot)
            or (has_route and self.has_peer_within(here, self._company_m))
        )

    def beacon(self, here: Point, route: Sequence[Point], now_s: float) -> bytes:
        urgency = self._declared_urgency()
        self._sent_s, self._sent = now_s, (urgency, bool(route), self.slot)
        self._serial += 1
        place, *places = [(round(x * _CM_PER_M), round(y * _CM_PER_M)) for x, y in (here, *route)]
        return msgspec.msgpack.encode(_Beacon(1, self._serial, urgency, place, places, self.slot))

    def peers_within(self, here: Point, distance_m: float) -> list[Peer]:
        return [p for p in self.peers.values() if math.dist(p.position, here) < distance_m]

    def has_peer_within(self, here: Point, distance_m: float) -> bool:
        for peer in self.peers.values():  # noqa: SIM110 - `any` takes twice as long
            if math.dist(peer.position, here) < distance_m:
                return True
        return False

    def gives_way_to(self, peer: Peer) -> bool:
        if not peer.claim or self._now_s - peer.heard_s > _CLAIM_LIFE_S:
            return False
        speeds = self._speeds_m_s
        theirs = -peer.urgency, speeds[peer.name], peer.name
        return theirs < (-self._declared_urgency(), speeds[self.name], self.name)

    def declare_cornered(self, duration_s: float) -> None:
        self._cornered_until_s = self._now_s + duration_s

    def _declared_urgency(self) -> Urgency:
        if self.is_paused:
            return Urgency.FIXED
        if self._now_s < self._cornered_until_s:
            return max(self.urgency, Urgency.CORNERED)
        return self.urgency
