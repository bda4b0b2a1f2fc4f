"""One robot's belief about where it is, kept up from its odometry and its sonar."""

import cmath
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from config.site import Site
from controller.localisation.company import without_echoes_of
from controller.localisation.doubt import Doubt, is_plausible, is_same_range
from controller.localisation.echoes import echo_map
from controller.localisation.hint import Hint
from controller.localisation.particles import Estimate, Motion, Particles
from controller.localisation.pose import Pose, wrapped
from controller.localisation.reasons import AMBIGUOUS, CHECKING, MOVED, NOT_THERE, STRAYED, UNSURE
from controller.localisation.rivals import Sighting, best_rivals_lead, known_floor
from controller.localisation.search import Search
from controller.localisation.sensing import Reading, Sweep
from controller.localisation.suspicion import Contest, Suspicion
from firmware_bridge.p3dx import SONAR_NO_ECHO_M, SONAR_PER_ARRAY, SONAR_RING
from firmware_bridge.status import Status

_START_SPREAD_M = 0.05
_START_SPREAD_RAD = 0.08
_HINT_RAD_PER_M = 0.7  # whoever is careful about the position is careful about the heading
_LOOSEST_HINT_RAD = 0.2
_LOST_SPREAD_M = 0.75
_UNEASY_SCATTER = (0.04, 0.04)  # metres and radians, so as to catch up with a slip
_SPREADS_IN_A_BOUND = 2
_SAME_HINT_M = 0.4
_PULLED = (0.15, 0.125)  # spreads, in metres and radians
_SAME_SCENE_SHARE, _CHANGED_SHARE, _JUMPED_SHARE = 0.125, 0.5, 0.75  # of the discs
_TRACKED_SPREAD = 0.1  # metres or radians; more than this is too much for the particles to cover

_DISCS = len(SONAR_RING)
_UPDATE_EVERY_M = 0.15
_UPDATE_EVERY_RAD = 0.35
_CYCLES_FOR_A_SWEEP = 5
_CYCLES_BETWEEN_CHECKS = 20
_LAG_KEPT_PER_CYCLE = 0.7
_LEAST_LAG = 1e-4


