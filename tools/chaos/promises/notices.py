"""Promise 4: whatever needs a person is said within a minute, until it is put right."""

from collections.abc import Iterable

from tools.chaos.needs import LOST, Need
from tools.chaos.promises.base import Promise
from tools.chaos.words import remedies, said_in

_MINUTE_S = 60.0
_TRYING_AGAIN_S = 10.0  # after a person has tried something, a robot must find out if it helped


class Notices(Promise):
    """That a notice clears is judged in the calm, which does not end while one stands."""

    number = "4"

    def look(self, now_s: float) -> None:
        for name, robot in self._scene.robots.items():
            telemetry = robot.telemetry if robot.is_awake else None
            lines = said_in(telemetry)
            for need, since_s in self._needs.since_s[name].items():
                unsaid_s = self._lasted_s((name, need, since_s), not _tells(lines, need))
                if now_s <= since_s + _MINUTE_S or 0 < unsaid_s <= _TRYING_AGAIN_S:
                    continue
                if unsaid_s:
                    says = f"it says only: {'; '.join(lines)}" if lines else "it says nothing"
                    words = (
                        f"{name} has needed a person for a minute, as {need.trouble}, and {says}"
                    )
                    self._broken(f"unsaid: {need.remedies[0]}", name, words)
                elif _tells(lines, need) and not _tells(robot.log, need):
                    self._broken("unlogged", name, f"{name}'s log does not say that {need.trouble}")
            if name in self._needs.misled and not _tells(lines, LOST):
                self._excuse("a second astray, in a place that sounds like the one believed")
            unfit = telemetry and telemetry.unfit
            is_useless = unfit and not any(map(remedies, lines))
            if self._lasted_s(name, is_useless) > _MINUTE_S:
                words = f"{name} has been out of order for a minute ({unfit}), and names no remedy"
                self._broken("no remedy", name, words)


def _tells(lines: Iterable[str], need: Need) -> bool:
    return any(need.place in it and set(remedies(it)) & set(need.remedies) for it in lines)
