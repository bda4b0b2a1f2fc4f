"""Noticing early that the robot may be somewhere else, and finding out.

`Doubt` must wait for much before it calls a robot lost, because a crowd spoils the fit too. A
suspicion costs only a turn on the spot, so it is raised on far less. What the turn hears, like
any stretch of driving that fits badly, is then held against the rest of the floor.
"""

import math
from collections.abc import Callable, Generator, Sequence

from controller.localisation.rivals import Sighting
from controller.localisation.sensing import Fit

# Shares of the readings that agree with the map. In the right place 99 sweeps of 100 are over 0.45.
_USUAL = 0.85
_RAISED_BELOW, _DROPPED_ABOVE = 0.47, 0.7
_AFTER_A_JUMP = 0.3
_WORSE_BY = 0.2  # than a look that found no better place, before it is worth another
_CONTESTED_BELOW = 0.78  # over a whole stretch
_NEWS_SHARE = 0.3
_TIMES_WEIGHED = 4  # a robot at rest hears the same thing over and over

# The filter's corrections of late. Wheels that grip do not need so much.
_CORRECTION_KEPT = 0.87
_DISPLACED_M, _DISPLACED_RAD = 0.24, 0.1
_SLIGHT_JOLT = 0.6  # of those

# A rival's lead, in log likelihood. A shut door gives up to 20, and a wrong place about 30.
_USUAL_LEAD, _SLIGHT_LEAD, _BEATEN_LEAD = 9.0, 4.0, -4.0
_CONFIRMED_ABOVE = 17.0  # what is left over of each lead is added up
_LEAD_FOR_A_DISPLACEMENT = 15.0
_FRESH_VIEW_M = 1.5  # from nearer, the same door would count again

_SWEEPS_IN_A_STRETCH = 16  # one turn on the spot, or 2.4 m

Contest = Generator[None, None, float]


class Suspicion:
    def __init__(self, contest: Callable[[Sequence[Sighting]], Contest]) -> None:
        """`contest` finds the lead of the best other place."""
        self.is_raised = self.is_confirmed = False
        self.is_unproven = False  # it was jolted, and has yet to hear what no other place explains
        self._was_displaced = False
        self._begin_contest = contest
        self._contest: Contest | None = None
        self._latest = self._agreement = _USUAL
        self._raised_below = _RAISED_BELOW
        self._weighings_left = 0
        self._shift, self._swerve_rad = 0j, 0.0
        self._sightings: list[Sighting] = []
        self._fits: list[Fit] = []
        self._leads = 0.0
        self._contested_at = self._led_at = complex(math.inf)

    @property
    def is_stirring(self) -> bool:
        """Whether it is raised, or may be about to be."""
        is_poor = self._latest < self._raised_below and self._weighings_left > 0
        return self.is_raised or is_poor or self._contest is not None

    @property
    def is_listening(self) -> bool:
        """Whether it has any use for what a robot at rest hears."""
        return self.is_raised or self._weighings_left > 0

    def note_change(self, *, of_everything: bool = False) -> None:
        """The robot has moved, or what it hears has changed while it stood."""
        self._weighings_left = _TIMES_WEIGHED
        if of_everything and not self.is_raised:
            self._agreement, self.is_unproven = _AFTER_A_JUMP, True
            self._raise()

    def note_displacement(self) -> None:
        self._leads, self._led_at = max(self._leads, _LEAD_FOR_A_DISPLACEMENT), complex(math.inf)
        self._agreement, self.is_unproven = min(self._agreement, _AFTER_A_JUMP), True
        self._was_displaced = True
        self._raise()

    def weigh_standing(self, fit: Fit) -> None:
        if self.is_listening:
            self._weighings_left = max(self._weighings_left - 1, 0)
            self._weigh(fit)
        if self._agreement > _DROPPED_ABOVE and not (self._fits or self._contest):
            self.is_raised = False  # whoever stood round it has gone

    def weigh_correction(self, shift: complex, turn_rad: float) -> None:
        """Of the odometry, by the filter."""
        self._shift = self._shift * _CORRECTION_KEPT + shift
        self._swerve_rad = self._swerve_rad * _CORRECTION_KEPT + turn_rad
        jolt = max(abs(self._shift) / _DISPLACED_M, abs(self._swerve_rad) / _DISPLACED_RAD)
        if self.is_raised and jolt > _SLIGHT_JOLT:
            self.is_unproven = self._was_displaced = True
        if jolt > 1:
            self._shift, self._swerve_rad = 0j, 0.0
            self.note_displacement()

    def weigh_driving(self, fit: Fit, sighting: Sighting) -> None:
        if not self.is_raised:
            self._weigh(fit)
        if self._contest is None:
            self._sightings.append(sighting)
            self._fits.append(fit)
            if len(self._fits) == _SWEEPS_IN_A_STRETCH:
                self._judge_stretch()

    def think(self) -> None:
        """Once a cycle."""
        if self._contest is None:
            return
        try:
            next(self._contest)
        except StopIteration as finished:
            self._contest = None
            self._judge_lead(finished.value)

    def _judge_lead(self, lead: float) -> None:
        excess = max(lead, 0) - _USUAL_LEAD
        is_fresh = abs(self._contested_at - self._led_at) > _FRESH_VIEW_M
        if is_fresh or excess < 0:
            self._leads = max(self._leads + excess, 0)
        else:
            self._leads = max(self._leads, excess)
        if is_fresh and excess > 0:
            self._led_at = self._contested_at
        self.is_confirmed = self._leads > _CONFIRMED_ABOVE
        tie = _BEATEN_LEAD if self._was_displaced else _SLIGHT_LEAD
        self.is_unproven = excess > 0 or (self.is_unproven and lead > tie)
        self._was_displaced &= self.is_unproven
        if self.is_raised:
            self.is_raised, self._latest, self._agreement = False, _USUAL, _USUAL
        elif is_fresh and excess > 0:
            self._agreement = _AFTER_A_JUMP
            self._raise()

    def _judge_stretch(self) -> None:
        share = sum(fit.agreeing for fit in self._fits) / max(sum(map(sum, self._fits)), 1)
        if self.is_raised:
            self._raised_below = min(_RAISED_BELOW, share - _WORSE_BY)
        elif share > _DROPPED_ABOVE:  # it has left the crowd
            self._raised_below = _RAISED_BELOW
        if self.is_raised or self.is_unproven or self._leads or share < _CONTESTED_BELOW:
            self._contest = self._begin_contest(self._sightings)
            self._contested_at = self._sightings[_SWEEPS_IN_A_STRETCH // 2].position
        self._sightings, self._fits = [], []

    def _weigh(self, fit: Fit) -> None:
        if (telling := sum(fit)) > 1:  # silence where the map expects it proves nothing
            self._latest = fit.agreeing / telling
            self._agreement += _NEWS_SHARE * (self._latest - self._agreement)
            if self._agreement < self._raised_below:
                self._raise()

    def _raise(self) -> None:
        """What was heard before may have been heard somewhere else."""
        if not self.is_raised:
            self.is_raised, self._contest, self._sightings, self._fits = True, None, [], []