class SonarLocaliser:
    """Give it every status packet. The same seed and packets give the same poses.

    With `localise` off, or on a site without walls, it is plain odometry and is never lost.
    """

    def __init__(self, site: Site, start: Pose, *, seed: int = 0, localise: bool = True) -> None:
        self.pose = start
        self.lost: str | None = None
        self.hint: Hint | None = None  # the last that it was given
        self.other_robots: Callable[[], Iterable[tuple[float, float]]] = tuple  # where they are
        self._random = np.random.default_rng(seed)
        has_map = localise and any(site.walls)
        self._particles = Particles(echo_map(site.walls), self._random) if has_map else None
        self._estimate = Estimate(complex(start.x_m, start.y_m), start.heading_rad, 0.0, 0.0)
        self._motion = Motion()  # since the estimate
        self._odometry: tuple[complex, float] | None = None
        self._readings: dict[int, Reading] = {}
        self._still_cycles = 0
        self._doubt = Doubt()
        self._floor = known_floor(site)
        self._suspicion = Suspicion(self._contest)
        self._refused: Hint | None = None
        self._checked_m: Mapping[int, float] = {}  # the ranges at the last check, by disc
        self._search: Search | None = None
        self._recheck: Iterator[bool] | None = None
        # The part of recent corrections that has yet to be fed into `pose`.
        self._lag, self._lag_rad = 0j, 0.0
        if self._particles:
            self._particles.gather(self._estimate.position, start.heading_rad)
            self._particles.scatter(_START_SPREAD_M, _START_SPREAD_RAD)

    @property
    def spread_m(self) -> float:
        """The standard deviation of the position, along its worst axis."""
        return self._estimate.spread_m

    @property
    def heading_spread_rad(self) -> float:
        return self._estimate.heading_spread_rad

    @property
    def has_thin_beams(self) -> bool:
        """For all that it has learnt. With no walls to learn from, the data sheet is believed."""
        return self._particles is not None and not self._particles.beam.is_wide

    def update(self, status: Status) -> None:
        has_moved = self._follow_odometry(status)
        if self._recheck and (has_moved or self.lost or not next(self._recheck, False)):
            self._recheck = None
        if self._particles:
            if self.lost == CHECKING:
                self._look_round(self._particles)
            elif not self.lost:
                self._track(self._particles)
        if has_moved or self._lag or self._lag_rad:
            self._publish()

    def relocate(
        self, x_m: float, y_m: float, heading_rad: float | None = None, spread_m: float = 0.3
    ) -> None:
        """Say roughly where the robot is. It is lost until it has checked that, standing still."""
        self.hint = Hint(x_m, y_m, heading_rad, spread_m)
        spread_rad = min(spread_m * _HINT_RAD_PER_M, _LOOSEST_HINT_RAD)
        if heading_rad is None:
            heading_rad, spread_rad = self.pose.heading_rad, math.pi
        self._begin_search(Estimate(complex(x_m, y_m), heading_rad, spread_m, spread_rad))

    def take_hint_on_trust(self) -> None:
        """For a recording in which the robot drives off before it has checked its position."""
        if self._particles and self.lost == CHECKING:
            self._particles.gather(self._estimate.position, self._estimate.heading_rad)
            self._particles.scatter(self.spread_m, self.heading_spread_rad)
            self._doubt.start_again()
            self.lost = None

    def widen(self, distance_m: float, turn_rad: float) -> None:
        """The robot may have moved by up to this much, and its odometry will never show it."""
        self._readings.clear()
        if not self._particles or not (distance_m or turn_rad) or self.lost not in (None, CHECKING):
            return
        spread_m, spread_rad = distance_m / _SPREADS_IN_A_BOUND, turn_rad / _SPREADS_IN_A_BOUND
        if not self.lost and max(spread_m, spread_rad) <= _TRACKED_SPREAD:
            self._particles.scatter(spread_m, spread_rad)
            return
        spread_m = math.hypot(spread_m, self.spread_m)
        spread_rad = math.hypot(spread_rad, self.heading_spread_rad)
        self._begin_search(Estimate(*self._belief(), spread_m, spread_rad))

    def recheck(self) -> None:
        """Someone may have pulled it a little way. If nothing near fits, it keeps its belief."""
        if self._particles and not self.lost:
            self._recheck = self._look_nearby(self._particles)

    def _look_nearby(self, particles: Particles) -> Iterator[bool]:
        while len(self._readings) < SONAR_PER_ARRAY or self._odometry is None:
            yield True
        sweep, hint = Sweep(self._readings, *self._odometry), Estimate(*self._belief(), *_PULLED)
        search = Search(particles.echoes, sweep, hint, self._random, particles.beam)
        while not search.is_finished:
            yield True
            search.advance()
        if found := search.result():
            trial = Particles(particles.echoes, self._random)
            trial.beam = particles.beam
            trial.place(*found)
            if is_plausible(trial.check(sweep)):
                particles.place(*found)
                self._jump_to(particles.estimate())

    def _begin_search(self, hint: Estimate) -> None:
        self._jump_to(hint if self._particles else Estimate(hint.position, hint.heading_rad, 0, 0))
        if self._particles:
            self._search, self._suspicion = None, Suspicion(self._contest)
            self._readings.clear()
            self._still_cycles = 0
            self.lost = CHECKING

    def _follow_odometry(self, status: Status) -> bool:
        """Take in the packet's motion and readings. Returns whether the robot has moved."""
        position, heading_rad = complex(status.x_m, status.y_m), status.heading_rad
        before, self._odometry = self._odometry, (position, heading_rad)
        if before and before != self._odometry:
            was_at, was_facing_rad = before
            turn_rad = wrapped(heading_rad - was_facing_rad)
            self._motion.add((position - was_at) * cmath.rect(1, -was_facing_rad), turn_rad)
            if self._still_cycles:
                self._still_cycles, self._checked_m = 0, {}
                self._doubt.set_off()
                self._suspicion.note_change()
            # The discs fired at some time during the cycle.
            position, heading_rad = (position + was_at) / 2, heading_rad - turn_rad / 2
        else:
            self._still_cycles += 1
        for sonar, range_m in status.sonar:
            if sonar < _DISCS:
                self._readings[sonar] = (range_m, position, heading_rad)
        return not self._still_cycles

    def _track(self, particles: Particles) -> None:
        motion = self._motion
        if motion.driven_m >= _UPDATE_EVERY_M or motion.turned_rad >= _UPDATE_EVERY_RAD:
            self._readings = without_echoes_of(self._robots_in_earshot(), self._readings)
            self._correct(particles, self._take_sweep())
        elif self._still_cycles and self._still_cycles % _CYCLES_FOR_A_SWEEP == 0:
            if (changed := self._changed_share()) > _CHANGED_SHARE:
                self._suspicion.note_change(of_everything=changed >= _JUMPED_SHARE)
            is_due = self._still_cycles % _CYCLES_BETWEEN_CHECKS == _CYCLES_FOR_A_SWEEP
            if is_due and changed <= _SAME_SCENE_SHARE and self._is_at_ease:
                self._readings.clear()  # a check would only say what the last one said
            elif is_due or changed > _CHANGED_SHARE:
                self._check(particles, is_due=is_due)
        self._suspicion.think()
        if self._suspicion.is_confirmed:
            self.lost = self.lost or STRAYED

    def _robots_in_earshot(self) -> list[complex]:
        """In the frame of the odometry."""
        assert self._odometry
        (believed, believed_rad), (position, heading_rad) = self._belief(), self._odometry
        turn = cmath.rect(1, heading_rad - believed_rad)
        offsets = (complex(*place) - believed for place in self.other_robots())
        return [position + it * turn for it in offsets if abs(it) < SONAR_NO_ECHO_M]

    @property
    def _is_at_ease(self) -> bool:
        return self._doubt.knows_its_walls and not self._suspicion.is_listening

    def _changed_share(self) -> float:
        """Of the discs, since the last check."""
        checked_m, compared, changed = self._checked_m, 0, 0
        for disc, (range_m, _, _) in self._readings.items():
            if disc in checked_m:
                compared += 1
                changed += not is_same_range(range_m, checked_m[disc])
        return changed / max(compared, SONAR_PER_ARRAY)

    def _contest(self, sightings: Sequence[Sighting]) -> Contest:
        assert self._particles
        echoes, beam = self._particles.echoes, self._particles.beam
        return best_rivals_lead(sightings, self._floor, echoes, beam, self._random)

    def _correct(self, particles: Particles, sweep: Sweep | None) -> None:
        believed, believed_rad = self._belief()
        doubt, suspicion = self._doubt, self._suspicion
        particles.move(self._motion)
        is_on_the_spot = self._motion.driven_m < _UPDATE_EVERY_M / 3
        was_tight = self.spread_m < _TRACKED_SPREAD  # if not, large corrections are to be expected
        is_sure = not (doubt.is_uneasy or suspicion.is_raised)
        fit = particles.observe(sweep, is_sure=is_sure) if sweep else None
        estimate = self._estimate = particles.estimate()
        self._motion = Motion()
        shift, turn_rad = estimate.position - believed, wrapped(estimate.heading_rad - believed_rad)
        self._lag += shift
        self._lag_rad += turn_rad
        if sweep and fit:
            doubt.weigh_driving(fit, is_on_the_spot=is_on_the_spot)
            if was_tight:
                suspicion.weigh_correction(shift, turn_rad)
            suspicion.weigh_driving(fit, Sighting(sweep, *estimate[:2]))
        if doubt.has_strayed:
            self.lost = STRAYED
        elif self.spread_m > _LOST_SPREAD_M:
            self.lost = UNSURE
        elif doubt.is_uneasy:
            particles.scatter(*_UNEASY_SCATTER)

    def _check(self, particles: Particles, *, is_due: bool) -> None:
        """Standing still, see whether the surroundings are still the same."""
        sweep = self._take_sweep()
        if self._motion.driven_m or self._motion.turned_rad:
            self._correct(particles, sweep)
        if sweep:
            fit, heard = particles.listen(sweep)
            self._checked_m = sweep.by_disc
            self._suspicion.weigh_standing(fit)
            if is_due:  # two checks close together would both hear the same passer-by
                self._doubt.weigh_standing(fit, heard)
            if self._doubt.was_moved:
                self.lost = MOVED

    def _look_round(self, particles: Particles) -> None:
        if self._still_cycles < _CYCLES_FOR_A_SWEEP:
            self._search = None
        elif self._search is None:
            if sweep := self._take_sweep():
                hint = Estimate(*self._belief(), self.spread_m, self.heading_spread_rad)
                self._search = Search(particles.echoes, sweep, hint, self._random, particles.beam)
        elif not self._search.is_finished:
            self._search.advance()
        else:
            self.lost = self._adopt(self._search, particles)
            self._search = None

    def _adopt(self, search: Search, particles: Particles) -> str | None:
        """Go on from what a search found, or return the reason not to."""
        found = search.result()
        if found is None:
            return AMBIGUOUS
        particles.place(*found)
        sweeps = filter(None, (search.sweep, self._take_sweep()))  # one may be spoilt by chance
        refused, self._refused = self._refused, None
        if not any(is_plausible(particles.check(sweep)) for sweep in sweeps):
            # One view may be all furniture. Told the same again, the robot will turn and see.
            if not (refused and self.hint and math.dist(refused[:2], self.hint[:2]) < _SAME_HINT_M):
                self._refused = self.hint
                return NOT_THERE
            self._suspicion.note_displacement()
        self._jump_to(particles.estimate())
        self._doubt.start_again()
        self._doubt.weigh_standing(*particles.listen(search.sweep))
        self._checked_m = search.sweep.by_disc
        return UNSURE if self.spread_m > _LOST_SPREAD_M else None

    def _take_sweep(self) -> Sweep | None:
        if not self._readings or self._odometry is None:
            return None
        readings, self._readings = self._readings, {}
        return Sweep(readings, *self._odometry)

    def _belief(self) -> tuple[complex, float]:
        estimate, motion = self._estimate, self._motion
        return (
            estimate.position + motion.step * cmath.rect(1, estimate.heading_rad),
            estimate.heading_rad + motion.turn_rad,
        )

    def _jump_to(self, estimate: Estimate) -> None:
        self._estimate, self._motion = estimate, Motion()
        self._lag, self._lag_rad = 0j, 0.0
        self._publish()

    def _publish(self) -> None:
        self._lag *= _LAG_KEPT_PER_CYCLE
        self._lag_rad *= _LAG_KEPT_PER_CYCLE
        if math.hypot(abs(self._lag), self._lag_rad) < _LEAST_LAG:
            self._lag, self._lag_rad = 0j, 0.0
        position, heading_rad = self._belief()
        position -= self._lag
        self.pose = Pose(position.real, position.imag, wrapped(heading_rad - self._lag_rad))
