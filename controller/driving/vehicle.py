"""What a robot senses in this cycle, and the motion that its sequences ask for."""

import math
from collections.abc import Callable, Mapping, Sequence

from controller.devices.laser_use import STALE_S
from controller.driving.floor import Floor
from controller.driving.geometry import Point, ahead, clamped, position, seen_from
from controller.driving.guard import (
    BODY_RADIUS_M,
    GRIPPER_AHEAD_M,
    GRIPPER_RADIUS_M,
    Guard,
    speed_to_stop_in,
)
from controller.driving.hearing import FRONT_DISCS, Echo, Reading
from controller.driving.obstacles import Obstacles
from controller.driving.sight import NOTHING, Seen, Sight
from controller.driving.steps import Attempt, Steps
from controller.driving.traffic import Traffic
from controller.localisation.laser.odometry import ON_THE_WIRE_S, OdometryHistory
from controller.localisation.pose import Pose, wrapped
from firmware_bridge import p3dx
from firmware_bridge.laser import Scan
from firmware_bridge.status import Status

CREEP_M_S = 0.08
TURN_GAIN_PER_S = 1.6  # low enough to stay steady when commands arrive three cycles late

_TOP_TURN_RAD_S = 0.9
_SLOWEST_M_S = 0.015
_SLOWEST_TURN_RAD_S = 0.05
_ARRIVAL_M_S = 0.03
_ALIGNED_RAD = 0.06
_LONGEST_CYCLE_S = 0.5
_RESTING_GLANCE_S = 0.4  # it takes as long to get going
_MARK_RANGE_M = 1.0
_MARK_LIFE_S, _MARK_LIFE_M = 30.0, 5.0
_PEER_RADIUS_M = 0.55  # an echo this near to where a peer said it was is that peer
_LONGEST_RETREAT_M = 0.18  # enough to clear an object or a dock; a person may have come up behind
_RETREAT_LOST_M_PER_RAD = 0.5
_WALL_PROBE_M, _CORNER_PROBE_M = 0.3, 0.1
_FURNITURE_M = 0.6  # from a wall
_UNDERFOOT_M, _CLOSE_MARK_M, _EXPECTED_M = 0.2, 0.6, 0.35
_HELD_S = 3.0
_TURN_TIMEOUT_S = 20.0


