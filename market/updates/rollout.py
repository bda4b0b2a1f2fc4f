"""An operator's part in an update, free of I/O: learn what the fleet runs, offer an edition, and
follow what each robot makes of it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from market.errors import RefusedError
from market.quantities import printable
from market.updates.edition import Edition
from market.updates.notes import Outgoing, Piece, Refusal, Standing, Want, decode, encode
from market.updates.transfer import Download, pieces_for

_OFFER_PERIOD_S = 0.5
_SILENT_S = 8.0
# A robot's word is not sealed. This keeps a false stamp from using up the range, and it moves.
_FARTHEST_AHEAD_S = 100 * 365 * 86400


class State(StrEnum):
    APPLIED = "applied"
    WAITING = "waiting"  # it has accepted the edition, and takes it up when it can
    OFFLINE = "offline"
    REFUSED = "refused"
    TOO_OLD = "too_old"
    SUPERSEDED = "superseded"
    LEFT_OUT = "left_out"
    UNFINISHED = "unfinished"


class Outcome(NamedTuple):
    state: State
    detail: str = ""


@dataclass(slots=True)
class _Robot:
    standing: Standing | None = None
    heard_s: float = -math.inf
    is_too_old: bool = False
    refusal: str | None = None
    is_bad_source: bool = False


class Rollout:
    def __init__(self, robots: Iterable[str], unix_s: float) -> None:
        self.newest: Edition | None = None  # of those that the robots held
        self._robots = {name: _Robot() for name in robots}
        self._latest_stamp = unix_s + _FARTHEST_AHEAD_S
        self._download: Download | None = None
        self._offered: Edition | None = None
        self._recipients: list[str] = []
        self._offered_s = -math.inf
        self._answers: Outgoing = []

    @property
    def standings(self) -> dict[str, Standing]:
        return {name: robot.standing for name, robot in self._robots.items() if robot.standing}

    @property
    def is_fetching(self) -> bool:
        return self._download is not None

    def add_robots(self, robots: Iterable[str]) -> None:
        self._robots = {name: _Robot() for name in robots} | self._robots

    def online(self, now_s: float) -> list[str]:
        return [name for name, robot in self._robots.items() if now_s < robot.heard_s + _SILENT_S]

    def is_informed(self, now_s: float) -> bool:
        """Whether each robot that answers has said what it holds, and the newest is here."""
        online = [self._robots[name] for name in self.online(now_s)]
        return all(it.standing or it.is_too_old for it in online) and not self._source(now_s)

    def offer(self, edition: Edition, robots: Iterable[str]) -> None:
        self._offered, self._recipients, self._download = edition, list(robots), None

    def note_status(self, name: str, dialect: int, now_s: float) -> None:
        robot = self._robots[name]
        robot.heard_s, robot.is_too_old = now_s, dialect == 0

    def receive(self, name: str, payload: bytes, now_s: float) -> None:
        robot, offered = self._robots[name], self._offered
        robot.heard_s = now_s
        match note := decode(payload):
            case Standing() if max(note.rank.stamp, note.rank.revoked_at) < self._latest_stamp:
                robot.standing = note
            case Piece() if self._download and self._download.source == name:
                self._download.take(note, now_s)
            case Want() if offered:
                self._answers += pieces_for(name, note, offered)
            case Refusal() if offered and note.id == offered.rank.id:
                robot.refusal = printable(note.why)

    def tick(self, now_s: float) -> Outgoing:
        outgoing, self._answers = self._answers, []
        if self._offered is None:
            return outgoing + self._fetch_newest(now_s)
        if now_s >= self._offered_s + _OFFER_PERIOD_S:
            self._offered_s, offer = now_s, encode(Standing.of(self._offered))
            outgoing += [(name, offer) for name in self._recipients if self._robots[name].standing]
        return outgoing

    def is_considering(self, name: str) -> bool:
        """Whether the robot is at work on the offer, which takes a while for a large site."""
        standing = self._robots[name].standing
        return bool(standing and (standing.considers or standing.is_pending))

    def outcome(self, name: str, now_s: float) -> Outcome:
        robot, offered = self._robots[name], self._offered
        standing, is_online = robot.standing, name in self.online(now_s)
        if offered is None or name not in self._recipients:
            return Outcome(State.LEFT_OUT if is_online else State.OFFLINE)
        if standing and standing.rank > offered.rank:
            return Outcome(State.SUPERSEDED, f"edition {standing.number}")
        if standing and standing.rank == offered.rank:
            if not standing.is_pending:
                return Outcome(State.APPLIED)
            if standing.waits_for or not is_online:
                return Outcome(State.WAITING, printable(standing.waits_for) or "its next start")
        elif robot.refusal is not None:
            return Outcome(State.REFUSED, robot.refusal)
        elif robot.is_too_old:
            return Outcome(State.TOO_OLD)
        return Outcome(State.UNFINISHED if is_online else State.OFFLINE)

    def _source(self, now_s: float) -> tuple[str, Standing] | None:
        """Who holds an edition that outranks the newest fetched so far."""
        holders = [
            (name, standing)
            for name in self.online(now_s)
            if (standing := self._robots[name].standing)
            and not self._robots[name].is_bad_source
            and (self.newest is None or standing.rank > self.newest.rank)
        ]
        return max(holders, key=lambda holder: holder[1].rank, default=None)

    def _fetch_newest(self, now_s: float) -> Outgoing:
        if (source := self._source(now_s)) is None:
            self._download = None
            return []
        if self._download is None or self._download.rank != source[1].rank:
            self._download = Download(*source, now_s)
        download = self._download
        if download.is_complete or download.has_stalled(now_s):
            self._download = None
            self._finish(download)
            return []
        return download.ask(now_s)

    def _finish(self, download: Download) -> None:
        try:
            edition = download.edition() if download.is_complete else None
        except RefusedError:
            edition = None
        self.newest = edition or self.newest
        self._robots[download.source].is_bad_source = edition is None
