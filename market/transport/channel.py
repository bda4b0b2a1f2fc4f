"""The way to one robot, wherever it now is.

Its address in the fleet file is dialled first. While that fails, so is every lead: where it was
heard from, where others reach it, and who answered a call for it. None of those is believed. A line
comes up only if the robot's key is at the other end.
"""

import math
from collections import deque
from collections.abc import Callable

from config.robot import split_address
from market.transport import names
from market.transport.sockets import Line
from market.transport.troubles import Trouble

_HEAD_START_S = 0.25  # of the fleet file's address over the leads
_TRIAL_S = 2.5  # for which a line is kept beside the one in use
_QUIET_S = 0.6
_LOOK_UP_S, _LOOK_UP_WHILE_DOWN_S = 30.0, 2.0
_LONGEST_CALL_GAP_S = 2.0
_ANSWERS_KEPT = 4


class Channel:
    def __init__(
        self,
        address: str,
        dial: Callable[[str], Line | None],
        hang_up: Callable[[Line], None],
        clock_s: float,
    ) -> None:
        """A place is a `HOST:PORT` in numbers, with the robot's first port."""
        self.address = address
        self.port = split_address(address)[1]
        self.place: str | None = None  # of the line in use
        self.lines: dict[str, Line] = {}
        self._dial, self._hang_up = dial, hang_up
        self._listed: tuple[str, ...] = ()
        self._leads: dict[str, str] = {}  # by whose word
        self._answers: deque[str] = deque(maxlen=_ANSWERS_KEPT)
        self._trials: dict[str, float] = {}
        self._news: set[str] = set()  # the trials that may replace a line that seems to be up
        self._up_s = self._called_s = clock_s
        self._heard_s = -math.inf
        self.mend(clock_s)

    @property
    def trouble(self) -> Trouble | None:
        if self.place is not None:
            return None
        if any(line.trouble is Trouble.OUR_KEY for line in self.lines.values()):
            return Trouble.OUR_KEY
        for place in self._listed:
            if place in self.lines and self.lines[place].trouble:
                return self.lines[place].trouble
        return Trouble.NAME if names.has_failed(self.address) else None

    def send(self, frame: bytes, *, everywhere: bool = False) -> None:
        """`everywhere` is for what may safely arrive twice, or at two processes of one name."""
        if self.place is not None and not everywhere:
            self.lines[self.place].send(frame)
        else:
            for line in self.lines.values():
                line.send(frame)

    def suggest(self, source: str, place: str, clock_s: float) -> None:
        """A source that changes its word is acted on at once: a deaf line seems up for seconds."""
        if self._leads.get(source, place) != place:
            self._try(place, clock_s)
        self._leads[source] = place

    def note_answer(self, place: str) -> None:
        if place not in self._answers:
            self._answers.append(place)

    def note_heard(self, line: Line, clock_s: float) -> None:
        """Of two lines from one operator, a robot answers on the later alone. Both seem up."""
        place = next(place for place, each in self.lines.items() if each is line)
        if place != self.place and (self.place is None or clock_s > self._heard_s + _QUIET_S):
            self._adopt(place, clock_s)
        if place == self.place:
            self._heard_s = clock_s

    def prefer_listed(self) -> None:
        up = (place for place in self._listed if place in self.lines and self.lines[place].is_up)
        self.place = next(up, self.place)

    def wants_call(self, clock_s: float) -> bool:
        """True every so often while it is down, and ever more rarely."""
        gap_s = min(max(_HEAD_START_S, (clock_s - self._up_s) / 4), _LONGEST_CALL_GAP_S)
        if self.place is not None or clock_s < max(self._called_s, self._up_s) + gap_s:
            return False
        self._called_s = clock_s
        return True

    def mend(self, clock_s: float) -> None:
        listed = names.places(self.address, _LOOK_UP_S if self.place else _LOOK_UP_WHILE_DOWN_S)
        for place in listed:
            if self._listed and place not in self._listed:
                self._try(place, clock_s)
        self._listed = listed
        self._choose(clock_s)
        self._trials = {place: end_s for place, end_s in self._trials.items() if clock_s < end_s}
        self._news.intersection_update(self._trials)
        wanted = {*self._trials, *([self.place] if self.place else listed)}
        if self.place is not None:
            self._up_s = clock_s
        elif clock_s >= self._up_s + _HEAD_START_S:
            wanted.update(self._leads.values(), self._answers)
        for place in self.lines.keys() - wanted:
            self._hang_up(self.lines.pop(place))
        for place in wanted - self.lines.keys():
            if line := self._dial(place):
                self.lines[place] = line

    def _choose(self, clock_s: float) -> None:
        risen = []
        for place, line in list(self.lines.items()):
            if line.has_lost_its_source():
                self._hang_up(self.lines.pop(place))
                continue
            was_up = line.is_up
            line.mend(clock_s)
            if line.is_up and not was_up and (place in self._listed or place in self._news):
                risen.append(place)
        up = [place for place, line in self.lines.items() if line.is_up]
        if self.place not in up:
            self.place = None
        if better := risen or ([] if self.place else up):
            self._adopt(better[0], clock_s)

    def _adopt(self, place: str, clock_s: float) -> None:
        if place != self.place:
            self.place, self._heard_s = place, -math.inf
            self._leads["the last line"] = place
            self._trials |= dict.fromkeys(self.lines, clock_s + _TRIAL_S)

    def _try(self, place: str, clock_s: float) -> None:
        self._trials[place] = clock_s + _TRIAL_S
        self._news.add(place)
