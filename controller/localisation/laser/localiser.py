"""One robot's belief about where it is, kept up from its laser. No randomness is used.

It follows a few guesses from scan to scan. When it is lost, or has reason to wonder, it holds a
contest of the whole map in the background, a slice for each call of `think`.
"""

from dataclasses import replace

from controller.localisation.laser.contest import DECISIVE_LEAD, Verdict, contest
from controller.localisation.laser.footing import Footing
from controller.localisation.laser.grid import LaserGrid
from controller.localisation.laser.guesses import (
    FAIR,
    GOOD,
    Guess,
    Work,
    advance,
    finished,
    lead,
    roughly,
)
from controller.localisation.laser.odometry import Step
from controller.localisation.laser.trail import Frame, Trail
from controller.localisation.laser.unease import Unease
from controller.localisation.laser.view import View, changed_share
from controller.localisation.particles import Estimate
from controller.localisation.pose import Pose
from controller.localisation.reasons import (
    CHECKING,
    LOOKALIKE,
    MISMATCHED,
    MOVED,
    NO_HINT,
    OFF_THE_MAP,
    UNSURE,
)
from firmware_bridge.laser import Scan

_POINTS = 100
_GUESSES = 3
_KEPT_WITHIN = 8.0  # of the best score
_CLEAR_LEAD = 3.0
_WORTH_A_LOOK = 3.0  # another place's lead
_BEYOND_DOUBT = 0.75  # on a pose that it was told and that fits worse, it awaits the contest
_LOST_SPREAD_M = 0.45
_UNSEEN_M, _LONGEST_STEP_M = 1.0, 20.0
_MOSTLY = 0.5
_WORK_IN_A_SLICE = 3000
_MOST_DEBT = 2 * _WORK_IN_A_SLICE

_SOON_S, _LITTLE_M, _LITTLE_RAD = 0.15, 0.1, 0.12  # a scan within all three of the last is skipped
_SOON_AT_REST_S = 1.0
_EASE_WHEN_LOST = 2.3
_SAME_SCENE, _PASSER_BY, _NEW_SCENE = 0.04, 0.4, 0.6  # shares of the beams that have changed
_SCANS_AT_REST = 8  # odometry that has stalled counts again sooner
_SCANS_TO_SETTLE = 10  # until then it may be in someone's arms
_SCANS_BEFORE_LOOKING_AGAIN = 300
_CYCLES_TO_BEGIN_TURNING = 80


