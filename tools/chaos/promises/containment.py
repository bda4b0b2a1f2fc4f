"""Promise 3: one robot's trouble ends no task that another could do, and it bids on what it can."""

from market.records import Record, State
from market.tasks import Task
from tools.chaos.laptop import Laptop
from tools.chaos.promises.base import Promise
from tools.chaos.scene import Attempt

_NOTICING_S = 20.0  # a jam shows only when a move has had its time


class Containment(Promise):
    number = "3"

    def on_start(self, attempt: Attempt) -> None:
        self.on_bid(attempt.robot, attempt.task)

    def on_bid(self, robot: Laptop, task: Task) -> None:
        if self._needs.since_s[robot.name]:
            self._needs.look(self._scene.now_s)  # it may have been put right since the last look
        for need, since_s in self._needs.since_s[robot.name].items():
            if task.kind in need.prevents and self._scene.now_s > since_s + _NOTICING_S:
                words = f"{robot.name} bid for {task.id} though {need.trouble}"
                self._broken("bid", (robot.name, need), words)

    def on_final(self, record: Record) -> None:
        scene, task = self._scene, record.task
        attempts = scene.attempts.get(task.id, [])
        if record.state is State.FAILED and attempts and attempts[-1].hindrance:
            self._excuse(f"a task failed because {attempts[-1].hindrance}")
            return
        is_untouched = not any(attempt.came_near for attempt in attempts)
        if record.state is State.FAILED or (record.state is State.NEEDS_PERSON and is_untouched):
            tried = {attempt.robot.name for attempt in attempts}
            others = [it for it in scene.robots if it not in tried and scene.has_skill(it, task)]
            ended = f"{task.id} ended as {record.state} ({record.reason})"
            if attempts and (verdict := attempts[-1].verdict) and verdict.coverage is not None:
                ended += f" with {verdict.coverage:.0%} of the reachable floor truly cleaned"
            if others:
                self._broken(record.state, task.id, f"{ended}, though {others[0]} could do it")
            elif record.state is State.FAILED:
                self._findings.add("7", record.state, task.id, f"{ended}, though it could be done")
