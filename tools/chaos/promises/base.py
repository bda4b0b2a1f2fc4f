"""What the checkers share: where their findings go, and the events that they may attend to."""

from collections import Counter
from typing import NamedTuple

from market.records import Record
from tools.chaos.needs import Needs
from tools.chaos.promises.market import MarketChecker
from tools.chaos.scene import Attempt, Scene


class Violation(NamedTuple):
    promise: str  # such as "3", or "3 of the market"
    rule: str  # which part of it, so that a replay can tell the same fault from another
    time_s: float  # since the run began
    words: str

    def __str__(self) -> str:
        return f"Promise {self.promise}, at {self.time_s:.0f} s: {self.words}."


class Findings:
    def __init__(self, scene: Scene, start_s: float) -> None:
        self.violations: list[Violation] = []
        self.excuses: Counter[str] = Counter()
        self._scene, self._start_s = scene, start_s
        self._known: set[tuple[object, ...]] = set()

    def add(self, promise: str, rule: str, subject: object, words: str) -> None:
        """A rule is reported once for each subject."""
        if (key := (promise, rule, subject)) not in self._known:
            self._known.add(key)
            time_s = self._scene.now_s - self._start_s
            self.violations.append(Violation(promise, rule, time_s, words))


class Promise:
    number = ""

    def __init__(
        self, scene: Scene, needs: Needs, market: MarketChecker, findings: Findings
    ) -> None:
        self._scene, self._needs, self._market, self._findings = scene, needs, market, findings
        self._since_s: dict[object, float] = {}
        self._prepare()

    def look(self, now_s: float) -> None:
        """Once a second."""

    def on_start(self, attempt: Attempt) -> None:
        """A robot is about to begin a job."""

    def on_final(self, record: Record) -> None:
        """A task's end is on its producer's disk."""

    def _prepare(self) -> None:
        pass

    def _broken(self, rule: str, subject: object, words: str) -> None:
        self._findings.add(self.number, rule, subject, words)

    def _excuse(self, why: str) -> None:
        self._findings.excuses[f"promise {self.number}: {why}"] += 1

    def _lasted_s(self, key: object, holds: object) -> float:
        """For how long something has held at every look."""
        if not holds:
            self._since_s.pop(key, None)
            return 0.0
        return self._scene.now_s - self._since_s.setdefault(key, self._scene.now_s)