class Vehicle:
    """The wheels and what is around them, for one cycle. Every motion passes through it.

    It knows of no route and no job. `clock_s` runs only while the robot may move, so that a pause
    sets off no time limit.
    """

    def __init__(
        self, floor: Floor, traffic: Traffic, pose: Pose, speed_m_s: float, *, has_gripper: bool
    ) -> None:
        self.floor, self.traffic = floor, traffic
        self.guard = Guard(floor.walls, speed_m_s, has_gripper=has_gripper)
        self.obstacles = Obstacles(max(_MARK_LIFE_S, _MARK_LIFE_M / speed_m_s))
        self.sight = Sight()
        self.pose, self.position = pose, position(pose)
        self.trusts_map = True  # not while it is lost
        self.has_load = False  # which the laser may see
        self.object_spots: Sequence[Point] = ()  # where something slender may stand
        self.status, self.odometry = Status(), Pose(0.0, 0.0, 0.0)
        self.now_s = self.clock_s = 0.0
        self.speed_m_s = speed_m_s
        self.pace = 1.0  # the share of its speed and turn rate that the job allows
        self.held_s = 0.0  # how long the guard has refused all that was asked
        self.intent: Callable[[], Sequence[Point]] | None = None  # the route ahead, for beacons
        self.driven_s = -math.inf  # when the wheels were last told to turn
        self.was_reversing = False
        self.cycle_s = 0.0  # since the last status, not counting a break in the link
        self.motion = 0.0, 0.0  # this cycle's speed and turn rate, as the guard allows them
        self._seen_s = -math.inf  # when the last scan in `sight` was taken
        self._history = OdometryHistory()  # kept while the laser is on
        self._vantage: object = None  # all that the guard's corners and echoes were last placed by
        self._view: object = None  # all that the last `_look` depended on
        self._retreat_m = 0.0  # how far the floor behind is known to be free, without rear sonar

    @property
    def cruise_m_s(self) -> float:
        return self.speed_m_s * self.pace

    @property
    def is_rolling(self) -> bool:
        status = self.status
        return (status.left_m_s != 0.0 or status.right_m_s != 0.0) and not status.stall_bits

    def sense(self, status: Status, pose: Pose, now_s: float) -> None:
        self.cycle_s = clamped(now_s - self.now_s, 0.0, _LONGEST_CYCLE_S)
        self.status, self.pose, self.now_s = status, pose, now_s
        guard, obstacles, hearing = self.guard, self.obstacles, self.guard.hearing
        odometry = status.x_m, status.y_m, status.heading_rad
        if (vantage := (pose, odometry, self.trusts_map, guard)) != self._vantage:
            self._vantage, self.position = vantage, (pose[0], pose[1])
            self.odometry = guard.wake.odometry = Pose(*odometry)
            guard.corners = self.floor.corners.near(self.position) if self.trusts_map else ()
            hearing.listen_from(pose, guard.corners, trusts_map=self.trusts_map)
        guard.marks = self._close_marks() if obstacles.marks else ()
        if self._seen_s > -math.inf:
            self._take_in_sight()
        if status.left_m_s or status.right_m_s:
            gained_m_s = status.speed_m_s - _RETREAT_LOST_M_PER_RAD * abs(status.turn_rad_s)
            retreat_m = self._retreat_m + gained_m_s * self.cycle_s
            self._retreat_m = clamped(retreat_m, 0.0, _LONGEST_RETREAT_M)
        if (strange := hearing.hear(status.sonar, now_s)) or obstacles.marks:
            self._keep_marks(strange if self.trusts_map else {})

    def jump_to(self, pose: Pose) -> None:
        """A new position, between two statuses."""
        self.pose, self.position, self._vantage = pose, position(pose), None

    def note_laser_on(self, *, is_warming_up: bool) -> None:
        """Call it after each `sense` while that is so. Meanwhile what was seen grows old."""
        self._history.add(self.odometry, self.now_s)
        if not is_warming_up:
            self.sight.pass_time(self.cycle_s)

    def see(self, scan: Scan) -> None:
        """Takes any scan that `LaserUse` calls fresh. It counts from the next `sense`."""
        is_resting = not self.is_rolling and self.motion == (0, 0)
        if is_resting and scan.taken_s < self._seen_s + _RESTING_GLANCE_S:
            return
        # With no status for so long, the robot stands, and there is no telling where.
        if scan.taken_s <= self.now_s + STALE_S:
            self._seen_s = scan.taken_s
            self.sight.see(scan, self.odometry_at(scan.taken_s))

    def odometry_at(self, time_s: float) -> Pose:
        """As it was counted, or else as the last status's speeds would have it."""
        if counted := self._history.at(time_s):
            return counted
        status, odometry = self.status, self.odometry
        later_s = time_s - (self.now_s - ON_THE_WIRE_S)
        heading_rad = odometry.heading_rad + status.turn_rad_s * later_s
        return Pose(*ahead(odometry, status.speed_m_s * later_s), heading_rad)

    def begin_cycle(self) -> None:
        self.clock_s += self.cycle_s
        self.motion = 0.0, 0.0

    def move(self, speed_m_s: float, turn_rad_s: float) -> None:
        """Asks for a motion for this cycle alone. The guard cuts it down to what is safe."""
        top_rad_s = _TOP_TURN_RAD_S * self.pace
        turn_rad_s = clamped(turn_rad_s, -top_rad_s, top_rad_s)
        safe_m_s = self.safe_speed_m_s(speed_m_s) if speed_m_s else 0.0
        safe_rad_s = self.guard.safe_turn_rad_s(turn_rad_s, self.pose) if turn_rad_s else 0.0
        is_held = not safe_m_s and abs(safe_rad_s) < _SLOWEST_TURN_RAD_S
        may_creep = is_held and self.trusts_map and abs(turn_rad_s) > 2 * _SLOWEST_TURN_RAD_S
        if may_creep and not self._closes_on_a_wall():
            # The tail would swing into something; a little way forward it will not.
            safe_m_s = self.safe_speed_m_s(CREEP_M_S / 2)
        is_held = is_held and not safe_m_s
        self.held_s = self.held_s + self.cycle_s if is_held else 0.0
        if not is_held:
            self.driven_s, self.was_reversing = self.clock_s, safe_m_s < 0
        self.motion = (0.0, 0.0) if is_held else (safe_m_s, safe_rad_s)

    def safe_speed_m_s(self, wanted_m_s: float) -> float:
        if wanted_m_s < 0 and not self.guard.sees_behind(self.now_s):
            wanted_m_s = max(wanted_m_s, -CREEP_M_S, -speed_to_stop_in(self._retreat_m))
        if self._nears_forbidden_line(wanted_m_s):
            return 0.0
        safe_m_s = self.guard.safe_speed_m_s(wanted_m_s, self.pose)
        return safe_m_s if abs(safe_m_s) >= _SLOWEST_M_S else 0.0

    def wait(self, duration_s: float) -> Steps:
        until_s = self.clock_s + duration_s
        while self.clock_s < until_s:
            yield

    def turn_to(
        self,
        heading_rad: float,
        *,
        way: float = 0.0,
        within_rad: float = _ALIGNED_RAD,
        patience_s: float = _HELD_S,
        limit_s: float = _TURN_TIMEOUT_S,
    ) -> Attempt:
        """The shorter way round, unless `way` is 1 for the left or -1 for the right."""
        until_s = self.clock_s + limit_s
        self.held_s = 0.0
        while abs(error_rad := wrapped(heading_rad - self.pose.heading_rad)) > within_rad:
            if self.held_s > patience_s or self.clock_s > until_s:
                return False
            turn_rad = way * (way * error_rad % math.tau) if way else error_rad
            self.move(0, TURN_GAIN_PER_S * turn_rad)
            yield
        return True

    def drive_straight(self, distance_m: float, speed_m_s: float = CREEP_M_S) -> Attempt:
        """Backwards if the distance is negative. Stops short if the way stays blocked."""
        start, sign = self.pose, math.copysign(1, distance_m)
        until_s = self.clock_s + _HELD_S + 2 * abs(distance_m) / min(speed_m_s, self.cruise_m_s)
        self.held_s = 0.0
        while (left_m := abs(distance_m) - sign * seen_from(start, self.position)[0]) > 0:
            if self.held_s > _HELD_S or self.clock_s > until_s:
                return False
            self.move(sign * min(speed_m_s, self.arrival_speed_m_s(left_m)), 0)
            yield
        return True

    def arrival_speed_m_s(self, distance_m: float) -> float:
        return clamped(_ARRIVAL_M_S + speed_to_stop_in(distance_m), 0.0, self.cruise_m_s)

    def _take_in_sight(self) -> None:
        guard, obstacles = self.guard, self.obstacles
        if not self.sight:
            guard.seen, obstacles.seen = NOTHING, []
        elif (view := (self._vantage, self._seen_s, guard.expected, int(self.now_s))) != self._view:
            self._view, (guard.seen, obstacles.seen) = view, self._look()

    def _look(self) -> tuple[Seen, list[Point]]:
        """All but the object that the robot holds or drives up to, and no marks for its peers."""
        walls = self.floor.walls if self.trusts_map else None
        seen, marks = self.sight.look(self.odometry, self.pose, walls, self.guard.lane_m)
        own = self.guard.expected or (self.has_load and ahead(self.pose, GRIPPER_AHEAD_M))
        if own:
            still, strange, marks = (
                [point for point in points if math.dist(point, own) > GRIPPER_RADIUS_M]
                for points in (*seen, marks)
            )
            seen = Seen(still, strange)
        has_peer_within = self.traffic.has_peer_within
        return seen, [it for it in marks if walls and not has_peer_within(it, _PEER_RADIUS_M)]

    def _close_marks(self) -> list[Point]:
        """A thin beam places a thing exactly, and then loses it."""
        here, expected = self.position, self.guard.expected
        return [
            mark
            for mark in self.obstacles.exact_points
            if _UNDERFOOT_M < math.dist(mark, here) < _CLOSE_MARK_M
            and not (expected and math.dist(mark, expected) < _EXPECTED_M)
        ]

    def _closes_on_a_wall(self) -> bool:
        """At a shallow angle, which would leave ever less room to turn away."""
        at = self.floor.walls.at
        now_m, soon_m = at(*self.position), at(*ahead(self.pose, _WALL_PROBE_M))
        leaves_a_corner = at(*ahead(self.pose, _CORNER_PROBE_M)) > now_m + _CORNER_PROBE_M / 3
        return soon_m < min(now_m, p3dx.REAR_M) and not leaves_a_corner

    def _nears_forbidden_line(self, speed_m_s: float) -> bool:
        """Paths keep well clear of these. This catches a manoeuvre that follows no path."""
        barriers, walls = self.floor.barriers, self.floor.walls
        if barriers is walls or not self.trusts_map:
            return False
        soon = ahead(self.pose, math.copysign(CREEP_M_S, speed_m_s) + speed_m_s)
        limit_m = min(BODY_RADIUS_M, walls.at(*soon), barriers.at(*self.position))
        return barriers.at(*soon) < limit_m

    def _keep_marks(self, strange: Mapping[Reading, Echo]) -> None:
        obstacles = self.obstacles
        for reading in self.status.sonar:
            if obstacles.marks and reading[0] < FRONT_DISCS:
                obstacles.see_through(*reading, self.pose, self.now_s)
            if reading in strange and reading[1] < _MARK_RANGE_M:
                (_, point, _), _, _, is_steady = strange[reading]
                if not self.traffic.has_peer_within(point, _PEER_RADIUS_M):
                    is_exact = self.guard.has_thin_beams and is_steady and self._may_stand_at(point)
                    obstacles.mark(point, self.now_s, is_exact=is_exact)

    def _may_stand_at(self, point: Point) -> bool:
        """Whether furniture or an object may. In open floor it is someone who will move on."""
        return self.floor.walls.at(*point) < _FURNITURE_M or any(
            math.dist(point, spot) < _EXPECTED_M for spot in self.object_spots
        )
