"""One robot's belief about where it is: by laser while scans come, and otherwise by sonar."""

import math
from collections import deque

from config.site import Site
from controller.devices.laser_use import STALE_S
from controller.localisation.laser.grid import laser_grid
from controller.localisation.laser.localiser import LaserLocaliser
from controller.localisation.laser.odometry import OdometryHistory
from controller.localisation.laser.unease import Unease
from controller.localisation.particles import Estimate, Motion
from controller.localisation.pose import Pose, wrapped
from controller.localisation.reasons import (
    AMBIGUOUS,
    CHECKING,
    LOST,
    MOVED,
    NOT_THERE,
    STRAYED,
    UNSURE,
)
from controller.localisation.sonar import SonarLocaliser
from controller.localisation.suspicion import Suspicion
from firmware_bridge.laser import Scan
from firmware_bridge.status import Status

__all__ = ["AMBIGUOUS", "CHECKING", "LOST", "MOVED", "NOT_THERE", "STRAYED", "UNSURE", "Localiser"]

_SCANS_WAITING = 8
_HANDED_OVER = (0.1, 0.05)  # metres and radians: each filter thinks too well of itself
_JUMP_M, _JUMP_RAD = 0.5, 0.6
_OVERRULED_M = 2.5


class Localiser(SonarLocaliser):
    """Give it every status packet and every scan. The same seed and inputs give the same poses.

    With `localise` off, or on a site without walls, it is plain odometry and is never lost.
    """

    def __init__(
        self,
        site: Site,
        start: Pose,
        *,
        seed: int = 0,
        localise: bool = True,
        has_laser: bool = False,
    ) -> None:
        super().__init__(site, start, seed=seed, localise=localise)
        self.uses_laser = False
        self.finds = 0  # how often the laser has moved the pose by a jump
        grid = laser_grid(site) if has_laser and self._particles else None
        self._laser = LaserLocaliser(grid) if grid else None
        self._history = OdometryHistory()
        self._scans: deque[Scan] = deque(maxlen=_SCANS_WAITING)
        self._scanned_s = -math.inf
        self._overruled_at: tuple[float, float] | None = None

    @property
    def suspicion(self) -> Suspicion | Unease:
        return self._laser.unease if self._laser and self.uses_laser else self._suspicion

    @property
    def can_find_itself(self) -> bool:
        return self._laser is not None

    @property
    def needs_hint(self) -> bool:
        """Whether it is lost, and has looked all round by laser in vain."""
        return bool(self.lost and self._laser and self._laser.needs_hint)

    @property
    def wants_laser(self) -> bool:
        suspicion = self.suspicion
        is_in_doubt = suspicion.is_raised or suspicion.is_unproven
        return self.can_find_itself and (is_in_doubt or self.lost not in (None, CHECKING))

    @property
    def wants_to_look(self) -> bool:
        """Whether the robot should turn on the spot. With a laser, also while it is lost."""
        if self._laser and self.uses_laser:
            return self._laser.wants_to_look
        return self._suspicion.is_raised and not self.lost

    def observe(self, scan: Scan) -> None:
        """It is used once the odometry of its moment has come."""
        place, is_lost = self._overruled_at, self.lost not in (None, CHECKING)
        if place and (is_lost or math.dist(place, self.pose[:2]) > _OVERRULED_M):
            self._overruled_at = None
        if self._laser and not self._overruled_at:
            self._scans.append(scan)

    def relocate(
        self, x_m: float, y_m: float, heading_rad: float | None = None, spread_m: float = 0.3
    ) -> None:
        """Told the same place again, it goes by sonar until it has left: a wall may be glass."""
        is_lost = self.lost not in (None, CHECKING) and self.uses_laser
        is_same = self.hint is not None and math.dist(self.hint[:2], (x_m, y_m)) < _JUMP_M
        self._overruled_at = (x_m, y_m) if is_lost and is_same else None
        if self._overruled_at:
            self._scans.clear()
        super().relocate(x_m, y_m, heading_rad, spread_m)

    def update(self, status: Status, now_s: float | None = None) -> None:
        """`now_s` is when the packet arrived, on the clock that dates the scans."""
        if laser := self._laser:
            odometry = Pose(status.x_m, status.y_m, status.heading_rad)
            if now_s is not None:
                self._history.add(odometry, now_s)
                self._use_newest_scan(laser, now_s)
                if self.uses_laser and now_s > self._scanned_s + STALE_S:
                    self._fall_back_on_sonar()
            if self.uses_laser:
                laser.think()
                self._follow_odometry(status)
                self._go_by(laser, odometry)
                return
        super().update(status)

    def widen(self, distance_m: float, turn_rad: float) -> None:
        if distance_m or turn_rad:
            self._history.clear()
            self._fall_back_on_sonar()
        super().widen(distance_m, turn_rad)

    def _begin_search(self, hint: Estimate) -> None:
        self.uses_laser = False  # its next scan then starts it from the hint
        super()._begin_search(hint)

    def _use_newest_scan(self, laser: LaserLocaliser, now_s: float) -> None:
        scan = None
        while self._scans and self._history.has_reached(self._scans[0].taken_s):
            scan = self._scans.popleft()
        if scan is None or now_s > scan.taken_s + STALE_S or self._odometry is None:
            return
        if (odometry := self._history.at(scan.taken_s)) is None:
            return
        if not self.uses_laser:
            self._hand_to(laser, self._odometry)
        if laser.see(scan, odometry):
            self.uses_laser, self._scanned_s = True, scan.taken_s

    def _hand_to(self, laser: LaserLocaliser, odometry: tuple[complex, float]) -> None:
        spread_m = math.hypot(self.spread_m, _HANDED_OVER[0])
        spread_rad = math.hypot(self.heading_spread_rad, _HANDED_OVER[1])
        position, heading_rad = odometry
        laser.begin(
            Estimate(*self._belief(), spread_m, spread_rad),
            Pose(position.real, position.imag, heading_rad),
            self.lost,
        )
        if self._suspicion.is_raised or self._suspicion.is_unproven:
            laser.raise_suspicion(is_displaced=False)

    def _fall_back_on_sonar(self) -> None:
        if not (self.uses_laser and self._particles):
            return
        is_in_doubt = self.suspicion.is_raised
        self.uses_laser, self._suspicion = False, Suspicion(self._contest)
        if is_in_doubt:
            self._suspicion.note_displacement()
        self._particles.gather(self._estimate.position, self._estimate.heading_rad)
        self._particles.scatter(max(self.spread_m, _HANDED_OVER[0] / 2), _HANDED_OVER[1] / 2)
        self._doubt.start_again()
        self._checked_m, self._recheck = {}, None

    def _go_by(self, laser: LaserLocaliser, odometry: Pose) -> None:
        """While it is lost, the pose is plain odometry: a guess would leap about."""
        self.lost = laser.lost
        if not self.lost and (estimate := laser.estimate(odometry)):
            believed, believed_rad = self._belief()
            shift = estimate.position - believed
            turn_rad = wrapped(estimate.heading_rad - believed_rad)
            if abs(shift) > _JUMP_M or abs(turn_rad) > _JUMP_RAD:
                self.finds += 1
                self._jump_to(estimate)
            else:
                self._estimate, self._motion = estimate, Motion()
                self._lag += shift
                self._lag_rad += turn_rad
        self._publish()
