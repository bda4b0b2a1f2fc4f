"""Where a robot believed that it was, for each status packet of a capture."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import IO, NamedTuple

from config.fleet import Fleet
from controller.driving.geometry import Point, ahead
from controller.driving.guard import disc_pose
from controller.localisation.hint import Hint
from controller.localisation.localiser import CHECKING, LOST, Localiser
from controller.localisation.pose import Pose
from firmware_bridge import p3dx
from firmware_bridge.capture import stream_capture
from firmware_bridge.replay import Replay, Replayed

_UNDER_WAY_M = 0.1  # a robot that goes this far without checking its position was not ours
_ECHOES_EVERY_M = 0.1
_DRAWN_RANGE_M = 3.0


class Fix(NamedTuple):
    time_s: float
    pose: Pose
    trusted: bool


class Loss(NamedTuple):
    fix: Fix
    reason: str


@dataclass
class Track:
    fixes: list[Fix] = field(default_factory=list)
    losses: list[Loss] = field(default_factory=list)
    echoes: list[tuple[Point, bool]] = field(
        default_factory=list
    )  # and whether from a trusted pose
    driven_m: float = 0.0


class Tracker:
    """It starts from `start`, or else from the capture's own note, or else from `fallback`.

    `fallback` is given the name that the robot has told, if any.
    """

    def __init__(
        self, fleet: Fleet, start: Hint | None, fallback: Callable[[str | None], Hint]
    ) -> None:
        self.track, self.replay = Track(), Replay()
        self.start = start
        self._fleet, self._fallback = fleet, fallback
        self._localiser: Localiser | None = None
        self._lost: str | None = None
        self._has_been_sure = False
        self._odometry_m: Point = (0.0, 0.0)
        self._echoes_from_m: dict[int, Point] = {}

    def follow(self, capture: IO[bytes]) -> Track:
        for packet in self.replay.statuses(stream_capture(capture, self._read_note)):
            self._step(self._localiser or self._begin(), packet)
        return self.track

    def _read_note(self, note: str) -> None:
        if hint := Hint.from_note(note):
            if self._localiser:
                self._localiser.relocate(*hint)
            else:
                self.start = self.start or hint

    def _begin(self) -> Localiser:
        identity = self.replay.identity
        hint = self.start = self.start or self._fallback(identity.name if identity else None)
        pose = Pose(hint.x_m, hint.y_m, hint.heading_rad or 0.0)
        self._localiser = Localiser(self._fleet.site, pose, localise=self._fleet.driving.localise)
        self._localiser.relocate(*hint)
        return self._localiser

    def _step(self, localiser: Localiser, packet: Replayed) -> None:
        track, status = self.track, packet.status
        if packet.gap:
            localiser.widen(packet.gap.distance_m, packet.gap.turn_rad)
        if status:
            localiser.update(status)
            track.driven_m += math.dist(self._odometry_m, (status.x_m, status.y_m))
            self._odometry_m = status.x_m, status.y_m
        if not self._has_been_sure and localiser.lost == CHECKING and track.driven_m > _UNDER_WAY_M:
            localiser.take_hint_on_trust()
        self._has_been_sure |= not localiser.lost
        fix = Fix(packet.time_s, localiser.pose, not localiser.lost)
        track.fixes.append(fix)
        if localiser.lost not in (None, CHECKING, self._lost):
            track.losses.append(Loss(fix, str(localiser.lost).removeprefix(LOST)))
        self._lost = localiser.lost
        for disc, range_m in status.sonar if status and localiser.lost != CHECKING else ():
            if range_m < _DRAWN_RANGE_M and disc < len(p3dx.SONAR_RING):
                self._keep_echo(disc, ahead(disc_pose(disc, fix.pose), range_m), fix.trusted)

    def _keep_echo(self, disc: int, point: Point, trusted: bool) -> None:
        if math.dist(self._echoes_from_m.get(disc, (math.inf, 0.0)), point) > _ECHOES_EVERY_M:
            self._echoes_from_m[disc] = point
            self.track.echoes.append((point, trusted))
