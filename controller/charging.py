"""When and where one robot charges, and when it leaves its slot to another."""

import math

from config.fleet import Fleet
from controller.body import Activity, Body, Physical, physical_side
from controller.charger_claims import KEPT_OUT_S, ChargerClaims
from controller.chargers.choice import ROUNDING_J as ROUNDING_J
from controller.chargers.choice import SESSION_S as SESSION_S
from controller.chargers.choice import ChargerChoice
from controller.chargers.stays import SESSION_ENDURANCE_S as SESSION_ENDURANCE_S
from controller.chargers.stays import TOP_UP_BELOW_ENDURANCE_S as TOP_UP_BELOW_ENDURANCE_S
from controller.chargers.stays import TOP_UP_BELOW_SHARE as TOP_UP_BELOW_SHARE
from controller.chargers.stays import Stays
from controller.chargers.tries import ChargerTries
from controller.chargers.turns import Turns
from controller.estimates import Place
from controller.quotes import Quoter
from market.tasks import Task
from market.worker import Outlook

_LONGEST_REST_S = 86400.0  # a charger that is too weak would make it infinite
_SHORTEST_TURN_S = 60.0  # so that two robots cannot swap places without end
_STAGGER_S = 10.0  # the fullest robot leaves first, so that the others need not
_ARRIVED_M = 4.0
_BACK_OF_THE_QUEUE_S = 90.0
_HOLD_BACK_S = 120.0  # a needier robot that leaves a slot empty for this long cannot get to it
_LOOK_ELSEWHERE_S = 60.0
_GAUGE_SETTLING_S = 180.0
_SHORTEST_WAIT_S = 0.01  # so that rounding cannot make time stand still

_NO_CHARGER = "the battery is low, and no charger can be reached: swap it, or charge it by hand"
_NEARLY_FLAT = "the battery is nearly flat: swap it, or see that the robot gets on a charger"


