"""Deletes a robot's oldest energy logs, for a user who has set `logging.keep_mb`."""

import logging
import math
import re
import time
from collections import Counter
from pathlib import Path

from energy.log import layout

_PERIOD_S = 60.0

_log = logging.getLogger(__name__)


class Pruner:
    """It touches only files that bear the names which this robot's log gives them."""

    def __init__(self, directory: Path, robot: str, most_bytes: float) -> None:
        self._directory, self._most_bytes = directory, most_bytes
        self._run_name = re.compile(rf"{re.escape(robot)}-\d{{8}}T\d{{6}}Z(\.\d+)?")
        self._due_s = -math.inf

    def prune(self, current_run: str | None) -> None:
        if time.monotonic() < self._due_s:
            return
        self._due_s = time.monotonic() + _PERIOD_S
        try:
            self._delete_oldest(current_run)
        except OSError as error:
            _log.warning("old energy logs cannot be deleted: %s", error)

    def _delete_oldest(self, current_run: str | None) -> None:
        parts = sorted(
            (name["run"] == current_run, path.stat().st_mtime, int(name["part"]), path, name["run"])
            for path in self._directory.iterdir()
            if (name := layout.PART_NAME.fullmatch(path.name))
            and self._run_name.fullmatch(name["run"])
        )
        left = Counter(run for *_, run in parts)
        fleets = {run: self._directory / f"{run}{layout.FLEET_SUFFIX}" for run in left}
        held = sum(map(_size, [*fleets.values(), *(path for *_, path, _ in parts)]))
        for is_current, _, number, path, run in parts:
            if held <= self._most_bytes:
                return
            following = path.with_name(f"{path.name.rpartition('-')[0]}-{number + 1:03}.csv")
            if is_current and not following.exists():
                continue
            left[run] -= 1
            for each in [path] if left[run] else [path, fleets[run]]:
                held -= _size(each)
                each.unlink(missing_ok=True)
                _log.info("deleted %s, to stay within logging.keep_mb", each.name)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
