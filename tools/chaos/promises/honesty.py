"""Promise 6: "done" is true, and a task of high priority is not passed over for long."""

from market.records import Record, State
from market.tasks import Priority
from market.worker import Decline
from tools.chaos.promises.base import Promise
from tools.chaos.scene import Attempt

_PASSED_OVER_S = 600.0  # as the manual states it, for `lookahead` alone
_AUCTION_S = 10.0
_CATCHING_UP_S = 30.0


class Honesty(Promise):
    number = "6"

    def _prepare(self) -> None:
        self._in_touch_s = 0.0  # for how long every robot has been able to trade with every other
        self._overdue: list[str] = []

    def look(self, now_s: float) -> None:
        network, robots = self._scene.network, self._scene.robots.values()
        are_trading = all(it.is_awake and not (it.is_halted or it.journal.is_full) for it in robots)
        self._in_touch_s = self._lasted_s(None, are_trading and not (network.cuts or network.loss))
        if self._scene.fleet.market.clearing == "lookahead":
            self._overdue = [
                task_id
                for task_id, record in self._market.stored.items()
                if record.task.priority is Priority.HIGH
                and self._lasted_s(task_id, record.state is State.WAITING) > _AUCTION_S
                and now_s > record.released_s + _PASSED_OVER_S + _AUCTION_S
            ]

    def on_final(self, record: Record) -> None:
        if record.state is not State.DONE:
            return
        attempts = self._scene.attempts.get(record.task.id, [])
        verdicts = [it.verdict for it in attempts if it.robot.name == record.robot and it.verdict]
        if not any(verdict.failure is None for verdict in verdicts):
            failure = verdicts[-1].failure if verdicts else "no such job was seen"
            words = f"{record.robot} reported {record.task.id} as done, but {failure}"
            self._broken("done", record.task.id, words)

    def on_start(self, attempt: Attempt) -> None:
        if attempt.task.priority is Priority.HIGH:
            return
        robot = attempt.robot
        for task_id in self._overdue:
            record = self._market.stored[task_id]
            waited_s = self._scene.now_s - record.released_s
            if record.state is not State.WAITING or not self._could_do(attempt, record):
                continue
            if self._in_touch_s < _CATCHING_UP_S:
                self._excuse(
                    "a task of high priority was passed over while robots were out of touch"
                )
            else:
                words = f"{robot.name} began {attempt.task.id} while {task_id}, of high priority,"
                self._broken("priority", task_id, f"{words} had waited {waited_s:.0f} s")

    def _could_do(self, attempt: Attempt, record: Record) -> bool:
        robot, task, now_s = attempt.robot, record.task, self._scene.now_s
        if not (robot.onboard and self._scene.has_skill(robot.name, task)):
            return False
        if robot.name in record.failed_by:
            return False
        time_left_s = None if record.due_s is None else record.due_s - now_s
        return not isinstance(robot.onboard.agent.quote(task, time_left_s, now_s), Decline)