class Charging:
    """Under the paper's clearings a robot charges when it must, and to full.

    If `planned`, it also tops up when it has nothing to do, and stays only for a session.
    """

    def __init__(
        self,
        name: str,
        fleet: Fleet,
        body: Body,
        quoter: Quoter,
        claims: ChargerClaims,
        *,
        planned: bool,
    ) -> None:
        self._body, self._quoter, self._claims = body, quoter, claims
        self._physical, self._is_physical = physical_side(body), isinstance(body, Physical)
        self._chargers = fleet.site.chargers
        self._self_docking = fleet.robots[name].self_docking
        self._looks_ahead = planned and not fleet.battery.whole_discharges
        self._settling_s = 2 * fleet.market.bid_window_s  # time to win a task first

        self._stays = Stays(fleet, body, quoter)
        self._tries = ChargerTries(self._chargers)
        faults = self._physical.charger_faults
        self._choice = ChargerChoice(fleet, body, quoter, claims, self._tries, faults)
        self._turns = Turns(body, quoter, claims, self._choice, self._stays)

        # The present visit to a charger.
        self.charger: str | None = None  # the one held or headed for
        self.target_j = math.inf  # the charge that it came for; without one, all that it can get
        self._session_s = 0.0  # how long it means to stay, whatever the target
        self.is_rested = False  # whether it has had both
        self.is_sent = False  # by an operator, and is not yet full
        self._is_topping_up = False  # it set off only for want of work
        self._arrival_s = 0.0
        self._held_back_s = math.inf  # since when it has left an empty slot to another
        self._docked_s: float | None = None
        self._asked_to_leave_s: float | None = None

        # Between visits.
        self.stays_put = False  # it was sent where it stands, so it leaves only if it must
        self._idle_since_s = math.inf  # until the first review
        self._made_way_s = -math.inf
        self._undocked = -math.inf, 0.0  # when it last left a charger, and with what

    def notices(self, now_s: float) -> tuple[str, ...]:
        quoter, energy_j = self._quoter, self.steady_energy_j(now_s)
        # The gauge of a robot that is unfit may have had no reading yet.
        if energy_j >= self._stays.low_j + quoter.reserve_j or self._body.unfit or self._is_docked:
            return ()
        if not quoter.estimator.nearest_charger(quoter.here):
            return (_NO_CHARGER,)
        return (_NEARLY_FLAT,) if energy_j < quoter.margins.reserve_j / 4 else ()

    @property
    def keeps_from_work(self) -> bool:
        return self.charger is not None and not self.is_rested and not self._planned

    @property
    def would_turn_back(self) -> bool:
        """It is on its way to a charger only for want of work."""
        is_on_its_way = self.charger is not None and not self._is_docked
        return is_on_its_way and not self._session_s and self._body.energy_j >= self.target_j

    @property
    def uptake_share(self) -> float:
        return self._choice.uptake.share

    def steady_energy_j(self, now_s: float) -> float:
        """A real gauge may dip, even to 0, while the voltage sinks after a charge."""
        left_s, left_j = self._undocked
        if now_s >= left_s + _GAUGE_SETTLING_S:
            return self._body.energy_j
        return max(self._body.energy_j, left_j - self._stays.driving_w * (now_s - left_s))

    def review(self, now_s: float) -> float:
        """Go to a charger or leave one, as need be. Returns when to be asked again."""
        if not self._physical.charger_faults:
            self._tries.note_no_faults()
        elif not self._needs_person:
            self._try_a_faulty_charger(now_s)
        if self.charger is None:
            due_s = self._review_idle(now_s)
        elif self._is_docked:
            due_s = self._review_stay(self.charger, now_s)
        else:
            due_s = math.inf
        if self._is_physical and self.charger and not self._is_docked:
            self._review_queue(self.charger, now_s)
        return max(due_s, now_s + _SHORTEST_WAIT_S)

    def go(self, now_s: float, task: Task | None = None) -> None:
        """Charge now if that can help; with a task, until that can be afforded."""
        chargers = [name for name in self._choice.open(now_s) if self._serves(name, task)]
        if self.charger in chargers:
            self._raise_target(task)
        elif chargers and (task or not self._body.is_full):
            self._set_off(self._choice.best(chargers, now_s), now_s)
            self._raise_target(task)

    def send(self, charger: str, now_s: float) -> None:
        """On an operator's word: to this charger or, with "", to the best. It stays until full."""
        if not (self.charger and charger in ("", self.charger)):
            chargers = [charger] if charger else self._choice.open(now_s) or list(self._chargers)
            self._set_off(self._choice.best(chargers, now_s), now_s)
        self.target_j, self.is_rested, self.is_sent = math.inf, False, True

    def adopt(self, charger: str, now_s: float) -> None:
        """The robot is on this charger already, and for all it knows has had a turn."""
        was_sent = self.is_sent  # before a restart
        self._set_off(charger, now_s)
        self._docked_s, self._session_s = now_s - _SHORTEST_TURN_S, 0.0
        if was_sent:
            self.send(charger, now_s)

    def note_working(self, charger: str) -> None:
        """A peer has just got power there. The fault may yet be in this robot's contacts."""
        if charger in self._physical.charger_faults:
            self._tries.allow_at_once(charger)

    def note_job(self, start_s: float, end_s: float) -> None:
        self._stays.note_job(start_s, end_s)

    def note_left(self, now_s: float) -> None:
        """The robot neither holds a charger nor heads for one, as of now."""
        if self._is_physical and self._docked_s is not None:
            self._undocked = now_s, self._body.energy_j
        self._choice.uptake.pause()
        self.charger, self._session_s = None, 0.0
        self.is_rested = self.is_sent = self.stays_put = self._is_topping_up = False
        self._docked_s = self._asked_to_leave_s = None
        self._idle_since_s, self._held_back_s = now_s, math.inf

    def note_failed_trip(self, now_s: float) -> None:
        if self.charger is not None:
            self._tries.note_failure(self.charger, now_s, self._drained_s(0.0, now_s) - now_s)
        self.note_left(now_s)

    def outlook(self, charger: str, now_s: float, *, available: bool) -> Outlook:
        trip_s, energy_j, rest_s = self.prospect(charger, now_s)
        return Outlook(trip_s, charger, energy_j, charger, available, rest_s, self._is_docked)

    def prospect(self, charger: str, now_s: float) -> tuple[float, float, float]:
        """How soon it will be there, with what charge, and how long it will then rest."""
        is_charging = self._is_docked
        trip_j, trip_s = 0.0, 0.0
        if not is_charging and now_s < self._arrival_s:
            trip_j = self._quoter.trip(self._quoter.here, charger).energy_j
            trip_s = self._arrival_s - now_s
        elif not is_charging and self._is_still_far_from(charger):
            trip_j, trip_s = self._quoter.trip(self._quoter.here, charger)
            trip_s = min(trip_s, _LONGEST_REST_S)
        energy_j = max(self.steady_energy_j(now_s) - trip_j, 0.0)
        rest_s = 0.0 if self.is_rested else self._rest_s(charger, energy_j, now_s)
        return trip_s, energy_j, min(rest_s, _LONGEST_REST_S)

    @property
    def _is_docked(self) -> bool:
        return self._body.activity is Activity.CHARGING

    @property
    def _needs_person(self) -> bool:
        return not (self._self_docking and self._physical.abilities.can_dock)

    @property
    def _planned(self) -> bool:
        """A robot that a person has to plug in asks for that as seldom as it can."""
        return self._looks_ahead and not self._needs_person

    def _is_still_far_from(self, charger: str) -> bool:
        quoter = self._quoter
        return self._is_physical and quoter.estimator.distance_m(quoter.here, charger) > _ARRIVED_M

    def _review_idle(self, now_s: float) -> float:
        quoter, energy_j = self._quoter, self._body.energy_j
        self._idle_since_s = min(self._idle_since_s, now_s)
        last_call_j = (
            quoter.way_back_j(quoter.here) + quoter.reserve_j if self._quoter.drains else 0.0
        )
        low_j = self._stays.low_j
        top_up_j = self._stays.top_up_below_j if self._planned and not self.stays_put else 0.0
        settled_s = self._idle_since_s + self._settling_s if self._planned else -math.inf
        if energy_j < last_call_j or (now_s >= settled_s and energy_j < low_j):
            self.go(now_s)
        elif now_s >= settled_s and energy_j < top_up_j:
            self._top_up(now_s)
        if self.charger is not None:
            return now_s
        marks_j = [mark_j for mark_j in (last_call_j, low_j, top_up_j) if mark_j <= energy_j]
        timers_s = [at_s for at_s in (settled_s, *self._tries.retry_s.values()) if at_s > now_s]
        return min([*timers_s, self._drained_s(max(marks_j), now_s) if marks_j else math.inf])

    def _top_up(self, now_s: float) -> None:
        """This is worth neither a queue nor another try at a charger that has lately failed."""
        vacant = [
            name
            for name in self._choice.open(now_s)
            if self._claims.has_vacancy(name) and self._tries.is_trusted(name, now_s)
        ]
        if vacant:
            self._set_off(self._choice.best(vacant, now_s), now_s, to_top_up=True)

    def _try_a_faulty_charger(self, now_s: float) -> None:
        """With charge to spare and no job, so that its notice does not outlast the fault."""
        quoter, energy_j = self._quoter, self._body.energy_j
        is_idle = self.charger is None and now_s > self._idle_since_s + self._settling_s
        is_settled = (is_idle and not self.stays_put) or self._docked_s is not None
        for name in self._physical.charger_faults if is_settled else ():
            if not self._tries.is_recheck_due(name, now_s):
                continue
            there_and_back_j = 2 * quoter.padded_j(quoter.trip(quoter.here, name).energy_j)
            if energy_j - there_and_back_j < self._stays.least_j:
                continue
            self._tries.note_recheck()
            if name == self.charger:  # another of its slots, so it must first leave this one
                self._body.stand_by(now_s)
                self.note_left(now_s)
                self._tries.allow_at_once(name)
            else:
                is_rested = self.charger is None or self.is_rested
                self._set_off(name, now_s)
                self.is_rested = is_rested
            return

    def _review_queue(self, charger: str, now_s: float) -> None:
        """Slots go to the emptiest robots. One that has just made way comes after all others."""
        claims, free = self._claims, self._claims.free_slots(charger)
        is_last = now_s < self._made_way_s + _BACK_OF_THE_QUEUE_S
        ahead = claims.needier(charger, math.inf if is_last else self.steady_energy_j(now_s), now_s)
        holds_back = ahead >= max(free, 1)
        self._held_back_s = min(self._held_back_s, now_s) if holds_back and free > 0 else math.inf
        self._physical.hold_back(holds_back and now_s < self._held_back_s + _HOLD_BACK_S)
        if now_s > self._arrival_s + _LOOK_ELSEWHERE_S and not self._is_still_far_from(charger):
            self._look_elsewhere(charger, now_s, must_wait=ahead >= free)

    def _look_elsewhere(self, charger: str, now_s: float, *, must_wait: bool) -> None:
        """The queue may be longer than it seemed, or a slot that seems free may be of no use."""
        if must_wait:
            choices = [charger]
        elif now_s > self._arrival_s + KEPT_OUT_S and not self._needs_person:
            choices = []
        else:
            return
        others = (name for name in self._choice.open(now_s) if name != charger)
        choices += filter(self._claims.has_vacancy, others)
        if choices and (best := self._choice.best(choices, now_s)) != charger:
            self._set_off(best, now_s, to_top_up=self._is_topping_up)

    def _review_stay(self, charger: str, now_s: float) -> float:
        body = self._body
        if self._docked_s is None:
            self._docked_s = now_s
            self._tries.note_docked(charger, now_s)
        if self._is_physical:
            self._learn_uptake(charger, now_s)
        self.is_rested = self.is_rested or body.is_full or self._is_in(now_s)
        self.is_sent &= not self.is_rested
        rest_s = math.inf if self.is_rested else self._rest_s(charger, body.energy_j, now_s)
        wanted_s = self._turns.end_s(
            charger, now_s, is_rested=self.is_rested, needs_person=self._needs_person
        )
        wanted_s = max(wanted_s, self._docked_s + _SHORTEST_TURN_S)
        if wanted_s > now_s:
            self._asked_to_leave_s = None
            return min(now_s + rest_s, wanted_s)
        if self._asked_to_leave_s is None:
            fullness = body.energy_j / body.full_energy_j if body.full_energy_j else 1.0
            self._asked_to_leave_s = now_s + _STAGGER_S * (1 - fullness)
        if now_s < self._asked_to_leave_s:
            return self._asked_to_leave_s
        body.stand_by(now_s)
        self._made_way_s = now_s
        self.note_left(now_s)
        return now_s

    def _set_off(self, charger: str, now_s: float, *, to_top_up: bool = False) -> None:
        trip_s = self._quoter.trip(self._quoter.here, charger).duration_s
        self.note_left(now_s)
        self.charger, self._arrival_s, self.target_j = charger, now_s + trip_s, math.inf
        if self._is_physical:  # so that peers do not hold back for one that holds back for them
            self._arrival_s = max(self._arrival_s, self._made_way_s + _BACK_OF_THE_QUEUE_S)
        if self._planned:
            self.target_j = max(self._stays.least_j, self._stays.low_j)
            self._session_s = self._stays.session_s(charger)
        if to_top_up:
            self._is_topping_up, self._session_s = True, self._stays.top_up_s(charger, now_s)
        self._body.start_charging(charger, now_s)

    def _raise_target(self, task: Task | None) -> None:
        if task and self.charger:
            need_j = self._quoter.need_j(task, self._start_at(self.charger))
            self.target_j = max(self.target_j, need_j)
            self.is_rested = self.is_rested and self._body.is_full

    def _start_at(self, charger: str) -> Place:
        is_there = charger == self.charger and self._is_docked
        return self._quoter.here if is_there else Place(charger)

    def _serves(self, charger: str, task: Task | None) -> bool:
        return not task or self._quoter.need_j(task, Place(charger)) <= self._body.full_energy_j

    def _is_in(self, now_s: float) -> bool:
        """Whether the robot has what it came for."""
        energy_j = self._body.energy_j
        return energy_j >= self.target_j and (
            self._session_left_s(now_s) <= 0 or energy_j >= self._stays.ample_j
        )

    def _session_left_s(self, now_s: float) -> float:
        """It goes by the clock, since a gauge may leap or lag on a charger."""
        return self._session_s - (0.0 if self._docked_s is None else now_s - self._docked_s)

    def _rest_s(self, charger: str, energy_j: float, now_s: float) -> float:
        seconds_to_gain = self._choice.seconds_to_gain
        rest_s = seconds_to_gain(charger, min(self.target_j, self._body.full_energy_j) - energy_j)
        if (left_s := self._session_left_s(now_s)) <= rest_s:
            return rest_s
        return max(rest_s, min(left_s, seconds_to_gain(charger, self._stays.ample_j - energy_j)))

    def _learn_uptake(self, charger: str, now_s: float) -> None:
        body, uptake = self._body, self._choice.uptake
        if 0 < body.energy_j < TOP_UP_BELOW_SHARE * body.full_energy_j:
            uptake.see(body.energy_j, self._choice.promised_w(charger), now_s)
        else:
            uptake.pause()

    def _drained_s(self, mark_j: float, now_s: float) -> float:
        idle_w = self._quoter.model.idle_w
        return now_s + (self._body.energy_j - mark_j) / idle_w if idle_w > 0 else math.inf
