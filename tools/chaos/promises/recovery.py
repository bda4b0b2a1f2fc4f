"""Promise 7: once the mishaps end and the notices are answered, all that can be done gets done."""

from collections.abc import Iterator

from controller.estimates import Estimator
from market.records import Record
from tools.chaos.promises.base import Promise
from tools.chaos.scene import Attempt
from tools.chaos.words import remedies, said_in

_STANDSTILL_S = 900.0  # beyond a shut door, an edge that is avoided and a few visits of the person
_JOB_ALLOWANCE = 3  # times its worst case
_MOST_ATTEMPTS = 5
_CHARGE_STEP = 0.01


class Recovery(Promise):
    """The calm lasts for as long as the fleet gets on: a task ends, a job runs, or a pack fills."""

    number = "7"

    def _prepare(self) -> None:
        fleet = self._scene.fleet
        self._estimator = Estimator(fleet)
        is_standing = fleet.market.clearing == "lookahead"
        self._standstill_s = _STANDSTILL_S + (0 if is_standing else fleet.market.reannounce_s)
        self._busy_until_s: dict[str, float] = {}  # by robot
        self._charges: dict[str, float] = {}
        self._progress_s = 0.0

    def on_crash(self, robot: str, error: str) -> None:
        self._broken("crash", error, f"{robot}'s process ended with {error}")

    def on_start(self, attempt: Attempt) -> None:
        task = attempt.task
        is_in_vain = len(self._scene.attempts[task.id]) > _MOST_ATTEMPTS
        allowed_s = 0 if is_in_vain else _JOB_ALLOWANCE * self._estimator.worst_case_s(task)
        self._busy_until_s[attempt.robot.name] = attempt.started_s + allowed_s

    def on_final(self, record: Record) -> None:
        self._progress_s, self._charges = self._scene.now_s, {}

    def begin_calm(self) -> None:
        self._progress_s, self._charges = self._scene.now_s, {}

    def look(self, now_s: float) -> None:
        for name, robot in self._scene.robots.items():
            charge = robot.truth.charge
            if robot.job and now_s < self._busy_until_s[name]:
                self._progress_s = now_s
            elif charge > self._charges.setdefault(name, charge) + _CHARGE_STEP and any(
                self._scene.has_skill(name, record.task) for record in self._open_tasks()
            ):
                self._progress_s, self._charges[name] = now_s, charge

    def is_over(self, *, is_anyone_busy: bool) -> bool:
        """Whether the calm has nothing more to show. If it is at a standstill, that is reported."""
        if not is_anyone_busy and not any(self._loose_ends()):
            return True
        if self._scene.now_s < self._progress_s + self._standstill_s:
            return False
        ends = list(self._loose_ends()) or [("7", "request", "a request is still unanswered")]
        for promise, rule, words in ends:
            self._findings.add(promise, rule, None, f"long after the mishaps ended, {words}")
        return True

    def _open_tasks(self) -> Iterator[Record]:
        return (record for record in self._market.stored.values() if not record.state.is_final)

    def _loose_ends(self) -> Iterator[tuple[str, str, str]]:
        for record in self._open_tasks():
            why = f" ({record.reason})" if record.reason else ""
            yield "7", "open", f"{record.task.id} is still {record.state}{why}"
        for name, robot in self._scene.robots.items():
            if not robot.is_awake or robot.is_halted or (telemetry := robot.telemetry) is None:
                yield "7", "down", f"{name} is still {'halted' if robot.is_awake else 'down'}"
                continue
            for need in self._needs.since_s[name]:
                yield "7", "unmended", f"{name} is still in trouble, as {need.trouble}"
            for words in said_in(telemetry):
                if words == telemetry.unfit or remedies(words):
                    yield "4", "stale", f"{name} still says: {words}"
