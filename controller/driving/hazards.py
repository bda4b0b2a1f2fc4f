"""What stands, or is about to come, in the way: marks, other robots and their claims."""

import math
from itertools import repeat
from typing import NamedTuple

from controller.driving.geometry import Point
from controller.driving.search import NEAR_M, Circle, Search
from controller.driving.traffic import Peer
from controller.driving.vehicle import Vehicle

# Each is measured from the robot's axle.
PEER_M = 0.76
CLAIM_M = 0.85
MARK_M = 0.42
_SLACK_M = 0.07  # a path is planned this much wider than it is checked, so that it stays good
_PEER_RANGE_M = NEAR_M + 4


class Conflict(NamedTuple):
    peer: Peer | None  # None for a mark
    is_claim: bool = False


class Hazards:
    """A snapshot, as seen from where the robot is."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, here = vehicle, vehicle.position
        traffic = vehicle.traffic
        self.superiors: list[Peer] = []
        # A robot that is too near already may go anywhere that is no nearer.
        self._peers: list[tuple[Peer, float]] = []  # each with its radius
        for peer in traffic.peers.values():
            if (apart_m := math.dist(peer.position, here)) < _PEER_RANGE_M:
                self._peers.append((peer, PEER_M if apart_m > PEER_M else apart_m))
                if peer.claim and traffic.gives_way_to(peer):
                    self.superiors.append(peer)
        self._clear_at, self._clear_m = here, 0.0  # a circle that is known to hold no conflict
        self._marks = [
            Circle(mark, min(MARK_M, apart_m))
            for mark in vehicle.obstacles.points
            if (apart_m := math.dist(mark, here)) < NEAR_M
        ]

    def __bool__(self) -> bool:
        return bool(self._peers or self._marks)

    def claimants(self, point: Point) -> list[Peer]:
        return [peer for peer in self.superiors if _from_claim_m(point, peer) < CLAIM_M - _SLACK_M]

    def conflict_at(self, point: Point) -> Conflict | None:
        if math.dist(point, self._clear_at) < self._clear_m:
            return None
        spare_m = [math.inf]
        for peer, radius_m in self._peers:
            if (apart_m := math.dist(point, peer.position)) < radius_m - _SLACK_M:
                return Conflict(peer)
            spare_m.append(apart_m - radius_m)
        for centre, radius_m in self._marks:
            if (apart_m := math.dist(point, centre)) < radius_m - _SLACK_M:
                return Conflict(None)
            spare_m.append(apart_m - radius_m)
        for peer in self.superiors:
            if (apart_m := _from_claim_m(point, peer)) < CLAIM_M - _SLACK_M:
                return Conflict(peer, is_claim=True)
            spare_m.append(apart_m - CLAIM_M)
        self._clear_at, self._clear_m = point, min(spare_m)
        return None

    def search(self) -> Search:
        solid = [Circle(peer.position, radius_m) for peer, radius_m in self._peers] + self._marks
        claimed = [Circle(point, CLAIM_M) for peer in self.superiors for point in peer.claim]
        if self._vehicle.guard.has_thin_beams:  # which may miss an object that stands there
            claimed += [Circle(spot, MARK_M) for spot in self._vehicle.object_spots]
        return Search(self._vehicle.floor.barriers, self._vehicle.position, solid, claimed)

    def occupied(self) -> list[Circle]:
        """Where not to stand, whatever the distance now."""
        return [Circle(peer.position, CLAIM_M) for peer, _ in self._peers] + [
            Circle(centre, MARK_M + _SLACK_M) for centre, _ in self._marks
        ]


def _from_claim_m(point: Point, peer: Peer) -> float:
    return min(map(math.dist, peer.claim, repeat(point)))