class LaserLocaliser:
    def __init__(self, grid: LaserGrid) -> None:
        self.lost: str | None = NO_HINT
        self.unease = Unease()
        self.needs_hint = False
        self._grid = grid
        self._guesses: list[Guess] = []  # at the last frame, best first
        self._odometry = Pose(0.0, 0.0, 0.0)  # then
        self._frame: Frame | None = None
        self._footing = Footing(is_anchored=False)
        self._trail = Trail()
        self._contest: Work[None] | None = None
        self._is_torn = False  # between its own place and a better fit, until it is told or moved
        self._was_sure = False  # by its own eyes, and since then not told, lifted or contradicted
        self._scans_at_rest = self._scans_to_settle = 0
        self._budget = 0  # following the pose draws on it too
        self._patience = _SCANS_BEFORE_LOOKING_AGAIN

    @property
    def wants_to_look(self) -> bool:
        is_dubious = self.unease.is_hearsay and self._footing.quality < _BEYOND_DOUBT
        is_needed = is_dubious or self.unease.is_raised or self.lost not in (None, CHECKING)
        return is_needed and not self._trail.has_looked_round and not self._scans_to_settle

    def estimate(self, odometry: Pose) -> Estimate | None:
        """Its best guess, trusted or not, for a robot whose odometry now reads this."""
        if not self._guesses:
            return None
        best = self._guesses[0]
        pose = self._grid.to_site(Step.between(self._odometry, odometry).after(best.pose))
        return Estimate(complex(*pose[:2]), pose.heading_rad, best.spread_m, best.spread_rad)

    def begin(self, hint: Estimate | None, odometry: Pose, lost: str | None) -> None:
        """Start again from a hint, or from nothing. With `lost` None, the hint is trusted."""
        self._guesses, self._odometry, self._frame = [], odometry, None
        if hint:
            pose = Pose(hint.position.real, hint.position.imag, hint.heading_rad)
            self._guesses = [roughly(self._grid.from_site(pose), *hint[2:])]
        self.lost, self.unease = lost, Unease(is_unproven=True, is_hearsay=True)
        self._footing, self._was_sure = Footing(is_anchored=lost in (None, CHECKING)), False
        is_torn = self._is_torn and lost == LOOKALIKE  # a break in the scans settles nothing
        self._forget_views()
        self.needs_hint = self._is_torn = is_torn

    def raise_suspicion(self, *, is_displaced: bool) -> None:
        """It may be somewhere else, so what it saw before says nothing about this place."""
        if not self._is_torn and (not self.unease.is_raised or self._trail.has_looked_round):
            self._forget_views()
        is_displaced |= self.unease.is_displaced
        self.unease = replace(
            self.unease, is_unproven=True, is_raised=True, is_displaced=is_displaced
        )

    def see(self, scan: Scan, odometry: Pose) -> bool:
        """`odometry` is as it was when the scan was taken. False if the scan shows too little."""
        step, last = Step.between(self._odometry, odometry), self._frame
        if abs(step.shift) > _LONGEST_STEP_M:  # the counters have been reset
            self._odometry, step = odometry, Step()
            self._lose_track()
        self._count_scan(step)
        changed = changed_share(last.scan, scan) if last and step == Step() else 1.0
        if last and self._can_skip(step, scan.taken_s - last.scan.taken_s, changed):
            return self.lost != CHECKING
        view = View(scan, _POINTS)
        if view.is_blind:
            if abs(step.shift) > _UNSEEN_M:
                self.lost = self.lost or UNSURE
            return False
        self._frame = Frame(scan, odometry, last.number + 1 if last else 0, view.telling_m)
        self._odometry = odometry
        was_carried = bool(last) and changed > _NEW_SCENE and self._is_at_rest
        if was_carried:
            self._scans_to_settle, self._was_sure = _SCANS_TO_SETTLE, False
            self._forget_views()
        if self._guesses:
            self._keep(advance(self._grid, self._guesses, step, view))
            self._judge(step, was_carried=was_carried)
        self._trail.add(self._frame)
        return self.lost != CHECKING

    def think(self) -> None:
        """Once a cycle. It takes a few milliseconds at most."""
        is_due = self._contest is None and (self.lost or self.unease.is_unproven)
        if is_due and not self._is_torn and (seed := self._trail.take_seed()):
            self._contest = self._hold_contest(seed)
        self._budget = min(self._budget, 0) + _WORK_IN_A_SLICE
        while self._contest and self._budget > 0:
            if (cost := next(self._contest, None)) is None:
                self._contest = None
            self._budget -= cost or 0

    @property
    def _is_at_rest(self) -> bool:
        return self._scans_at_rest > _SCANS_AT_REST

    def _count_scan(self, step: Step) -> None:
        self._scans_at_rest = self._scans_at_rest + 1 if step == Step() else 0
        self._scans_to_settle = max(self._scans_to_settle - 1, 0)
        if self.needs_hint and self._scans_at_rest > self._patience:
            self._patience *= 2  # a crowd may have gone since, or a door opened
            self._trail, self._contest = Trail(), None

    def _can_skip(self, step: Step, since_s: float, changed: float) -> bool:
        """Whether a scan would tell little that the last one used did not."""
        if changed < _SAME_SCENE and (self.lost or not self._footing.is_contradicted):
            return True
        if changed < _PASSER_BY and self._is_at_rest and not self._footing.is_contradicted:
            return 0 < since_s < _SOON_AT_REST_S
        ease = _EASE_WHEN_LOST if self.lost else 1
        shares = since_s / _SOON_S, abs(step.shift) / _LITTLE_M, abs(step.turn_rad) / _LITTLE_RAD
        return since_s > 0 and max(shares) < ease

    def _keep(self, work: Work[list[Guess]]) -> None:
        guesses, cost = finished(work)
        self._budget = max(self._budget - cost, -_MOST_DEBT)
        best, most = guesses[0].score, _GUESSES if self._footing.is_anchored else 1
        close = [it for it in guesses[:most] if it.score > best - _KEPT_WITHIN]
        self._guesses = [it._replace(score=it.score - best) for it in close]

    def _judge(self, step: Step, *, was_carried: bool) -> None:
        best, footing, unease = self._guesses[0], self._footing, self.unease
        is_following = self.lost in (None, LOOKALIKE)
        footing.weigh(best, step, is_following=is_following, is_suspect=unease.is_raised)
        trouble, is_good = self._trouble(), best.fit.quality >= GOOD
        if self.lost == CHECKING:
            if trouble or footing.is_jolted or footing.is_contradicted:
                self.lost = trouble or MISMATCHED
            elif is_good:
                self.lost = None
        elif self.lost:
            if footing.is_anchored and is_good and not trouble:
                self.lost, self.unease = None, replace(unease, is_unproven=True)
        elif best.jolt and self._is_at_rest:
            self._lose_track()
        else:
            if footing.is_jolted or was_carried or footing.is_shaken:
                self.raise_suspicion(is_displaced=footing.is_jolted)
            elif is_good and footing.has_stayed_put and not unease.is_displaced:
                self.unease = replace(unease, is_raised=False)  # whoever stood in the way has gone
            self.lost = MOVED if trouble == MISMATCHED and step == Step() else trouble
        self._was_sure &= self.lost in (None, LOOKALIKE)
        if not self.lost and footing.is_due_for_a_contest and not self.unease.is_unproven:
            self.unease = Unease(is_unproven=True)

    def _trouble(self) -> str | None:
        best = self._guesses[0]
        if not self._grid.is_on_map(best.pose):
            return OFF_THE_MAP
        if self._footing.is_gone:
            return OFF_THE_MAP if best.fit.unknown > _MOSTLY else MISMATCHED
        if best.spread_m > _LOST_SPREAD_M or self._footing.has_been_vague_too_long:
            return UNSURE
        return LOOKALIKE if lead(self._guesses) < _CLEAR_LEAD else None

    def _belief_at(self, frame: Frame) -> Guess | None:
        back = Step.between(self._odometry, frame.odometry)
        return self._guesses[0].moved(back) if self._guesses else None

    def _hold_contest(self, seed: Frame) -> Work[None]:
        verdict = yield from contest(self._grid, self._trail, seed, self._belief_at(seed))
        if (belief := self._belief_at(verdict.frame)) and belief.is_near(verdict.best):
            verdict = verdict._replace(belief_behind=0.0)  # it came there by another way
        is_beaten = verdict.belief_behind > DECISIVE_LEAD and verdict.fit.quality >= GOOD
        is_found = verdict.is_decisive
        if is_beaten and verdict.is_thorough and self._may_only_be_furniture():
            self.lost, self.needs_hint, self._is_torn = LOOKALIKE, True, True
            self._footing = Footing(is_anchored=False)
            return
        if self.lost and verdict.is_striking and not is_found:
            is_found = yield from self._cannot_turn()
        if is_found and (self.lost or verdict.belief_behind):
            yield from self._go_over(verdict, is_found=True)
        elif self.lost:
            if is_beaten and not self._footing.is_anchored:
                yield from self._go_over(verdict, is_found=False)
            if verdict.has_looked_round:
                self.needs_hint = True
                if is_beaten or (verdict.fit.quality >= GOOD and not self._footing.is_anchored):
                    self._footing.is_anchored = False
                    self.lost = LOOKALIKE if verdict.lead <= DECISIVE_LEAD else MISMATCHED
        elif verdict.is_thorough:
            is_tied = verdict.belief_behind > 0 or verdict.lead <= DECISIVE_LEAD
            if is_beaten or (self.unease.is_displaced and is_tied and verdict.has_looked_round):
                self.lost = LOOKALIKE if verdict.fit.quality >= GOOD else MISMATCHED
                self.needs_hint = verdict.has_looked_round
                self._footing = Footing(is_anchored=False)
            elif not (self.unease.is_displaced and is_tied):
                self._rest_assured()
        elif verdict.belief_behind > _WORTH_A_LOOK and verdict.fit.quality >= GOOD:
            self.unease = Unease(is_unproven=True, is_raised=True, is_displaced=True)
        elif not self.unease.is_raised:
            self._rest_assured()

    def _may_only_be_furniture(self) -> bool:
        """Cabinets can make a room look just like a smaller one elsewhere."""
        return self._was_sure and self._guesses[0].is_borne_out

    def _cannot_turn(self) -> Work[bool]:
        """Whether it goes on standing, although it has asked to look round."""
        for _ in range(_CYCLES_TO_BEGIN_TURNING):
            if not self._is_at_rest:
                return False
            yield _WORK_IN_A_SLICE
        return True

    def _rest_assured(self) -> None:
        self.unease, self.needs_hint, self._patience = Unease(), False, _SCANS_BEFORE_LOOKING_AGAIN
        self._was_sure = True
        self._footing.note_contest()

    def _go_over(self, verdict: Verdict, *, is_found: bool) -> Work[None]:
        """The robot has gone on since the verdict's frame, so the winner must catch up."""
        guesses, frame = [verdict.best._replace(fits=())], verdict.frame

        def follow(later: Frame) -> Work[list[Guess]]:
            step = Step.between(frame.odometry, later.odometry)
            return advance(self._grid, guesses[:_GUESSES], step, View(later.scan, _POINTS))

        for later in self._trail.after(frame):
            guesses, frame = (yield from follow(later)), later
        self._footing = Footing(is_anchored=is_found)
        self._keep(follow(self._frame or frame))  # at once, before another scan comes
        self._footing.is_anchored &= min(it.quality for it in self._guesses[0].fits) >= FAIR
        if self._footing.is_anchored:
            self.lost = self._trouble()
            self._rest_assured()
        else:
            self.lost = self.lost or MISMATCHED

    def _lose_track(self) -> None:
        self.lost, self._footing.is_anchored = MOVED, False
        self._forget_views()

    def _forget_views(self) -> None:
        self._trail, self._contest = Trail(), None
        self.needs_hint = self._is_torn = False
