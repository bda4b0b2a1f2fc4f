"""Who else is there, and whether they could work."""

import logging
import math
from dataclasses import dataclass

from config.fleet import Fleet
from config.robot import SKILLS
from market.fingerprint import differing_sections, fingerprint
from market.messages import DIALECT, Envelope, Hearsay, Presence
from market.records import Session
from market.shelf import Source
from market.tasks import Task
from market.worker import Decline

SILENT_PERIODS = 8  # at 30 % loss, so many are lost in a row once in 15,000 times
# A robot that says one of these has not been given a fair chance at a task.
SIDELINED = frozenset({Decline.HALTED, Decline.UNFIT})

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Peer:
    heard_s: float
    session: Session | None = None  # None until it is heard, and again once it is silent
    sequence: int = 0  # of its latest presence
    presence: Presence | None = None  # the latest, however old
    sidelined: bool = False
    disagreement: tuple[str, ...] = ()


class Roster:
    """At first every peer is taken to be live, so that the first auction waits for them."""

    def __init__(self, name: str, fleet: Fleet, presence_period_s: float, now_s: float) -> None:
        self.name = name
        self.fingerprint = fingerprint(fleet)
        self._fleet = fleet
        self._candidates: dict[tuple[str, str | None], list[str]] = {}
        self.someone_returned = False  # the auctioneer clears this
        self.timeout_s = SILENT_PERIODS * presence_period_s
        self._peers = {robot: _Peer(now_s) for robot in fleet.robots}
        self._peers[name].heard_s = math.inf

    @property
    def skilled(self) -> dict[str, list[str]]:
        robots = self._fleet.robots
        return {skill: [it for it in robots if skill in robots[it].skills] for skill in SKILLS}

    def candidates(self, task: Task) -> list[str]:
        """The robots that the fleet file and the task allow to take it."""
        if (key := (task.skill, task.robot)) not in self._candidates:
            self._candidates[key] = [name for name in self._peers if task.is_for(name, self._fleet)]
        return self._candidates[key]

    def is_live(self, robot: str, now_s: float) -> bool:
        return now_s < self._peers[robot].heard_s + self.timeout_s

    def is_able(self, robot: str, now_s: float) -> bool:
        return self.is_live(robot, now_s) and not self._peers[robot].sidelined

    def is_busy(self, robot: str) -> bool:
        """Whether it has said so in its present life, and is not paused besides."""
        peer = self._peers[robot]
        said = peer.presence if peer.sequence else None
        if said is None or said.unavailable is not Decline.BUSY:
            return False
        return not (said.outlook and said.outlook.paused)

    def online(self, now_s: float) -> list[str]:
        """This robot, and those that it has lately heard."""
        return [
            robot
            for robot, peer in self._peers.items()
            if robot == self.name or (peer.session is not None and self.is_live(robot, now_s))
        ]

    def live_peers(self, now_s: float) -> list[str]:
        return [robot for robot in self._peers if robot != self.name and self.is_live(robot, now_s)]

    def is_upgraded(self, robot: str) -> bool:
        """Whether it is known to speak our dialect. It need not be online, or in the fleet."""
        said = self._peers[robot].presence if robot in self._peers else None
        return robot == self.name or (said is not None and said.dialect >= DIALECT)

    def is_old(self, robot: str) -> bool:
        """Whether it has shown, in its present life, that it runs an older release."""
        return bool(self._peers[robot].sequence) and not self.is_upgraded(robot)

    def term(self, robot: str) -> int:
        """As it has last said in its present life."""
        peer = self._peers[robot]
        return peer.presence.term if peer.presence and peer.sequence else 0

    def presences(self, now_s: float) -> dict[Source, Presence]:
        """What each peer that is online has last said of itself, in its present life."""
        return {
            (robot, peer.session.origin): peer.presence
            for robot, peer in self._peers.items()
            if peer.presence and peer.session and peer.sequence and self.is_live(robot, now_s)
        }

    def hearsay(self, now_s: float) -> dict[str, Hearsay]:
        return {
            robot: Hearsay(
                self._peers[robot].sequence,
                said.stops,
                said.dialect,
                said.cannot_save,
                origin,
                said.leaving,
            )
            for (robot, origin), said in self.presences(now_s).items()
        }

    def silences_s(self, now_s: float) -> dict[str, float]:
        return {
            robot: now_s - peer.heard_s
            for robot, peer in self._peers.items()
            if robot != self.name and (peer.session is None or not self.is_live(robot, now_s))
        }

    def hear(self, envelope: Envelope, now_s: float) -> bool:
        """Note a sign of life. Returns whether the peer has just started or come back."""
        peer = self._peers[envelope.sender]
        was_live, peer.heard_s = now_s < peer.heard_s + self.timeout_s, now_s
        if was_live and peer.session == envelope.session:
            return False
        peer.session, peer.sequence = envelope.session, 0
        self.someone_returned = True
        return True

    def is_overtaken(self, envelope: Envelope) -> bool:
        """Whether a newer presence than this has been taken."""
        return envelope.sequence < self._peers[envelope.sender].sequence

    def take_presence(self, envelope: Envelope, presence: Presence) -> bool:
        """Returns whether it says anything new."""
        peer = self._peers[envelope.sender]
        has_news = not (peer.sequence and peer.presence) or peer.presence.news != presence.news
        peer.sequence, peer.presence = envelope.sequence, presence
        if peer.sidelined or presence.unavailable in SIDELINED:
            self.note_condition(envelope.sender, presence.unavailable)
        if peer.disagreement or presence.fingerprint != self.fingerprint:
            self._compare_files(envelope.sender, peer, presence)
        return has_news

    def note_condition(self, robot: str, unavailable: Decline | None) -> None:
        peer, sidelined = self._peers[robot], unavailable in SIDELINED
        if peer.sidelined and not sidelined:
            self.someone_returned = True
        peer.sidelined = sidelined

    def newly_silent(self, now_s: float) -> list[str]:
        silent = [
            robot
            for robot, peer in self._peers.items()
            if peer.session is not None and not self.is_live(robot, now_s)
        ]
        for robot in silent:
            self._peers[robot].session = None
        return silent

    def _compare_files(self, robot: str, peer: _Peer, presence: Presence) -> None:
        sections = differing_sections(self.fingerprint, presence.fingerprint)
        if sections and sections != peer.disagreement:
            where = ", ".join(sections)
            log.warning("the fleet files of %s and %s disagree in: %s", self.name, robot, where)
        peer.disagreement = sections
